"""A dispatchable generator: (6)-(9), (24), and its terms of (28)."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from gridaccord.agents.devices.base import (
    Cost,
    Device,
    DeviceModel,
    Flows,
    Inputs,
    Moment,
    NamedTable,
    Numbers,
    Rates,
    Window,
)
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.tables import KeyProblem, require_order

DUMP_SHARE_OF_LOST_LOAD = 1e-3
"""Enough to make dumping the last use of power, and too little to shed load for."""


class GeneratorTable(NamedTable):
    min_kw: float = Field(ge=0)
    """The lowest output while running."""
    max_kw: float = Field(ge=0, le=1e9)
    """The highest output."""
    c1: float = Field(ge=0)
    """The quadratic fuel cost, per kW² and hour."""
    c2: float = Field(ge=0)
    """The linear fuel cost, per kWh."""
    ramp_kw_per_hour: float | None = Field(None, gt=0)
    """The fastest change of output; no limit if left out."""
    min_up_hours: float = Field(0, ge=0, le=1e6)
    """The shortest run, rounded up to whole steps."""
    min_down_hours: float = Field(0, ge=0, le=1e6)
    """The shortest rest, rounded up to whole steps."""
    start_cost: float = Field(0, ge=0)
    """The cost of a start."""
    stop_cost: float = Field(0, ge=0)
    """The cost of a stop."""
    running_cost: float = Field(0, ge=0)
    """The cost of each hour in which it runs, whatever its output."""
    initial_kw: float = Field(0, ge=0)
    """Its output just before the run. Above 0, it has run long enough to stop."""
    co2_per_kwh: float | None = Field(None, ge=0)
    """The kg of CO2 that a generated kWh gives off. It is reported, and steers nothing."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        require_order(self, "min_kw", "max_kw")
        if self.initial_kw and not self.min_kw <= self.initial_kw <= self.max_kw:
            raise KeyProblem(
                "initial_kw",
                f"{self.initial_kw:g} is no output that it can run at; "
                f"give 0, or a value from {self.min_kw:g} to {self.max_kw:g}",
            )
        return self


