"""An appliance: one programme a day, which cannot be interrupted."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from gridaccord.agents.devices.base import (
    Device,
    DeviceModel,
    Flows,
    Inputs,
    NamedTable,
    Numbers,
    Window,
)
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.wall_clock import ClockTime, daily_periods, period_minutes
from gridaccord.tables import KeyProblem

ROUNDING = 1e-9


class ApplianceTable(NamedTable):
    profile_kw: list[Annotated[float, Field(ge=0, le=1e9)]] = Field(min_length=1)
    """The power in each stage of its programme."""
    profile_minutes: float = Field(gt=0)
    """The length of one stage."""
    start: ClockTime
    """The local time, "HH:MM", from which it may run each day."""
    end: ClockTime
    """The local time by which it must be done; not after `start` means the next day."""

    @property
    def minutes(self) -> float:
        return len(self.profile_kw) * self.profile_minutes

    @model_validator(mode="after")
    def _check_length(self) -> Self:
        if self.minutes > period_minutes(self.start, self.end) + ROUNDING:
            raise KeyProblem(
                "profile_kw",
                f"its {len(self.profile_kw)} stages of {self.profile_minutes:g} minutes do not fit "
                f"{self.start} to {self.end}; shorten the programme, or widen the hours",
            )
        return self


class Appliance(Device[ApplianceTable]):
    table = "appliance"
    spec_type = ApplianceTable
    summary = "A programme that runs once a day within its hours, and cannot be interrupted."
    held_in_real_time = ("start",)
    totals = ("appliance_kw",)

    def __init__(self, spec: ApplianceTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        self.programme_kw = self._average_onto_steps()
        self._days = list(self._list_days())
        """For each day, the steps in which it may start."""

    def _average_onto_steps(self) -> Floats:
        spec, step_minutes = self.spec, self.clock.step_minutes
        stage_ends = np.arange(len(spec.profile_kw) + 1) * spec.profile_minutes
        step_ends = np.arange(math.ceil(spec.minutes / step_minutes - ROUNDING) + 1) * step_minutes
        used = np.cumsum([0, *spec.profile_kw]) * spec.profile_minutes
        mean_kw: Floats = np.diff(np.interp(step_ends, stage_ends, used)) / step_minutes
        return mean_kw

    def _starts(self, start: float, end: float) -> range:
        hours = self.clock.step_hours
        latest = (end - self.spec.minutes / 60) / hours
        return range(math.ceil(start / hours - ROUNDING), math.floor(latest + ROUNDING) + 1)

    def _list_days(self) -> Iterator[range]:
        spec, clock = self.spec, self.clock
        run_hours = clock.steps * clock.step_hours
        usual_hours = period_minutes(spec.start, spec.end) / 60
        for start, end, day in daily_periods(clock, spec.start, spec.end):
            if not self._starts(start, max(end, start + usual_hours)):
                raise self.origin.child("end").error(
                    f"on {day} no step begins early enough after {spec.start} for the "
                    f"{spec.minutes:g} minutes to end by {spec.end}; widen the hours, "
                    "or shorten clock.step_minutes"
                )
            # Going by the middle gives a run of n days n programmes.
            middle = (start + end) / 2
            if not (middle > 0 or end > run_hours) or not (middle <= run_hours or start < 0):
                self.notes.append(f"does not run on {day}: most of its hours lie outside the run")
            elif starts := self._starts(max(start, 0.0), min(end, run_hours)):
                yield starts
            else:
                cause = "the run" if self._starts(start, end) else "the clock change"
                self.notes.append(f"does not run on {day}: {cause} leaves it too little time")

    def initial_state(self) -> Numbers:
        return {"waiting": 0.0, "steps_run": 0.0}

    def constrain(self, model: DeviceModel) -> None:
        from scipy import sparse  # Reading a scenario has no need of it.

        start = model.binary("start")
        stages_kw = self.programme_kw[: model.steps]
        lags = -np.arange(len(stages_kw))
        effect = sparse.diags_array(stages_kw, offsets=lags, shape=(model.steps, model.steps))
        waiting = model.variable("waiting", upper=model.series("may_wait"))
        power = model.variable("power", lower=None)
        model.require(
            start <= model.series("may_start"),
            waiting == model.previous(waiting, np.zeros(1)) + model.series("loaded") - start,
            power == model.series("running") + effect.tocsr() @ start,
        )

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows(load=variables["power"])

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        loaded, may_start, may_wait, running = np.zeros((4, window.steps))
        if state["steps_run"]:
            rest_kw = self.programme_kw[int(state["steps_run"]) :][: window.steps]
            running[: len(rest_kw)] = rest_kw
        for starts in self.days_from(window.step, state):
            if starts.start >= window.span.stop:
                break
            first = max(starts.start - window.step, 0)
            # It starts where the window sees the whole programme, or else as early as it can.
            last = min(starts[-1] - window.step, window.steps - len(self.programme_kw))
            loaded[first] = 1
            if self._may_leave(starts, window):
                may_wait[first:] = 1
            else:
                last = first if window.unaided else max(first, last)
                may_wait[first:last] = 1
            may_start[first : max(first, last + 1)] = 1
        return {"loaded": loaded, "may_start": may_start, "may_wait": may_wait, "running": running}

    def days_from(self, step: int, state: Numbers) -> Iterator[range]:
        """The starts of each day on which it has yet to run."""
        days = self._days
        for index in range(bisect_right(days, step, key=lambda day: day.stop), len(days)):
            if step <= days[index].start or state["waiting"]:
                yield days[index]

    def _may_leave(self, starts: range, window: Window) -> bool:
        """Whether a day's plan may leave it to the next. A moving window can wait as it moves."""
        later = range(starts.stop - window.span.stop)
        if window.strategy != "dda" or 2 * len(later) <= len(starts):
            return False
        needed_kw = self.programme_kw
        room_kw = window.spare_after_kw + needed_kw.max()
        return any(
            (needed_kw <= room_kw[step : step + len(needed_kw)]).all()
            for step in later[: max(len(room_kw) - len(needed_kw) + 1, 0)]
        )

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats:
        """Its peak may fall anywhere in its hours."""
        claim_kw = np.zeros(self.clock.steps)
        for starts in self._days:
            claim_kw[starts.start : starts[-1] + len(self.programme_kw)] = self.programme_kw.max()
        return -claim_kw

    def round_binaries(self, relaxed: Mapping[str, Floats], inputs: Inputs) -> dict[str, Floats]:
        start = np.zeros(len(relaxed["start"]))
        firsts = np.flatnonzero(inputs["loaded"])
        for first, stop in zip(firsts, [*firsts[1:], len(start)], strict=False):
            likeliest = first + relaxed["start"][first:stop].argmax()
            start[likeliest] = relaxed["start"][likeliest] > relaxed["waiting"][stop - 1]
        return {"start": start}

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        steps_run = state["steps_run"] + 1 if state["steps_run"] or round(done["start"]) else 0.0
        return {
            "waiting": float(round(done["waiting"])),
            "steps_run": steps_run % len(self.programme_kw),
        }

    def columns(self, done: Numbers) -> Numbers:
        return {"task_kw": done["power"], "appliance_kw": done["power"], "started": done["start"]}
