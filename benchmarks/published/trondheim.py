"""A home in Trondheim (Pérez-Piñeiro, Skogestad and Boyd): a year with a peak charge in tiers."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.published.sites import Document, run_site

FILE = "trondheim_three_years.csv"
TIERS = {2: 83, 5: 147, 10: 252, 15: 371, 20: 490}
"""NOK a month, by the highest mean of three daily peaks in kW."""
CLOCK: Document = {"start": "2022-01-01", "step_minutes": 60, "steps": 8760, "horizon_steps": 48}
# `none` leaves the battery idle.
RUNS = [
    ("none", "no battery", "25,052"),
    ("dmpc", "MPC over 720 hours", "21,568"),
    ("hindsight", "optimum", "21,204"),
]


def home(data: Path) -> Document:
    file = str((data / FILE).resolve())
    battery = {
        "name": "battery",
        "capacity_kwh": 40,
        "min_soc": 0,
        "initial_soc": 0.5,
        "keep": "run_end",
        "max_charge_kw": 20,
        "max_discharge_kw": 20,
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.95,
    }
    tiers = [{"up_to_kw": kw, "charge": charge} for kw, charge in TIERS.items()]
    return {
        "grid": {"max_import_kw": 20, "max_export_kw": 0},
        "critical_load": {"file": file, "column": "load_kw", "forecast": "history"},
        "battery": [battery],
        "contract": {
            "buy": {"file": file, "column": ["spot_nok", "grid_fee_nok"], "unit": "per_kWh"},
            "published_at": "13:00",
            "peak_charge": [{"period": "month", "top_days": 3, "tiers": tiers}],
        },
    }


def table(data: Path) -> Iterator[str]:
    yield "| strategy | NOK | of it for peaks | the paper's | NOK |"
    yield "|---|---:|---:|---|---:|"
    for strategy, counterpart, published in RUNS:
        rows = run_site(home(data), CLOCK, {"strategy": strategy, "balancing": "shared"})
        ours = f"{rows['cost'].sum():,.0f} | {rows['peak_cost'].sum():,.0f}"
        yield f"| `{strategy}` | {ours} | {counterpart} | {published} |"
