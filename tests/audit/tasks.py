"""A task's hours, power limits and daily energy: (2), (3)."""

from dataclasses import dataclass

import numpy as np

from tests.audit.findings import KW, KWH
from tests.audit.timeline import minutes_between


@dataclass
class Occurrence:
    """One day's hours within the run, in minutes from the run's start."""

    start: float
    end: float
    energy_kwh: float


def occurrences(spec, timeline):
    usual_minutes = minutes_between(spec["start"], spec["end"])
    for opens, closes in timeline.daily_periods(spec["start"], spec["end"]):
        first, last = max(opens, 0), min(closes, timeline.minutes)
        if first < last:
            mean_kw = spec["energy_kwh"] * 60 / (closes - opens)
            if not spec.get("min_kw", 0) - 1e-9 <= mean_kw <= spec["max_kw"] + 1e-9:
                mean_kw = spec["energy_kwh"] * 60 / usual_minutes
            yield Occurrence(first, last, mean_kw * (last - first) / 60)


def check_task(spec, rows, scenario, findings):
    timeline = scenario.timeline
    kw = rows[f"{spec['name']}.task_kw"]
    low_kw, high_kw = spec.get("min_kw", 0), spec["max_kw"]
    edges = timeline.step_minutes * np.arange(len(kw) + 1)
    days = [day for day in occurrences(spec, timeline) if day.start < edges[-1]]
    hours_inside = timeline.hours_inside([(day.start, day.end) for day in days], len(kw))
    share = hours_inside.sum(axis=0) / timeline.hours
    findings.within("task power limits", kw, share * low_kw, share * high_kw)
    if scenario.setting("strategy") == "none":
        even_kw = np.array([day.energy_kwh * 60 / (day.end - day.start) for day in days])
        findings.equal("uneven power under none", kw, even_kw @ hours_inside / timeline.hours)

    # Two days may share a step: the earlier takes what it still needs, and leaves the rest.
    unclaimed_kwh = kw * timeline.hours
    for index, (day, hours) in enumerate(zip(days, hours_inside, strict=True)):
        taken_kwh = np.where(hours > 0, unclaimed_kwh, 0)
        last = np.flatnonzero(hours)[-1]
        if hours_inside[index + 1 :, last].any():
            taken_kwh[last] += day.energy_kwh - taken_kwh.sum()
        unclaimed_kwh = unclaimed_kwh - taken_kwh
        hours_left = max(day.end - edges[-1], 0) / 60
        rule = f"task energy from {timeline.local(day.start).isoformat()}"
        tolerance = KWH + KW * timeline.hours
        findings.within(rule, taken_kwh, low_kw * hours, high_kw * hours, tolerance)
        least, most = (day.energy_kwh - limit * hours_left for limit in (high_kw, low_kw))
        findings.within(rule, taken_kwh.sum(), least, most, tolerance)
