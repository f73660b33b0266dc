"""A period's measured peak: the mean of its highest daily peaks, among the steps that count."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import DeviceModel, Inputs, Numbers, Window
from gridaccord.agents.devices.charges.base import NOTHING, Periods
from gridaccord.agents.devices.charges.tables import PeakChargeTable
from gridaccord.arrays import Flags, Floats
from gridaccord.clock import Clock
from gridaccord.series.days import WEEKDAYS
from gridaccord.series.wall_clock import daily_periods, step_shares


class DailyPeaks:
    """Its state is today's peak, and the highest ones of the period's earlier days."""

    def __init__(self, spec: PeakChargeTable, clock: Clock) -> None:
        self._spec = spec
        self.periods, self._days = Periods(spec.period, clock), Periods("day", clock)
        dates = [clock.time(step) for step in np.flatnonzero(self._days.opens).tolist()]
        in_months = np.array([day.month in (spec.months or [day.month]) for day in dates])
        on_weekdays = [WEEKDAYS[day.weekday()] in (spec.weekdays or WEEKDAYS) for day in dates]
        days_count = (in_months & on_weekdays)[self._days.number]
        self.billed: Flags = days_count if spec.period == "day" else in_months[self._days.number]
        """Whether a step's period has days that count, in the run or outside it."""
        self.counts: Flags = days_count & _within_hours(spec, clock)
        self._tops = [f"top{place}_" for place in range(spec.top_days)]
        firsts = np.unique(self._days.number[self.counts], return_index=True)[1]
        days = np.bincount(self.periods.number[self.counts][firsts], minlength=len(dates))
        days[0] += spec.top_days * bool(spec.initial_kw)
        self._averaged = days.clip(1, spec.top_days)[self.periods.number]
        """How many days the mean is of: fewer than `top_days` where the run has no more."""

    def initial_state(self) -> Numbers:
        return {"today": 0.0} | dict.fromkeys(self._tops, 0.0)

    def read_meter(self, state: Numbers, step: int, bought_kw: float) -> Numbers:
        state = self._opened(state, step)
        return state | {"today": max(state["today"], bought_kw if self.counts[step] else 0.0)}

    def _opened(self, state: Numbers, step: int) -> Numbers:
        """Its state once that step's day has begun."""
        if self.periods.opens[step]:
            initial_kw = 0.0 if step else self._spec.initial_kw
            return {"today": 0.0} | dict.fromkeys(self._tops, initial_kw)
        if self._days.opens[step]:
            return {"today": 0.0} | dict(zip(self._tops, self._highest_kw(state), strict=True))
        return {name: state[name] for name in self.initial_state()}

    def mean_kw(self, state: Numbers, step: int) -> float:
        """The measured peak so far. Days that are still to come count as zero."""
        return sum(self._highest_kw(state)) / int(self._averaged[step])

    def _highest_kw(self, state: Numbers) -> list[float]:
        return sorted((state[name] for name in ("today", *self._tops)), reverse=True)[:-1]

    def constrain(self, model: DeviceModel, bought: Any, most_kw: float) -> Any:
        """An expression whose highest value in a period is at least its measured peak.

        The mean of the n highest peaks p is the least of level + Σ max(p − level, 0)/n, over all
        levels (Rockafellar and Uryasev 2000).
        """
        days = self._spec.top_days
        counted = bought - most_kw * model.series("exempt")
        if days == 1:
            return counted
        reset_kw = most_kw * model.series("starts")
        level = model.variable("level", upper=most_kw)
        excess, growth, total = (
            model.variable(name, upper=days * most_kw) for name in ("excess", "growth", "total")
        )
        model.require(
            level <= model.previous(level, NOTHING) + reset_kw,
            level >= model.previous(level, NOTHING) - reset_kw,
            excess >= counted - level,
            excess >= model.series("today") - level,
            excess <= model.previous(excess, NOTHING) + growth,
            excess <= most_kw * model.series("same_day") + growth,
            total >= model.previous(total, NOTHING) + growth - days * reset_kw,
            total >= growth,
        )
        for count, name in enumerate(self._tops, 1):
            model.require(total >= growth + model.series(name) - count * level)
        if (self._averaged == days).all():
            return level + total / days
        return level + model.scaled("mean_excess", total, by="weight")

    def later_peaks_kw(self, step: int, bought_kw: Floats) -> list[float]:
        """The highest daily peaks of these imports from `step` on, the highest first."""
        span = slice(step, step + len(bought_kw))
        counts = self.counts[span]
        firsts = np.unique(self._days.number[span][counts], return_index=True)[1]
        peaks_kw = np.maximum.reduceat(bought_kw[counts], firsts)
        return sorted(peaks_kw.tolist(), reverse=True)[: len(self._tops)]

    def with_days(self, state: Numbers, peaks_kw: list[float]) -> Numbers:
        """As if the period had had days with these peaks too."""
        highest_kw = sorted([*peaks_kw, *(state[name] for name in self._tops)], reverse=True)
        return state | dict(zip(self._tops, highest_kw, strict=False))

    def even_peak_kw(self, state: Numbers, step: int, mean_kw: float) -> float:
        """The highest peak that every further day may have, for the mean to stay within that."""
        days = int(self._averaged[step])
        sums_kw = np.cumsum([0.0, *self._highest_kw(state)])[:days]
        return float(((days * mean_kw - sums_kw) / np.arange(days, 0, -1)).min())

    def inputs(self, window: Window, taken_up: Mapping[int, Numbers]) -> Inputs:
        """`taken_up` has the state at each place in the window where a period is taken up.

        The series that are named like the earlier days' peaks hold their running sums.
        """
        peaks_kw = np.zeros((1 + len(self._tops), window.steps))
        for place, state in taken_up.items():
            peaks_kw[:, place] = state["today"], *np.cumsum([state[name] for name in self._tops])
        return {
            "exempt": (~self.counts[window.span]).astype(float),
            "same_day": (~self._days.opens[window.span]).astype(float),
            "weight": 1 / self._averaged[window.span],
            **dict(zip(("today", *self._tops), peaks_kw, strict=True)),
        }


def _within_hours(spec: PeakChargeTable, clock: Clock) -> Flags:
    """Whether a step lies within the charged hours, wholly or in part."""
    within = np.full(clock.steps, spec.start is None)
    if spec.start is not None and spec.end is not None:
        for period in daily_periods(clock, spec.start, spec.end):
            within[step_shares(clock, period.start, period.end)[0]] = True
    return within
