"""A car's visits: its charger's limits, the energy that it gains or misses, and its battery."""

from dataclasses import dataclass

import numpy as np

from tests.audit.findings import KW, KWH


@dataclass
class Visit:
    """The part of a session within the run, in minutes from the run's start."""

    start: float
    end: float
    energy_kwh: float


def visits(spec, scenario):
    timeline = scenario.timeline
    if isinstance(spec.get("sessions"), dict):
        sessions = list(_sessions_in_file(spec["sessions"], scenario))
    elif "sessions" in spec:
        sessions = [
            (*(timeline.minute_of(each[key]) for key in ("arrive", "depart")), each["energy_kwh"])
            for each in spec["sessions"]
        ]
    else:
        periods = timeline.daily_periods(spec["arrive"], spec["depart"])
        sessions = [(*period, spec["energy_kwh"]) for period in periods]
    for arrive, depart, energy_kwh in sorted(sessions):
        start, end = max(arrive, 0), min(depart, timeline.minutes)
        if start < end:
            yield Visit(start, end, energy_kwh * (end - start) / (depart - arrive))


def _sessions_in_file(source, scenario):
    defaults = {"arrive_column": "arrive", "depart_column": "depart", "energy_column": "energy_kwh"}
    for row in scenario.rows_of(source["file"]):
        arrive, depart, kwh = (row[source.get(key, name)] for key, name in defaults.items())
        if depart and kwh and source.get("where", {}).items() <= row.items():
            yield *map(scenario.timeline.minute_of, (arrive, depart)), float(kwh)


def check_car(spec, rows, scenario, findings):
    """Return its cost, a step."""
    name, timeline = spec["name"], scenario.timeline
    charge, discharge = rows[f"{name}.ev_kw"], rows.or_zeros(f"{name}.ev_discharge_kw")
    missed = rows[f"{name}.ev_missed_kwh"]
    extra = rows.or_zeros(f"{name}.ev_extra_kwh")
    recorded_minutes = len(rows) * timeline.step_minutes
    stays = [visit for visit in visits(spec, scenario) if visit.start < recorded_minutes]
    shares = timeline.hours_inside([(v.start, v.end) for v in stays], len(rows)) / timeline.hours
    share = shares.sum(axis=0)
    least_share = np.where(shares > 0, shares, 1).min(axis=0, initial=1)
    least_kw = (charge > KW) * least_share * spec.get("min_charge_kw", 0)
    findings.within("charger limits", charge, least_kw, share * spec["max_charge_kw"])
    findings.within("discharge limits", discharge, 0, share * spec.get("max_discharge_kw", 0))
    findings.not_both(
        "charges and discharges at once", charge * ((shares > 0).sum(0) < 2), discharge
    )
    findings.not_both("charges while load is shed", charge, rows["unserved_kw"])
    findings.within("missed energy while away", missed, 0, np.where(share > 0, np.inf, 0), KWH)
    visitors = (shares > 0).sum(axis=0)
    findings.within("extra energy", extra, 0, visitors * spec.get("extra_kwh", 0), KWH)
    findings.not_both("misses energy and gains extra", missed * (visitors < 2), extra)

    gain_kwh = timeline.hours * (
        spec.get("charge_efficiency", 1) * charge - discharge / spec.get("discharge_efficiency", 1)
    )
    for chain in _chains(shares > 0):
        steps, together = shares[chain].any(axis=0), [stays[index] for index in chain]
        since = f"from {timeline.local(together[0].start).isoformat()}"
        need_kwh = sum(visit.energy_kwh for visit in together)
        settled_kwh = gain_kwh[steps].sum() + missed[steps].sum() - extra[steps].sum()
        if together[-1].end <= recorded_minutes:
            findings.equal(f"energy gained and missed {since}", settled_kwh, need_kwh, 2 * KWH)
        if len(together) == 1 and spec.get("capacity_kwh"):
            _check_level(spec, gain_kwh[steps], since, findings)
    return spec.get("missed_cost", 10) * missed


def _chains(present):
    """Visits that share a step are judged together, as the files give one power a step."""
    chains = []
    for index, steps in enumerate(present):
        if index and (steps & present[index - 1]).any():
            chains[-1].append(index)
        else:
            chains.append([index])
    return chains


def _check_level(spec, gain_kwh, since, findings):
    capacity, arrival_soc = spec["capacity_kwh"], spec["arrival_soc"]
    stored = arrival_soc * capacity + gain_kwh.cumsum()
    least = min(spec.get("min_soc", 0), arrival_soc) * capacity
    findings.within(f"car's stored energy {since}", stored, least, capacity, KWH)
