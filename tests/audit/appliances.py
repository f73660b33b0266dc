"""An appliance's programme: once a day, from the start of a step, unbroken, within its hours."""

import math

import numpy as np

from tests.audit.findings import KW


def check_appliance(spec, rows, scenario, findings):
    timeline = scenario.timeline
    length, programme_kw = timeline.step_minutes, _programme_kw(spec, timeline.step_minutes)
    minutes = len(spec["profile_kw"]) * spec["profile_minutes"]
    unexplained_kw = rows[f"{spec['name']}.appliance_kw"].copy()
    at_once = scenario.setting("strategy") in ("none", "rules")
    for opens, closes in timeline.daily_periods(spec["start"], spec["end"]):
        if not _counts(opens, closes, timeline):
            continue
        first = math.ceil(max(opens, 0) / length)
        last = math.floor((min(closes, timeline.minutes) - minutes) / length)
        # Where the records end first, the programme may be under way or still to come.
        for start in range(first, last + 1)[: 1 if at_once else None]:
            seen_kw = unexplained_kw[start : start + len(programme_kw)]
            if np.allclose(seen_kw, programme_kw[: len(seen_kw)], rtol=0, atol=KW):
                seen_kw -= programme_kw[: len(seen_kw)]
                break
        else:
            if first <= last:
                findings.note(f"no whole programme from {timeline.local(opens).isoformat()}")
    findings.equal("power outside its programme", unexplained_kw, 0)


def _counts(opens, closes, timeline):
    """A period that the run cuts belongs to the run that holds its middle, or lies inside it."""
    middle = (opens + closes) / 2
    return 0 < middle <= timeline.minutes or opens < 0 < timeline.minutes < closes


def _programme_kw(spec, step_minutes):
    minutes = spec["profile_minutes"] * np.arange(len(spec["profile_kw"]) + 1)
    used = spec["profile_minutes"] * np.cumsum([0, *spec["profile_kw"]])
    edges = step_minutes * np.arange(math.ceil(minutes[-1] / step_minutes) + 1)
    return np.diff(np.interp(edges, minutes, used)) / step_minutes
