"""A generator's limits, ramps, up and down times and costs: (6)-(9), (24)."""

import itertools
import math
from fractions import Fraction

import numpy as np


def check_generator(spec, rows, scenario, findings):
    """Return its cost and the reserve that it holds, a step."""
    hours = scenario.timeline.hours
    kw, on = rows[f"{spec['name']}.generator_kw"], rows[f"{spec['name']}.on"]
    findings.flag("on", on)
    findings.within("output limits", kw, on * spec["min_kw"], on * spec["max_kw"])

    initial_kw = spec.get("initial_kw", 0)
    switches = np.diff(on, prepend=initial_kw > 0)
    starts, stops = switches.clip(min=0), (-switches).clip(min=0)
    ramp_kw = spec.get("ramp_kw_per_hour", math.inf) * hours
    allowed_kw = np.where(starts + stops > 0, max(spec["min_kw"], ramp_kw), ramp_kw)
    findings.at_most("ramp", np.abs(np.diff(kw, prepend=initial_kw)), allowed_kw)
    if scenario.setting("strategy") == "none":
        # One that already runs may stay on until it has ramped down far enough to stop.
        can_stop = np.append(initial_kw, kw[:-1]) <= max(spec["min_kw"], ramp_kw)
        findings.equal("is in service under none", on * can_stop, 0)
    _check_spells(spec, on, scenario.timeline.step_minutes, findings)

    fuel = (spec["c1"] * kw**2 + spec["c2"] * kw + spec.get("running_cost", 0) * on) * hours
    cost = fuel + spec.get("start_cost", 0) * starts + spec.get("stop_cost", 0) * stops
    return cost, on * spec["max_kw"]


def _check_spells(spec, on, step_minutes, findings):
    spells = [(running, len(list(steps))) for running, steps in itertools.groupby(on)]
    first, was_running = 0, spec.get("initial_kw", 0) > 0
    # The last spell is still going on, and the state at the start began long before the run.
    for running, length in spells[:-1]:
        key = "min_up_hours" if running else "min_down_hours"
        minutes = Fraction(spec.get(key, 0)).limit_denominator(10**6) * 60
        if length * step_minutes < minutes and (running != was_running or first > 0):
            findings.note(f"{key} at step {first}: {length} steps against {spec[key]} hours")
        first += length
