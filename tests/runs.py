"""Audited runs, and the pieces of small hand-made scenarios."""

import json
from datetime import datetime

import numpy as np

from gridaccord.launch.in_process import run_in_process
from tests.audit import audit_run
from tests.helpers import read_rows
from tests.random_scenarios import write_scenario

BATTERY = {
    "name": "battery",
    "capacity_kwh": 200,
    "min_soc": 0.2,
    "initial_soc": 0.5,
    "max_charge_kw": 40,
    "max_discharge_kw": 40,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
}
GENERATOR = {"name": "engine", "min_kw": 20, "max_kw": 100, "c1": 0, "c2": 0.3}
GRID = {"max_import_kw": 500, "max_export_kw": 100}


class Result:
    def __init__(self, folder):
        self.folder = folder
        self.summary = json.loads((folder / "summary.json").read_text())

    def column(self, name, owner="agents/site"):
        return np.array([float(row[name]) for row in read_rows(self.folder / owner / "steps.csv")])


def run_audited(scenario, out, overrides=None, steps=None):
    run_in_process(scenario, overrides or {}, out=out, steps=steps)
    audit_run(scenario, out, overrides or {})
    return Result(out)


def write_site(folder, prices, site, series=None, a1=0, **clock):
    """One microgrid on an hourly clock. `series` are the columns of its data.csv."""
    steps = len(prices)
    start = datetime(2024, 6, 3)
    clock = {"start": start, "step_minutes": 60, "steps": steps, "horizon_steps": steps} | clock
    public = {"clock": clock, "utility": {"a1": a1, "a2": list(prices), "min_kw": -1000}}
    write_scenario(folder, public, {"site": {"grid": GRID, **site}})
    if series:
        times = np.datetime64(start, "m") + 60 * np.arange(steps)
        rows = [("time", *series), *zip([f"{t}Z" for t in times], *series.values(), strict=True)]
        (folder / "data.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return folder


def from_file(column):
    """A series of data.csv with a given forecast."""
    return {"file": "data.csv", "column": column, "forecast_column": f"{column}_da", "unit": "kW"}
