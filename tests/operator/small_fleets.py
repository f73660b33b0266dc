"""Fleets small enough to settle by hand."""

from datetime import datetime

from tests.helpers import read_rows
from tests.random_scenarios import write_scenario
from tests.runs import GRID, run_audited

START = datetime(2024, 6, 3)
LOSSLESS = {"name": "battery", "charge_efficiency": 1, "discharge_efficiency": 1, "keep": "never"}


def engine(cost, max_kw):
    return [{"name": "engine", "min_kw": 0, "max_kw": max_kw, "c1": 0, "c2": cost}]


def battery(kwh, kw, soc):
    sizes = {"capacity_kwh": kwh, "max_charge_kw": kw, "max_discharge_kw": kw}
    return [LOSSLESS | sizes | {"initial_soc": soc, "min_soc": 0}]


def outage(first_hour, end_hour, announced):
    times = {"start": START.replace(hour=first_hour), "end": START.replace(hour=end_hour)}
    return [times | {"announced": announced}]


def missed(folder, name, actual_kw, forecast_kw):
    """The keys of a series whose forecast is wrong."""
    pairs = enumerate(zip([*actual_kw, 0], [*forecast_kw, 0], strict=True))
    lines = "".join(f"2024-06-03T{hour:02}:00:00Z,{kw},{guess}\n" for hour, (kw, guess) in pairs)
    (path := folder / f"{name}.csv").write_text(f"time,actual,guess\n{lines}")
    return {"file": str(path), "column": "actual", "forecast_column": "guess", "unit": "kW"}


def write_fleet(folder, steps, public, members):
    clock = {"start": START, "step_minutes": 60, "steps": steps, "horizon_steps": steps}
    sites = {
        name: {"grid": GRID, "critical_load": {"kw": 0}} | site for name, site in members.items()
    }
    write_scenario(folder, {"clock": clock} | public, sites)
    return folder


class Settled:
    """An audited run."""

    def __init__(self, scenario, out, overrides=None):
        result = run_audited(scenario, out, overrides)
        self.folder, self.summary, self.column = result.folder, result.summary, result.column

    def steps(self, column):
        return self.column(column, "operator").tolist()

    def bills(self, column):
        """In the order of the file: by step, and then by member."""
        return [float(row[column]) for row in read_rows(self.folder / "operator" / "bills.csv")]
