"""An x axis that counts steps and is labelled in local time, so a clock change bends no curve."""

import math
from dataclasses import dataclass
from datetime import UTC, timedelta
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.results.calendar import months

DAY_MINUTES = 1440
ROUND_MINUTES = (1, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, DAY_MINUTES)
MOST_TICKS = 10
LEAST_DAYS_FOR_MONTHS = 120
CROWDED_POINTS = 250


def label_time(
    axes: Axes, clock: Clock, span: range, note: str = "", most_ticks: int = MOST_TICKS
) -> None:
    places, labels = _ticks(clock, span, most_ticks)
    axes.set_xticks(places, labels)
    axes.set_xlim(span.start, span.stop)
    first = clock.time(span.start)
    axes.set_xlabel(f"Local time ({clock.timezone}), from {first.day} {first:%b %Y}{note}")


def _ticks(clock: Clock, span: range, most: int) -> tuple[list[float], list[str]]:
    """Evenly spaced on the wall clock; matplotlib's own crowd together at a month's end."""
    if len(span) * clock.step_minutes > LEAST_DAYS_FOR_MONTHS * DAY_MINUTES:
        return _month_ticks(clock, span, most + 3)
    least_minutes = len(span) * clock.step_minutes / most
    whole_days = DAY_MINUTES * math.ceil(least_minutes / DAY_MINUTES)
    gap = timedelta(minutes=min(m for m in (*ROUND_MINUTES, whole_days) if m >= least_minutes))
    start, end = clock.time(0).astimezone(UTC), clock.time(span.stop).astimezone(UTC)
    wall = clock.time(span.start).replace(hour=0, minute=0, second=0, microsecond=0)
    ticks = {}
    while (moment := wall.astimezone(UTC)) <= end:
        place = (moment - start) / timedelta(minutes=clock.step_minutes)
        local = moment.astimezone(clock.zone)
        if place >= span.start:
            midnight = (wall.hour, wall.minute) == (0, 0)
            ticks[place] = f"{local.day} {local:%b}" if midnight else f"{local:%H:%M}"
        wall += gap
    return list(ticks), list(ticks.values())


def _month_ticks(clock: Clock, span: range, most: int) -> tuple[list[float], list[str]]:
    starts = {
        steps.start: day
        for day, steps in months(clock, span.stop).items()
        if steps.start >= span.start and clock.time(steps.start).day == 1
    }
    shown = list(starts.items())[:: math.ceil(len(starts) / most) or 1]
    labels = [f"{day:%Y}" if day.month == 1 else f"{day:%b}" for _, day in shown]
    if len(starts) > most:
        labels = [f"{day:%b}\n{day:%Y}" for _, day in shown]
    return [step for step, _ in shown], labels


def draw_held(axes: Axes, edges: Floats, values: Floats, **style: Any) -> Line2D:
    return axes.plot(np.repeat(edges, 2)[1:-1], np.repeat(values, 2), **style)[0]


@dataclass(frozen=True)
class Bins:
    """The steps that a figure shows, grouped where there are more than it can resolve."""

    clock: Clock
    span: range
    steps_each: int

    @classmethod
    def fitting(cls, clock: Clock, span: range, most: int) -> "Bins":
        least_minutes = math.ceil(len(span) / most) * clock.step_minutes
        if len(span) <= most:
            return cls(clock, span, 1)
        choices = (*ROUND_MINUTES, DAY_MINUTES * math.ceil(least_minutes / DAY_MINUTES))
        fits = [m for m in choices if m >= least_minutes and m % clock.step_minutes == 0]
        return cls(clock, span, min(fits, default=least_minutes) // clock.step_minutes)

    @property
    def edges(self) -> Floats:
        return np.array([*self.span[:: self.steps_each], self.span.stop], dtype=float)

    def means(self, values: Floats) -> Floats:
        """Of a series that starts at step 0. Means keep its energy."""
        starts = np.array(self.span[:: self.steps_each])
        means: Floats = np.add.reduceat(values[: self.span.stop], starts) / np.diff(self.edges)
        return means

    def peaks(self, values: Floats) -> Floats:
        """NaN only where a whole bin is."""
        return np.fmax.reduceat(values[: self.span.stop], self.span[:: self.steps_each])

    def troughs(self, values: Floats) -> Floats:
        return -self.peaks(-values)

    def fill(self, axes: Axes, low: Floats, high: Floats, **style: Any) -> Artist:
        """Between two values a bin."""
        x = np.repeat(self.edges, 2)[1:-1]
        return axes.fill_between(x, np.repeat(low, 2), np.repeat(high, 2), linewidth=0, **style)

    def draw(self, axes: Axes, values: Floats, **style: Any) -> Line2D:
        line = draw_held(axes, self.edges, self.means(values), **style)
        if len(self.edges) > CROWDED_POINTS:
            line.set_linewidth(0.6 * line.get_linewidth())
        return line

    def label(self, axes: Axes, shown: str = "means") -> None:
        note = f"; {shown} over {self.steps_each * self.clock.step_hours:g} h"
        label_time(axes, self.clock, self.span, note if self.steps_each > 1 else "")
