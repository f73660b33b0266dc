"""A heat pump's least power and least run time."""

import math
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import Cost, DeviceModel, Inputs, Numbers, Rates, Window
from gridaccord.arrays import Floats

# Load that is shed while it runs weighs so much more; while it is off, only a vast amount does.
CLASH_OVER_LOST_LOAD = 100
MOST_SHED_OVER_POWER = 100
ROUNDING_SHARE = 1e-4


class Compressor:
    """Off, or at `min_kw` or more. It cuts a run short only rather than have load shed."""

    def __init__(self, min_kw: float, max_kw: float, min_up_hours: float, hours: float) -> None:
        self._min_kw, self._max_kw, self._hours = min_kw, max_kw, hours
        self._up_steps = max(1, math.ceil(min_up_hours / hours - 1e-9))

    def initial_state(self) -> Numbers:
        return {"on": 0.0, "locked_steps": 0.0}

    def constrain(self, model: DeviceModel, power: Any) -> None:
        on, start = model.binary("on"), model.variable("start", upper=1.0)
        cut_short = model.variable("cut_short", upper=model.series("may_cut_short"))
        most_shed_kw = MOST_SHED_OVER_POWER * self._max_kw
        model.require(
            power >= self._min_kw * on,
            power <= self._max_kw * on,
            start >= on - model.previous(on, model.number("on")),
            model.recent_sum(start, self._up_steps) + model.series("locked") <= on + cut_short,
            # Or else a plan would shed a sliver of load to reach the lowest power.
            model.variable("clash") >= model.unserved - most_shed_kw * (1 - on),
        )

    def inputs(self, window: Window, state: Numbers, *, timed: bool) -> Inputs:
        """`timed` says that a thermostat has set its powers, and so its runs."""
        locked = (np.arange(window.steps) < state["locked_steps"]).astype(float)
        may_cut_short = timed or window.emergency
        return {"locked": locked, "may_cut_short": float(self._up_steps * may_cut_short)}

    def costs(self, rates: Rates, *, timed: bool) -> dict[str, Cost]:
        lost = rates.lost_load * self._hours
        return {
            "cut_short": Cost(0.0 if timed else 0.9 * lost * self._min_kw, billed=False),
            "clash": Cost(CLASH_OVER_LOST_LOAD * lost, billed=False),
        }

    def round_on(self, relaxed_kw: Floats, inputs: Inputs) -> Floats:
        """It runs whenever that keeps the energy so far nearest to the relaxed plan's."""
        on, due_kw = np.zeros(len(relaxed_kw)), 0.0
        state = {"on": float(inputs["on"]), "locked_steps": float(np.sum(inputs["locked"]))}
        for step, kw in enumerate(relaxed_kw.tolist()):
            due_kw += kw
            on[step] = bool(state["locked_steps"]) or due_kw > self._min_kw / 2
            due_kw -= on[step] * max(kw, self._min_kw)
            state = self.next_state(bool(on[step]), state)
        return on

    def at_least(self, wanted_kw: float, state: Numbers) -> float:
        """The least power that it can run at, and that gives as much."""
        runs = wanted_kw > ROUNDING_SHARE * self._min_kw or state["locked_steps"]
        return max(wanted_kw, self._min_kw) if runs else 0.0

    def at_most(self, kw: float) -> float:
        return kw if kw >= self._min_kw * (1 - ROUNDING_SHARE) else 0.0

    def next_state(self, on: bool, state: Numbers) -> Numbers:
        locked_steps = state["locked_steps"] if state["on"] else self._up_steps
        return {"on": float(on), "locked_steps": max(locked_steps - 1.0, 0.0) * on}
