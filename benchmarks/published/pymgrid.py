"""pymgrid25 (Henri et al. 2020): 25 microgrids, planned 24 hours ahead on perfect forecasts."""

import json
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.published.sites import Document, run_site

SITES_FILE, SERIES_FILE = "pymgrid25_sites.csv", "pymgrid25_series.csv"
SITE_COUNT = 25
# The published costs cover only these hours. The rows before them are a warm-up.
FIRST_SCORED = "2021-09-01T22:00Z"
SCORED_HOURS = 2882
HORIZON_HOURS = 24

EFFICIENCY = 0.9
COST_PER_KG_CO2 = 0.1
COSTS_PER_KWH = {"charge": 0.02, "discharge": 0.02, "generator": 0.6, "unserved": 10, "surplus": 1}


def microgrid(site: Any, series: pd.DataFrame) -> Document:
    """`site` is a row of the sites' file."""

    def column(name: str) -> pd.Series:
        return series[f"{site.id}_{name}"]

    battery = {
        "name": "battery",
        "capacity_kwh": site.max_kwh,
        "min_soc": site.min_kwh / site.max_kwh,
        "initial_soc": site.min_kwh / site.max_kwh,
        "max_charge_kw": site.max_charge,
        "max_discharge_kw": site.max_discharge,
        "charge_efficiency": EFFICIENCY,
        "discharge_efficiency": EFFICIENCY,
        "cost_per_kwh": COSTS_PER_KWH["charge"],
        "keep": "never",
    }
    document: Document = {
        "grid": {
            "max_import_kw": 0,
            "max_export_kw": 0,
            "lost_load_cost": COSTS_PER_KWH["unserved"],
        },
        "critical_load": {"kw": column("load_kw").tolist()},
        "pv": [{"name": "pv", "kw": column("pv_kw").tolist()}],
        "battery": [battery],
    }
    if site.grid:
        document["grid"]["max_import_kw"] = (site.max_import * column("grid_up")).tolist()
        document["grid"]["max_export_kw"] = (site.max_export * column("grid_up")).tolist()
        document["contract"] = {"buy": (column("buy") + COST_PER_KG_CO2 * column("co2")).tolist()}
    if site.genset:
        limits = {"min_kw": site.gen_min, "max_kw": site.gen_max}
        document["generator"] = [
            {"name": "genset", **limits, "c1": 0, "c2": COSTS_PER_KWH["generator"]}
        ]
    return document


def score(site: Any, series: pd.DataFrame) -> dict[str, float]:
    """The scored hours' cost at pymgrid's own rates, and the energies behind it."""
    first = series["time"].tolist().index(FIRST_SCORED)
    clock = {
        "start": series["time"][0],
        "step_minutes": 60,
        "steps": len(series),
        "horizon_steps": HORIZON_HOURS,
    }
    # The run stops before the data does, so that every scored hour has a whole window.
    rows = run_site(microgrid(site, series), clock, {}, steps=first + SCORED_HOURS)[first:]
    kwh = {flow: float(rows[f"{flow}_kw"].sum()) for flow in COSTS_PER_KWH}
    cost = float(rows["contract_cost"].sum()) if site.grid else 0.0
    cost += sum(rate * kwh[flow] for flow, rate in COSTS_PER_KWH.items())
    return {"cost": cost} | {f"{flow}_kwh": energy for flow, energy in kwh.items()}


def table(data: Path, kept: Path, chosen: Collection[int] | None) -> Iterator[str]:
    """Runs the chosen sites, or else every site that has no result in `kept`."""
    series = pd.read_csv(data / SERIES_FILE)
    kept.mkdir(parents=True, exist_ok=True)
    yield "| site | supply | `dmpc` | pymgrid's MPC | difference | pymgrid's rule |"
    yield "|---:|---|---:|---:|---:|---:|"
    site: Any
    for site in pd.read_csv(data / SITES_FILE).itertuples():
        path = kept / f"site{site.id}.json"
        if chosen is not None and site.id not in chosen:
            continue
        if chosen is not None or not path.exists():
            path.write_text(json.dumps(score(site, series), indent=1), encoding="utf-8")
        cost = json.loads(path.read_text(encoding="utf-8"))["cost"]
        supply = " and ".join(["grid"] * site.grid + ["generator"] * site.genset)
        yield (
            f"| {site.id} | {supply} | {cost:,.0f} | {site.published_mpc:,.0f} "
            f"| {cost / site.published_mpc - 1:+z.3%} | {site.published_rules:,.0f} |"
        )
