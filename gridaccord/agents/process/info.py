"""An agent's info.json: whose results a subfolder holds, and from which inputs."""

import hashlib
import inspect
from functools import cache
from importlib.metadata import version
from pathlib import Path

from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.own_devices.find import is_built_in
from gridaccord.clock import Clock
from gridaccord.plugins import referenced_file
from gridaccord.protocol.messages import Rules
from gridaccord.store.documents import Info, common_info, fingerprint, spec_info


def agent_info(microgrid: Microgrid, clock: Clock, rules: Rules, run_id: str) -> Info:
    given = spec_info(microgrid.spec)
    # A plugin may move, as it does on a cluster; its code is among the fingerprints.
    del given["spec"]["plugins"]
    return {
        **common_info(run_id, microgrid.name, clock, rules, solver_versions()),
        "controlled": microgrid.controller is not None,
        "grid": given["spec"]["grid"],
        "devices": [
            {
                "name": device.name,
                "table": device.table,
                "spec": device.spec.model_dump(mode="json"),
            }
            for device in microgrid.devices
        ],
        **given,
        "series": _fingerprints(microgrid),
    }


def _fingerprints(microgrid: Microgrid) -> dict[str, str]:
    """Of everything that the TOML file only points to."""
    found = {}
    for device in dict.fromkeys((*microgrid.devices, *microgrid.series_owners)):
        if profile := device.profile:
            found[device.key] = fingerprint(profile.actual_kw, profile.forecast_kw)
            if len(profile.past_kw):
                found[f"{device.key}.history"] = fingerprint(profile.past_kw)
        for key, values in device.file_values.items():
            found[f"{device.key}.{key}"] = fingerprint(values)
        if not is_built_in(type(device)):
            source = Path(inspect.getfile(type(device))).read_bytes()
            found[f"{device.key}.plugin"] = hashlib.sha256(source).hexdigest()
        if reference := getattr(device.spec, "forecaster", None):
            found[f"{device.key}.forecaster"] = _code_fingerprint(reference, microgrid.path)
    if reference := microgrid.controller:
        found["controller"] = _code_fingerprint(reference, microgrid.path)
    return found


def _code_fingerprint(reference: str, toml_path: Path) -> str:
    file = referenced_file(reference, toml_path.parent)
    code = file.read_bytes() + reference.rpartition(":")[2].encode() if file else None
    return hashlib.sha256(code or reference.encode()).hexdigest()


@cache
def solver_versions() -> dict[str, str]:
    return {package: version(package) for package in ("cvxpy", "pyscipopt", "piqp")}
