"""An x axis that counts steps and is labelled in local time, so a clock change bends no curve."""

# mypy: allow-untyped-calls
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import DAILY, AutoDateLocator, ConciseDateFormatter, date2num

from gridaccord.arrays import Floats
from gridaccord.clock import Clock

DAY_MINUTES = 1440
ROUND_MINUTES = (1, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, DAY_MINUTES)
# A week of quarter-hours, with a clock change. More would be finer than print can show.
MOST_POINTS = 676


@dataclass(frozen=True)
class Bins:
    """The steps that a figure shows, grouped where there are more than it can resolve."""

    clock: Clock
    span: range
    steps_each: int

    @classmethod
    def fitting(cls, clock: Clock, span: range, most: int = MOST_POINTS) -> "Bins":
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

    def label(self, axes: Axes) -> None:
        first = self.clock.time(self.span.start)
        axes.set_xticks(*self._ticks)
        axes.set_xlim(self.span.start, self.span.stop)
        axes.set_xlabel(f"Local time ({self.clock.timezone}), from {first.day} {first:%b %Y}")

    @cached_property
    def _ticks(self) -> tuple[Floats, list[str]]:
        clock = self.clock
        locator = AutoDateLocator(clock.zone, minticks=3)
        # Ticks that are a few days apart would crowd together at a month's end.
        locator.intervald[DAILY], locator.maxticks[DAILY] = [1, 7, 14], 16
        days = locator.tick_values(clock.time(self.span.start), clock.time(self.span.stop))
        places = ((days - date2num(clock.start)) * DAY_MINUTES / clock.step_minutes).round(3)
        return places, ConciseDateFormatter(locator, clock.zone).format_ticks(days)
