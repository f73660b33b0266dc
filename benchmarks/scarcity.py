"""Fleets behind a limit that their on/off decisions must share: the default against `central`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import mean, median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tomli_w

from benchmarks.windows import Bench
from gridaccord.authoring.random_fleet import fleet_files
from gridaccord.operator.coordination.records import RoundRecord, Row

SHARE_OF_PEAK = 0.8
NIGHT_TARIFF = {"00:00": 0.12, "02:00": 0.08, "04:00": 0.15, "06:00": 0.27, "16:00": 0.4}


def write_scarce_fleet(folder: Path, seed: int, members: int = 12) -> dict[str, float]:
    """The fleet of `init --microgrids`, and the key that holds it to a share of its usual peak."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in fleet_files(members, seed).items():
        (folder / name).write_text(text)
    rounds: list[RoundRecord] = []
    Bench(folder).run(1, on_round=rounds.append)
    return {"utility.max_kw": round(SHARE_OF_PEAK * float(rounds[-1].utility_kw.max()))}


def write_street(folder: Path, seed: int, homes: int, money: float = 1.0) -> Path:
    """Homes with on/off chargers on one night tariff, behind 2.5 kW each. `money` is a currency."""
    random, hours = np.random.default_rng(seed), np.arange(24)
    documents: dict[str, object] = {}
    for number in range(homes):
        arrive, depart = random.integers(16, 22), random.integers(5, 9)
        evening = np.exp(-(((hours - random.uniform(5, 8)) / 2.5) ** 2))
        documents[f"home{number + 1}"] = {
            "grid": {"max_import_kw": 20, "max_export_kw": 0, "lost_load_cost": 100 * money},
            "critical_load": {"kw": (random.uniform(0.3, 0.6) + 1.4 * evening).round(3).tolist()},
            "contract": {"buy": {"daily": {at: p * money for at, p in NIGHT_TARIFF.items()}}},
            "ev": [
                {
                    "name": "car",
                    "max_charge_kw": float(random.choice([3.6, 7.2, 11])),
                    "min_charge_kw": 1.4,
                    "missed_cost": 10 * money,
                    "arrive": f"{arrive:02}:00",
                    "depart": f"{depart:02}:00",
                    "energy_kwh": round(random.uniform(4, 20), 1),
                }
            ],
        }
    clock = {"start": "2024-12-03T12:00:00", "step_minutes": 60, "steps": 24, "horizon_steps": 24}
    documents["scenario"] = {
        "microgrids": list(documents),
        "clock": clock,
        "tariff": {"settlement": "metered", "congestion_rent": "refunded"},
        "utility": {"max_kw": 2.5 * homes},
        "coordination": {"regret_floor": 0.01 * money, "xi": [0.2 * money, 0.1, 0.05, 0.05]},
    }
    folder.mkdir(parents=True, exist_ok=True)
    for name, document in documents.items():
        assert isinstance(document, dict)
        (folder / f"{name}.toml").write_text(tomli_w.dumps(document))
    return folder


def against_central(folder: Path, overrides: Mapping[str, Any]) -> tuple[float, list[Row]]:
    """How far the default's social cost lies above `central`'s, in %, and the default's steps."""
    ours = Bench(folder, overrides)
    central = Bench(folder, {**overrides, "coordination.method": "central"})
    steps = ours.run()
    return 100 * (ours.social_cost(steps) / central.social_cost(central.run()) - 1), steps


def _figures(name: str, runs: list[tuple[float, list[Row]]]) -> Iterator[tuple[str, float]]:
    gaps, steps = [gap for gap, _ in runs], [row for _, rows in runs for row in rows]
    yield f"{name}: social cost above central's, mean, %", mean(gaps)
    yield f"{name}: social cost above central's, worst, %", max(gaps)
    yield f"{name}: rounds a window, median", median(int(row["rounds"]) for row in steps)
    yield f"{name}: rounds a window, most", max(int(row["rounds"]) for row in steps)
    yield f"{name}: unconverged windows", sum(not row["converged"] for row in steps)
    yield f"{name}: steps past the limit", sum(bool(row["breach_kw"]) for row in steps)


def measure(fleets: int = 6, streets: int = 2, homes: int = 50) -> dict[str, float]:
    with TemporaryDirectory() as temporary:
        root = Path(temporary)
        scarce = [
            against_central(root / str(seed), write_scarce_fleet(root / str(seed), seed))
            for seed in range(fleets)
        ]
        cars = [
            against_central(write_street(root / f"street{seed}", seed, homes), {})
            for seed in range(streets)
        ]
    return dict([*_figures("scarce fleets", scarce), *_figures("streets of cars", cars)])
