"""A schedulable load: (2) and (3), every day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from gridaccord.agents.devices.base import (
    Cost,
    Device,
    DeviceModel,
    Flows,
    Inputs,
    NamedTable,
    Numbers,
    Rates,
    Window,
)
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.wall_clock import ClockTime, daily_periods, period_minutes
from gridaccord.tables import require_order

BEHIND_SHARE_OF_LOST_LOAD = 0.6
"""Falling behind risks shedding load later, which is better than shedding it now."""


class TaskTable(NamedTable):
    start: ClockTime
    """The local time, "HH:MM", from which it may run each day."""
    end: ClockTime
    """The local time by which it must be done; not after `start` means the next day."""
    min_kw: float = Field(0, ge=0)
    """The lowest power from `start` to `end`."""
    max_kw: float = Field(ge=0, le=1e9)
    """The highest power."""
    energy_kwh: float = Field(ge=0)
    """The energy that it needs each day."""

    @property
    def minutes(self) -> int:
        return period_minutes(self.start, self.end)

    def fits(self, hours: float) -> bool:
        slack = 1e-9 * self.energy_kwh
        return self.min_kw * hours - slack <= self.energy_kwh <= self.max_kw * hours + slack

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        require_order(self, "min_kw", "max_kw")
        return self


@dataclass(frozen=True)
class Needs:
    """For every step of the run. The lead is the energy delivered beyond an even schedule."""

    open_share: Floats
    even_kw: Floats
    min_lead_kwh: Floats
    max_lead_kwh: Floats


class Task(Device[TaskTable]):
    """Bounds on its lead over an even schedule hold (3), within a window and across them."""

    table = "task"
    spec_type = TaskTable
    summary = "A load that needs a given energy each day, at any time within its hours."
    held_in_real_time = ("power",)

    def __init__(self, spec: TaskTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        self.needs = self._list_needs()

    def _occurrences(self) -> Iterator[tuple[float, float, float]]:
        """Start and end, in hours into the run, and the even power of each day's occurrence."""
        spec, clock = self.spec, self.clock
        for start, end, _ in daily_periods(clock, spec.start, spec.end):
            even_kw = spec.energy_kwh / self._hours_to_spread_over(end - start)
            yield max(start, 0.0), min(end, clock.steps * clock.step_hours), even_kw

    def _hours_to_spread_over(self, real_hours: float) -> float:
        """Where a clock change leaves no way to deliver it all, the energy is pro rata."""
        spec = self.spec
        usual_hours = spec.minutes / 60
        for hours in (real_hours, usual_hours):
            if spec.fits(hours):
                return hours
        raise self.origin.child("energy_kwh").error(
            f"{spec.energy_kwh:g} kWh cannot fit {spec.start} to {spec.end}, where min_kw and "
            f"max_kw allow {spec.min_kw * usual_hours:g} to {spec.max_kw * usual_hours:g} kWh; "
            "change the energy, the powers or the times"
        )

    def _list_needs(self) -> Needs:
        spec, hours, steps = self.spec, self.clock.step_hours, self.clock.steps
        needs = Needs(*np.zeros((4, steps)))
        occurrences = list(self._occurrences())
        if not occurrences:
            self._hours_to_spread_over(spec.minutes / 60)
        for start, end, even_kw in occurrences:
            span = slice(int(start / hours), min(int(end / hours) + 1, steps))
            passed = (np.arange(span.start, span.stop + 1) * hours - start).clip(0, end - start)
            share, passed = np.diff(passed) / hours, passed[1:]
            left = end - start - passed
            above_kw, below_kw = max(spec.max_kw - even_kw, 0), max(even_kw - spec.min_kw, 0)
            needs.open_share[span] += share
            needs.even_kw[span] += share * even_kw
            needs.min_lead_kwh[span] -= np.minimum(below_kw * passed, above_kw * left)
            needs.max_lead_kwh[span] += np.minimum(above_kw * passed, below_kw * left)
        return needs

    def initial_state(self) -> Numbers:
        return {"lead": 0.0}

    def constrain(self, model: DeviceModel) -> None:
        power = model.variable("power", lower=model.series("min"), upper=model.series("max"))
        lead = model.variable(
            "lead", lower=model.series("min_lead"), upper=model.series("max_lead")
        )
        gained_kwh = (power - model.series("even")) * self.clock.step_hours
        model.require(lead == model.previous(lead, model.number("lead")) + gained_kwh)
        behind = model.variable("behind", upper=model.series("behind_cap"))
        model.require(lead + behind >= model.series("due_lead"))

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows(load=variables["power"])

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        needs, span = self.needs, window.span
        even_kw = needs.even_kw[span]
        due_kwh = needs.min_lead_kwh[span].copy()
        # It cannot see a shared limit past the window, so it ends no further behind than even.
        due_kwh[-1] = 0.0
        return {
            "due_lead": due_kwh,
            "behind_cap": due_kwh - needs.min_lead_kwh[span],
            "lead": state["lead"],
            "even": even_kw,
            "min": even_kw if window.passive else self.spec.min_kw * needs.open_share[span],
            "max": even_kw if window.passive else self.spec.max_kw * needs.open_share[span],
            "min_lead": needs.min_lead_kwh[span],
            "max_lead": needs.max_lead_kwh[span],
        }

    def costs(self, rates: Rates) -> dict[str, Cost]:
        costs = {"behind": Cost(BEHIND_SHARE_OF_LOST_LOAD * rates.lost_load, billed=False)}
        if rates.strategy == "rules":
            costs["power"] = Cost(-3 * rates.buy * self.clock.step_hours)
        return costs

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats:
        return -self.needs.even_kw

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        return {"lead": done["lead"]}

    def columns(self, done: Numbers) -> Numbers:
        return {"task_kw": done["power"]}
