"""Pierre Haessig's solar home control bench: a month of one home with PV and a lossless battery."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.published.sites import Document, run_site

FILE = "solar_home.csv"
DAYS = 30
DAY_STEPS = 48
# A strategy, when its battery must be back at its first level, and the bench's counterpart with its
# cost in euros a day. Of the bench's controllers only the optimum has such an end level.
RUNS = [
    ("hindsight", "run_end", "optimum", "0.35373"),
    ("dmpc", "never", "MPC", "0.50860"),
    ("dmpc", "run_end", "", ""),
    ("rules", "never", "plain rule", "0.56331"),
]


def home(data: Path, keep: str) -> Document:
    def series(name: str) -> Document:
        columns = {"column": f"{name}_kw", "forecast_column": f"{name}_forecast_kw"}
        return {"file": str((data / FILE).resolve()), "unit": "kW", **columns}

    battery = {
        "name": "battery",
        "capacity_kwh": 8,
        "min_soc": 0,
        "initial_soc": 0.5,
        # The bench has no power limit; this one never binds.
        "max_charge_kw": 20,
        "max_discharge_kw": 20,
        "charge_efficiency": 1,
        "discharge_efficiency": 1,
        "keep": keep,
    }
    return {
        "grid": {"max_import_kw": 3, "max_export_kw": 0},
        "contract": {"buy": {"daily": {"00:00": 0.1, "06:00": 0.2}}},
        "critical_load": series("load"),
        "pv": [{"name": "roof", **series("pv")}],
        "battery": [battery],
    }


def run_month(data: Path, strategy: str, keep: str) -> pd.DataFrame:
    # With no end level, the last windows look into a further day, as the bench's do.
    steps = DAY_STEPS * (DAYS + (keep == "never"))
    clock = {"start": "2011-11-29", "step_minutes": 30, "steps": steps, "horizon_steps": DAY_STEPS}
    coordination = {"strategy": strategy, "balancing": "local"}
    return run_site(home(data, keep), clock, coordination, steps=DAY_STEPS * DAYS)


def table(data: Path) -> Iterator[str]:
    yield "| strategy | `keep` | € a day | kWh left | the bench's | € a day |"
    yield "|---|---|---:|---:|---|---:|"
    for strategy, keep, counterpart, published in RUNS:
        rows = run_month(data, strategy, keep)
        ours = f"{rows['cost'].sum() / DAYS:.5f} | {rows['stored_kwh'].iloc[-1]:.2f}"
        yield f"| `{strategy}` | `{keep}` | {ours} | {counterpart} | {published} |"
