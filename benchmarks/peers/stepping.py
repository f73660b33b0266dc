"""python -m benchmarks.peers.stepping: a step of five homes in `FleetEnv` and in CityLearn."""

import argparse
import sys
import time
from typing import Any

import numpy as np

from benchmarks.peers.environments import PeerError, measure, set_up
from gridaccord import Scenario
from gridaccord.gym import FleetEnv

HOMES, STEPS = 5, 60 * 24
BATTERY_KWH, BATTERY_KW = 6.4, 5.0


def made_up_homes() -> dict[str, Any]:
    dice, hours = np.random.default_rng(0), np.arange(STEPS) % 24
    sun = np.sin((hours - 6) / 12 * np.pi).clip(min=0)
    homes = {
        f"home{number}": {
            "load_kw": dice.uniform(0.3, 2, STEPS).tolist(),
            "pv_kw": (4 * sun * dice.uniform(0.3, 1, STEPS)).tolist(),
        }
        for number in range(HOMES)
    }
    return {
        "homes": homes,
        "price": np.where((hours >= 16) & (hours < 21), 0.54, 0.22).tolist(),
        "battery": {"capacity": BATTERY_KWH, "nominal_power": BATTERY_KW, "efficiency": 0.9},
        "actions": dice.uniform(-1, 1, (STEPS - 1, HOMES, 1)).tolist(),
    }


def step_seconds(case: dict[str, Any], forecast: dict[str, Any]) -> float:
    battery = {
        **{"name": "b", "capacity_kwh": BATTERY_KWH, "min_soc": 0, "initial_soc": 0},
        **dict.fromkeys(("max_charge_kw", "max_discharge_kw"), BATTERY_KW),
        **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), 0.95),
    }
    members = {
        name: {
            "grid": {"max_import_kw": 30, "max_export_kw": 30},
            "contract": {"buy": case["price"]},
            "critical_load": {"kw": home["load_kw"], **forecast},
            "pv": [{"name": "roof", "kw": home["pv_kw"], **forecast}],
            "battery": [battery],
        }
        for name, home in case["homes"].items()
    }
    clock = {"start": "2024-06-03T00:00", "step_minutes": 60, "steps": STEPS, "horizon_steps": 24}
    tables = {"clock": clock, "tariff": {"settlement": "metered"}, "microgrids": members}
    env = FleetEnv(Scenario.build(tables))
    env.reset()
    began = time.process_time()
    for action in case["actions"]:
        env.step(dict(zip(members, action, strict=True)))
    return (time.process_time() - began) / len(case["actions"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--installed", metavar="PYTHON", help="one that has CityLearn already")
    installed, case = parser.parse_args().installed, made_up_homes()
    try:
        python = installed or set_up("citylearn", sys.executable)
        theirs = measure(python, "citylearn", **case)["seconds"]
    except PeerError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print(f"{'CityLearn':<40}{1e3 * theirs:6.2f} ms of CPU a step")
    for label, forecast in (("given", {}), ("made at each step", {"forecast_error": 0.1})):
        ours = step_seconds(case, forecast)
        print(
            f"{f'gridaccord, forecasts {label}':<40}{1e3 * ours:6.2f} ms, {theirs / ours:.1f} times"
        )
    return 0


if __name__ == "__main__":
    sys.exit(main())
