"""Step homes with PV and a battery in CityLearn. It runs in CityLearn's own environment."""

import inspect
import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from citylearn.citylearn import CityLearnEnv  # type: ignore[import-not-found]
from citylearn.data import Pricing, Weather  # type: ignore[import-not-found]

OBSERVED = (
    *("month", "day_type", "hour", "non_shiftable_load", "solar_generation"),
    *("electrical_storage_soc", "net_electricity_consumption"),
)


def _columns(kind: Any) -> list[str]:
    parameters = inspect.signature(kind).parameters.values()
    return [each.name for each in parameters if each.default is each.empty]


def _building(folder: Path, name: str, home: dict[str, Any], battery: dict[str, float]) -> Any:
    hours = np.arange(len(home["load_kw"]))
    columns = {
        **{"month": 6, "hour": hours % 24 + 1, "day_type": hours // 24 % 7 + 1},
        **{"non_shiftable_load": home["load_kw"], "indoor_dry_bulb_temperature": 21.0},
        **dict.fromkeys(("dhw_demand", "cooling_demand", "heating_demand"), 0.0),
        "solar_generation": 1000 * np.array(home["pv_kw"]),
    }
    pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
    return {
        **{"include": True, "inactive_observations": [], "inactive_actions": []},
        **{"energy_simulation": f"{name}.csv", "weather": "weather.csv", "pricing": "pricing.csv"},
        "pv": {"type": "citylearn.energy_model.PV", "attributes": {"nominal_power": 1.0}},
        "electrical_storage": {"type": "citylearn.energy_model.Battery", "attributes": battery},
    }


def step_seconds(
    homes: dict[str, Any], price: list[float], battery: dict[str, float], actions: list[Any]
) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        for name, kind in (("weather", Weather), ("pricing", Pricing)):
            table = pd.DataFrame(dict.fromkeys(_columns(kind), price))
            table.to_csv(Path(scratch, f"{name}.csv"), index=False)
        observed = [*OBSERVED, *_columns(Weather), *_columns(Pricing)]
        schema = {
            **{"root_directory": scratch, "central_agent": False, "random_seed": 0},
            **{"simulation_start_time_step": 0, "simulation_end_time_step": len(price) - 1},
            "seconds_per_time_step": 3600,
            "observations": {name: {"active": True} for name in observed},
            "actions": {"electrical_storage": {"active": True}},
            "reward_function": {"type": "citylearn.reward_function.RewardFunction"},
            "buildings": {n: _building(Path(scratch), n, h, battery) for n, h in homes.items()},
        }
        env = CityLearnEnv(schema, offline=True)
        env.reset()
        began = time.process_time()
        for action in actions:
            env.step(action)
        return {"seconds": (time.process_time() - began) / len(actions)}


if __name__ == "__main__":
    request, reply = map(Path, sys.argv[1:])
    reply.write_text(json.dumps(step_seconds(**json.loads(request.read_text()))))
