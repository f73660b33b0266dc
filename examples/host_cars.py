"""How many cars can a street host? Each seed draws other homes and other arrivals.

Usage: python examples/host_cars.py [SEEDS [HOMES [MOST_CARS]]]
"""

import subprocess
import sys
from bisect import bisect_left
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import pandas as pd
from scipy import stats

import gridaccord

given = [int(word) for word in sys.argv[1:]]
SEEDS, HOMES, MOST_CARS = [*given, *[5, 10, 63][len(given) :]]
ONE_NIGHT = ["--days=1", "--step-minutes=60"]
VARIANTS = {
    "rules": {"coordination.strategy": "rules"},
    "alone": {"coordination.strategy": "alone"},
    "alone, even": {"coordination.strategy": "alone", "*.grid.timing": "even"},
    "dmpc": {"coordination.strategy": "dmpc"},
}
TROUBLES = ["overloads", "voltage_excursions", "unserved"]


def draw_street(scratch: str, *options: str) -> gridaccord.Scenario:
    folder = mkdtemp(dir=scratch)
    command = [sys.executable, "-m", "gridaccord", "init", folder, *ONE_NIGHT, *options]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return gridaccord.Scenario.load(folder)


def fails(street: gridaccord.Scenario, cars: list[dict]) -> bool:
    """The cars are dealt out to the homes in turn."""
    owned = {f"home{place + 1}.ev": cars[place::HOMES] for place in range(HOMES)}
    with TemporaryDirectory() as scratch:
        summary = street.change(owned).simulate(Path(scratch, "run"), processes=False).summary
    lacking = summary["ev_missed_kwh"] + summary["discomfort_kh"]
    return any(summary[key] for key in TROUBLES) or lacking > 0.1


def hosted(street: gridaccord.Scenario, cars: list[dict]) -> int:
    """By bisection, which takes it that one more car never helps."""
    counts = range(1, len(cars) + 1)
    return bisect_left(counts, True, key=lambda count: fails(street, cars[:count]))


rows = []
for seed in range(SEEDS):
    with TemporaryDirectory() as scratch:
        street = draw_street(scratch, f"--seed={seed}", f"--street={HOMES}", "--cars=0")
        # A longer street lends its cars, so that a home can have several.
        lender = draw_street(scratch, f"--seed={seed}", f"--street={MOST_CARS}", "--cars=1")
        homes = lender.to_dict()["microgrids"].values()
        cars = [home["ev"][0] | {"name": f"car{place}"} for place, home in enumerate(homes)]
        rows.append({name: hosted(street.change(keys), cars) for name, keys in VARIANTS.items()})
    print(f"seed {seed}: {rows[-1]}", file=sys.stderr)

counts = pd.DataFrame(rows)
table = counts.agg(["mean", "min", "max"]).T
table.insert(1, "± 95%", stats.t.ppf(0.975, SEEDS - 1) * counts.sem())
print(table.round(1).to_string())
