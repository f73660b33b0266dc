"""Small fleets whose on/off jumps are large beside their shared limit, against their optimum."""

from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tomli_w

from benchmarks.windows import Bench

STEPS = 10
SIZES = (2, 2, 3, 3, 3, 4, 5, 6, 8, 12)
CHARGERS_KW = ((3.7, 3.7), (1.4, 3.7), (4.1, 7.4), (4.1, 11.0))
ONE_WINDOW = {"coordination.strategy": "hindsight"}


def _prices(random: np.random.Generator) -> list[float]:
    if random.random() < 0.3:
        return [0.2] * STEPS
    return [0.3, 0.3, 0.3, *random.choice([0.1, 0.12], 4).tolist(), 0.3, 0.3, 0.3]


def _home(random: np.random.Generator) -> dict[str, Any]:
    """A car, and by chance a washing machine, a battery and a generator."""
    load_kw = random.uniform(0.3, 0.9, STEPS) + random.uniform(0, 1, STEPS) * (np.arange(STEPS) < 2)
    least_kw, most_kw = CHARGERS_KW[random.integers(len(CHARGERS_KW))]
    car = {"name": "car", "min_charge_kw": least_kw, "max_charge_kw": most_kw}
    car |= {"arrive": f"{random.integers(21, 24)}:00", "depart": f"0{random.integers(5, 8)}:00"}
    car["energy_kwh"] = round(3.7 * int(random.integers(2, 5)), 1)
    wash: dict[str, Any] = {"name": "wash", "profile_kw": [2.0, float(random.choice([0.5, 2]))]}
    wash |= {"profile_minutes": 60, "start": "21:00", "end": f"0{random.integers(4, 8)}:00"}
    battery = {"name": "battery", "capacity_kwh": int(random.choice([3, 6])), "keep": "never"}
    battery |= {"min_soc": 0, "initial_soc": 0, "max_charge_kw": 2.5, "max_discharge_kw": 2.5}
    battery |= {"charge_efficiency": 0.95, "discharge_efficiency": 0.95}
    engine = {"name": "engine", "min_kw": int(random.choice([2, 4])), "c1": 0}
    engine |= {"max_kw": int(random.choice([5, 8])), "c2": round(random.uniform(0.4, 0.7), 2)}
    engine["start_cost"] = float(random.choice([0.5, 2]))
    devices = [
        ("ev", car, 0.85),
        ("appliance", wash, 0.4),
        ("battery", battery, 0.2),
        ("generator", engine, 0.2),
    ]
    return {
        "grid": {"max_import_kw": 25, "max_export_kw": 25},
        "critical_load": {"kw": load_kw.round(2).tolist()},
    } | {table: [device] for table, device, chance in devices if random.random() < chance}


def write_tight_fleet(folder: Path, seed: int) -> Path:
    """A night behind a limit a little above the mean need, on one price or on own contracts."""
    random = np.random.default_rng(seed)
    homes = {f"home{number}": _home(random) for number in range(random.choice(SIZES))}
    need_kwh = sum(car["energy_kwh"] for home in homes.values() for car in home.get("ev", []))
    base_kw = np.sum([home["critical_load"]["kw"] for home in homes.values()], axis=0)
    spare_kw = max(need_kwh / 7 * random.uniform(0.9, 1.4), 4.2)
    utility: dict[str, Any] = {"max_kw": round(float(base_kw[2:].max() + spare_kw), 1)}
    utility["min_kw"] = -999
    if random.random() < 0.5:
        utility["a2"] = _prices(random)
    else:
        for home in homes.values():
            home["contract"] = {"buy": _prices(random)}
    clock = {"start": "2025-01-14T21:00:00", "step_minutes": 60, "steps": STEPS}
    scenario = {
        "microgrids": list(homes),
        "clock": clock | {"horizon_steps": STEPS},
        "utility": utility,
        "tariff": {"pricing": "marginal", "settlement": "metered"},
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, document in (homes | {"scenario": scenario}).items():
        (folder / f"{name}.toml").write_text(tomli_w.dumps(document))
    return folder


def least_social_cost(folder: Path) -> float:
    central = Bench(
        folder, ONE_WINDOW | {"coordination.method": "central", "coordination.solver_seconds": 10}
    )
    return central.social_cost(central.run())


def measure(fleets: int = 40) -> dict[str, float]:
    figures: dict[str, float] = {}
    with TemporaryDirectory() as root:
        folders = [write_tight_fleet(Path(root, str(seed)), seed) for seed in range(fleets)]
        optima = [least_social_cost(folder) for folder in folders]
        for name, overrides in (("one window", ONE_WINDOW), ("rolling", {})):
            benches = [Bench(folder, overrides) for folder in folders]
            runs = [bench.run() for bench in benches]
            gaps = [
                100 * (bench.social_cost(steps) / least - 1)
                for bench, steps, least in zip(benches, runs, optima, strict=True)
            ]
            rows = [row for steps in runs for row in steps]
            figures |= {
                f"{name}: social cost above the optimum, mean, %": mean(gaps),
                f"{name}: social cost above the optimum, worst, %": max(gaps),
                f"{name}: rounds of the first, median": median(int(r[0]["rounds"]) for r in runs),
                f"{name}: unconverged steps": sum(not row["converged"] for row in rows),
                f"{name}: steps past the limit": sum(bool(r["metered_breach_kw"]) for r in rows),
            }
    return figures
