"""A member's own contract: metered energy at its prices, and charges on its peaks."""

import numpy as np


def contract_prices(site, scenario, steps):
    contract = site.get("contract", {})
    return [scenario.series(contract.get(key, 0))[:steps] for key in ("buy", "sell")]


def contract_costs(site, net_kw, scenario):
    """Return the whole cost and its part for peaks, a step."""
    import_kw, export_kw = net_kw.clip(min=0), (-net_kw).clip(min=0)
    buy, sell = contract_prices(site, scenario, len(net_kw))
    peak_cost = np.zeros(len(net_kw))
    for charge in site.get("contract", {}).get("peak_charge", []):
        peak_cost += charge["per_kw"] * _peak_rises_kw(charge, import_kw, scenario.timeline)
    return (buy * import_kw - sell * export_kw) * scenario.timeline.hours + peak_cost, peak_cost


def dearest_peak_per_kwh(site, scenario):
    charges = site.get("contract", {}).get("peak_charge", [])
    return sum(charge["per_kw"] for charge in charges) / scenario.timeline.hours


def _peak_rises_kw(charge, import_kw, timeline):
    counts = np.ones(len(import_kw), dtype=bool)
    if "start" in charge or "end" in charge:
        periods = timeline.daily_periods(charge.get("start", "00:00"), charge.get("end", "00:00"))
        counts = timeline.hours_inside(periods, len(import_kw)).any(axis=0)
    unit = "datetime64[M]" if charge["period"] == "month" else "datetime64[D]"
    period = timeline.wall_clock[:: timeline.step_minutes][: len(import_kw)].astype(unit)
    counted_kw = import_kw * counts
    counted_kw[0] = max(counted_kw[0], charge.get("initial_kw", 0))
    rises_kw = np.zeros(len(import_kw))
    for each in np.unique(period):
        peak_kw = np.maximum.accumulate(counted_kw[period == each])
        rises_kw[period == each] = np.diff(peak_kw, prepend=0)
    return rises_kw