class Generator(Device[GeneratorTable]):
    table = "generator"
    spec_type = GeneratorTable
    summary = "A dispatchable generator."
    held_in_real_time = ("on",)

    def __init__(self, spec: GeneratorTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        self.totals = () if spec.co2_per_kwh is None else ("co2_kg",)
        self.ramp_kw = min((spec.ramp_kw_per_hour or math.inf) * clock.step_hours, spec.max_kw)
        self.switch_kw = max(spec.min_kw, self.ramp_kw)
        """The most that it may give in its first step, and in its last."""

    def _held_steps(self, running: bool) -> int:
        hours = self.spec.min_up_hours if running else self.spec.min_down_hours
        return max(1, math.ceil(hours / self.clock.step_hours - 1e-9))

    def initial_state(self) -> Numbers:
        return {
            "on": float(self.spec.initial_kw > 0),
            "power": self.spec.initial_kw,
            "locked_steps": 0.0,
        }

    def constrain(self, model: DeviceModel) -> None:
        self._hold_up_and_down(model)
        self._limit_power(model)

    def _hold_up_and_down(self, model: DeviceModel) -> None:
        """(7), (8) as sums over recent starts and stops, whose relaxation is exact."""
        on, start, stop = (model.binary(name) for name in ("on", "start", "stop"))
        model.require(
            start - stop == on - model.previous(on, model.number("on")),
            model.recent_sum(start, self._held_steps(running=True)) <= on,
            model.recent_sum(stop, self._held_steps(running=False)) <= 1 - on,
            on >= model.series("must_run"),
            on <= model.series("may_run"),
            stop <= model.series("may_stop"),
        )

    def _limit_power(self, model: DeviceModel) -> None:
        """(6), and (9) in the form that is tightest while the binaries are relaxed."""
        spec, ramp_kw, switch_kw = self.spec, self.ramp_kw, self.switch_kw
        on, start, stop = (model.variables[name] for name in ("on", "start", "stop"))
        power = model.variable("power", lower=model.series("least"))
        model.require(
            power >= spec.min_kw * on,
            power <= spec.max_kw * on - (spec.max_kw - switch_kw) * start,
        )
        # One that must keep running may have nowhere to send its power.
        model.require(model.variable("dumped", upper=model.series("dump_cap")) <= power)
        if ramp_kw < spec.max_kw:
            rise = power - model.previous(power, model.number("power"))
            staying_on = on - start
            model.require(
                rise <= ramp_kw * staying_on + switch_kw * start - spec.min_kw * stop,
                -rise <= ramp_kw * staying_on + switch_kw * stop - spec.min_kw * start,
            )

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        delivered = variables["power"] - variables["dumped"]
        return Flows(generator=delivered, reserve=self.spec.max_kw * variables["on"])

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        offsets = np.arange(window.steps)
        locked = offsets < state["locked_steps"]
        ramping_down = state["power"] - offsets * self.ramp_kw > self.switch_kw + 1e-6
        running = bool(state["on"])
        may_stop, least_kw = self._readiness(window, state)
        must_run = (locked | ramping_down) & running
        # Out of service, one that already runs still has to ramp down.
        may_run = must_run if window.passive else ~locked | running
        return {
            "may_stop": may_stop,
            "least": least_kw,
            "on": state["on"],
            "power": state["power"],
            "dump_cap": self.spec.max_kw if window.emergency else 0.0,
            "must_run": must_run.astype(float),
            "may_run": may_run.astype(float),
        }

    def _readiness(self, window: Window, state: Numbers) -> tuple[Floats, Floats]:
        """Keep a slow unit ready for load that only it can serve just after the window."""
        spec, ramp_kw = self.spec, self.ramp_kw
        may_stop, least_kw = np.ones(window.steps), np.zeros(window.steps)
        need_kw = -window.spare_after_kw - (window.backup_kw - spec.max_kw)
        needed = np.flatnonzero(need_kw > 0)
        if window.unaided or not len(needed):
            return may_stop, least_kw
        still_resting = self._held_steps(running=False) - 1 - needed[0]
        may_stop[max(window.steps - still_resting, 0) :] = 0
        beyond_kw = np.minimum(need_kw, spec.max_kw) - ramp_kw * np.arange(len(need_kw))
        if beyond_kw.max() > self.switch_kw:
            running_steps = window.steps - state["locked_steps"]
            reach_kw = self.switch_kw + ramp_kw * (running_steps - 1) if running_steps > 0 else 0
            if state["on"]:
                reach_kw = state["power"] + ramp_kw * window.steps
            least_kw[-1] = min(beyond_kw.max() - ramp_kw, reach_kw)
        return may_stop, least_kw

    def costs(self, rates: Rates) -> dict[str, Cost]:
        spec, hours = self.spec, self.clock.step_hours
        dumped = Cost(DUMP_SHARE_OF_LOST_LOAD * rates.lost_load * hours, billed=False)
        if rates.unaided:
            token = rates.buy * hours
            idling = Cost(1e-3 * token * spec.max_kw)
            return {"power": Cost(2 * token), "dumped": dumped, "on": idling}
        return {
            "power": Cost(spec.c2 * hours, spec.c1 * hours),
            "on": Cost(spec.running_cost * hours),
            "dumped": dumped,
            "start": Cost(spec.start_cost),
            "stop": Cost(spec.stop_cost),
        }

    def round_binaries(self, relaxed: Mapping[str, Floats], inputs: Inputs) -> dict[str, Floats]:
        wanted = relaxed["power"] > max(self.spec.min_kw / 2, 1e-6 * self.spec.max_kw)
        on = np.clip(wanted, inputs["must_run"], inputs["may_run"])
        was_on, may_stop = bool(inputs["on"]), np.asarray(inputs["may_stop"])
        up_steps, down_steps = self._held_steps(running=True), self._held_steps(running=False)
        for step in range(len(on)):
            if on[step] and not was_on:
                on[step : step + up_steps] = 1
            elif was_on and (on[step : step + down_steps].any() or not may_stop[step]):
                on[step] = 1
            was_on = bool(on[step])
        change = np.diff(on, prepend=inputs["on"])
        return {"on": on, "start": change.clip(min=0), "stop": (-change).clip(min=0)}

    def realise(self, planned: Numbers, state: Numbers, moment: Moment) -> Numbers:
        """What nobody takes after all is settled as the microgrid's surplus."""
        return planned | {"dumped": 0.0}

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        switched = done["on"] != state["on"]
        locked = self._held_steps(bool(done["on"])) if switched else state["locked_steps"]
        return {"on": done["on"], "power": done["power"], "locked_steps": max(locked - 1.0, 0.0)}

    def columns(self, done: Numbers) -> Numbers:
        columns = {"generator_kw": done["power"], "on": done["on"]}
        if self.spec.co2_per_kwh is not None:
            columns["co2_kg"] = self.spec.co2_per_kwh * done["power"] * self.clock.step_hours
        return columns
