"""A month of Caltech's garage (ACN-Data): 47 chargers behind a connection that is far too small."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.published.sites import Document, run_site

FILE = "acn_sessions.csv"
CONNECTION_KW, CHARGER_KW = 10, 6.6
CLOCK: Document = {"start": "2019-03-01", "step_minutes": 30, "steps": 1789, "horizon_steps": 24}
OFF_PEAK, MID_PEAK, ON_PEAK = 0.06087, 0.07492, 0.0869
# A strategy, and its counterpart in ACN's notebook with the share of the energy that it delivers.
RUNS = [("dmpc", "MPC", "58.7%"), ("rules", "first come, first served", "54.7%")]


def garage(data: Path, stations: list[str]) -> Document:
    file = str((data / FILE).resolve())
    weekday = {"00:00": OFF_PEAK, "08:00": MID_PEAK, "12:00": ON_PEAK}
    weekday |= {"18:00": MID_PEAK, "23:00": OFF_PEAK}
    weekend = {"weekdays": ["sat", "sun"], "daily": {"00:00": OFF_PEAK}}
    charger = {"max_charge_kw": CHARGER_KW, "known": "on_arrival"}
    return {
        "grid": {"max_import_kw": CONNECTION_KW, "max_export_kw": 0},
        "critical_load": {"kw": 0},
        "contract": {"buy": {"daily": weekday, "exceptions": [weekend]}},
        "ev": [
            {"name": name, **charger, "sessions": {"file": file, "where": {"station": name}}}
            for name in stations
        ],
    }


def table(data: Path) -> Iterator[str]:
    sessions = pd.read_csv(data / FILE)
    site = garage(data, sorted(set(sessions["station"])))
    yield "| strategy | delivered | ACN's | delivered |"
    yield "|---|---:|---|---:|"
    for strategy, counterpart, published in RUNS:
        rows = run_site(site, CLOCK, {"strategy": strategy})
        delivered_kwh = rows["ev_kw"].sum() * CLOCK["step_minutes"] / 60
        share = delivered_kwh / sessions["energy_kwh"].sum()
        yield f"| `{strategy}` | {share:.1%} | {counterpart} | {published} |"
