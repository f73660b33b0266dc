"""A member's own contract: metered energy at its prices, and the charges of each period."""

import numpy as np

from tests.audit.inputs import WEEKDAYS

FITS_KW = 0.001


def contract_prices(site, scenario, steps):
    contract = site.get("contract", {})
    return [scenario.series(contract.get(key, 0))[:steps] for key in ("buy", "sell")]


def contract_costs(site, net_kw, scenario):
    """Return the whole cost and its parts for peaks and for energy tiers, a step."""
    import_kw, export_kw = net_kw.clip(min=0), (-net_kw).clip(min=0)
    contract, timeline = site.get("contract", {}), scenario.timeline
    buy, sell = contract_prices(site, scenario, len(net_kw))
    cost = (buy * import_kw - sell * export_kw) * timeline.hours
    peak_cost, tier_cost = np.zeros((2, len(net_kw)))
    for charge in contract.get("peak_charge", []):
        peak_cost += _peak_costs(charge, import_kw, timeline)
    for tier in contract.get("tier", []):
        period = _periods(tier, timeline)[: len(net_kw)]
        for each in np.unique(period):
            beyond_kwh = import_kw[period == each].cumsum() * timeline.hours - tier["above_kwh"]
            tier_cost[period == each] += tier["per_kwh"] * np.diff(
                beyond_kwh.clip(min=0), prepend=0
            )
    return cost + peak_cost + tier_cost, peak_cost, tier_cost


def dearest_peak_per_kwh(site, scenario):
    """With tiers, any sliver of power may be the one that costs a whole tier."""
    contract = site.get("contract", {})
    per_kw = sum(charge.get("per_kw", np.inf) for charge in contract.get("peak_charge", []))
    return per_kw / scenario.timeline.hours + sum(t["per_kwh"] for t in contract.get("tier", []))


def _periods(charge, timeline):
    unit = "datetime64[M]" if charge["period"] == "month" else "datetime64[D]"
    return timeline.wall_clock[:: timeline.step_minutes][: timeline.steps].astype(unit)


def _counts(charge, day):
    on_weekday = WEEKDAYS[day.weekday()] in charge.get("weekdays", WEEKDAYS)
    return on_weekday and day.month in charge.get("months", [day.month])


def _peak_costs(charge, import_kw, timeline):
    """Each step bills its period afresh, as if nothing more were imported, and books the change."""
    period, day = _periods(charge, timeline), _periods({"period": "day"}, timeline)
    counts = np.array([_counts(charge, each) for each in day.tolist()])
    if "start" in charge:
        hours = timeline.daily_periods(charge["start"], charge["end"])
        counts &= timeline.hours_inside(hours, timeline.steps).any(axis=0)
    costs, earlier_kw, top_days = np.zeros(len(import_kw)), [], charge.get("top_days", 1)
    for each in np.unique(period[: len(import_kw)]):
        peaks_kw = dict.fromkeys(day[(period == each) & counts], 0.0)
        if each == period[0] and charge.get("initial_kw"):
            peaks_kw |= dict.fromkeys(range(top_days), charge["initial_kw"])
        recent_kw = max(earlier_kw[-charge.get("ratchet_months", 11) :], default=0)
        least_kw = max(charge.get("min_kw", 0), charge.get("ratchet", 0) * recent_kw)
        calendar = np.arange(each, each + 1, dtype="datetime64[D]").tolist()
        is_billed, booked = any(_counts(charge, date) for date in calendar), 0.0
        for step in np.flatnonzero(period[: len(import_kw)] == each):
            if counts[step]:
                peaks_kw[day[step]] = max(peaks_kw[day[step]], import_kw[step])
            measured_kw = np.mean(sorted(peaks_kw.values())[-top_days:] or [0])
            owed = _charge_for(charge, max(measured_kw, least_kw)) * is_billed
            costs[step], booked = owed - booked, owed
        earlier_kw.append(measured_kw)
    return costs


def _charge_for(charge, peak_kw):
    if "per_kw" in charge:
        return charge["per_kw"] * peak_kw
    fitting = (t for t in charge["tiers"] if peak_kw <= t.get("up_to_kw", np.inf) + FITS_KW)
    return next(fitting, charge["tiers"][-1])["charge"]
