"""An agent's info.json: whose results a subfolder holds, and from which inputs."""

import hashlib
from functools import cache
from importlib.metadata import version

from gridaccord.agents.forecaster import forecaster_file
from gridaccord.agents.microgrid import Microgrid
from gridaccord.clock import Clock
from gridaccord.protocol.messages import Rules
from gridaccord.store.documents import Info, common_info, fingerprint


def agent_info(microgrid: Microgrid, clock: Clock, rules: Rules, run_id: str) -> Info:
    series = {
        key: fingerprint(profile.actual_kw, profile.forecast_kw)
        for key, profile in microgrid.profiles.items()
    }
    for _, key, table in microgrid.spec.device_specs():
        if reference := getattr(table, "forecaster", None):
            file = forecaster_file(reference, microgrid.path)
            code = file.read_bytes() + reference.rpartition(":")[2].encode() if file else None
            series[f"{key}.forecaster"] = hashlib.sha256(code or reference.encode()).hexdigest()
    spec = microgrid.spec.model_dump(mode="json")
    return {
        **common_info(run_id, microgrid.name, clock, rules, solver_versions()),
        "grid": spec["grid"],
        "devices": [
            {
                "name": device.name,
                "table": device.table,
                "spec": device.spec.model_dump(mode="json"),
            }
            for device in microgrid.devices
        ],
        "spec": spec,
        "series": series,
    }


@cache
def solver_versions() -> dict[str, str]:
    return {package: version(package) for package in ("cvxpy", "pyscipopt", "piqp")}
