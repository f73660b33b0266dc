"""Pierre Haessig's solar home control bench: a month of one home with PV and a lossless battery."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.published.sites import Document, run_site

FILE = "solar_home.csv"
DAYS = 30
CLOCK = {"start": "2011-11-29", "step_minutes": 30, "steps": 48 * DAYS, "horizon_steps": 48}
# Each strategy's counterpart on the bench, and its cost in euros a day.
PUBLISHED = {
    "hindsight": ("optimum", 0.35373),
    "dmpc": ("MPC", 0.50860),
    "rules": ("plain rule", 0.56331),
}


def home(data: Path) -> Document:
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
        "keep": "run_end",
    }
    return {
        "grid": {"max_import_kw": 3, "max_export_kw": 0},
        "contract": {"buy": {"daily": {"00:00": 0.1, "06:00": 0.2}}},
        "critical_load": series("load"),
        "pv": [{"name": "roof", **series("pv")}],
        "battery": [battery],
    }


def daily_cost(data: Path, strategy: str) -> float:
    rows = run_site(home(data), CLOCK, {"strategy": strategy, "balancing": "local"})
    return float(rows["cost"].sum()) / DAYS


def table(data: Path) -> Iterator[str]:
    yield "| strategy | € a day | the bench's | € a day |"
    yield "|---|---:|---|---:|"
    for strategy, (counterpart, published) in PUBLISHED.items():
        cost = daily_cost(data, strategy)
        yield f"| `{strategy}` | {cost:.5f} | {counterpart} | {published:.5f} |"
