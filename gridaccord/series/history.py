"""A base forecast from history: the mean of the same local time of day over the past days."""

from datetime import timedelta

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.series.reading import DAY


class History:
    """Places count from the first step of `past`, which ends where the run starts."""

    def __init__(self, past: Floats, actual: Floats, clock: Clock, days: int) -> None:
        self._first = len(past)
        known = np.concatenate([past, actual])
        steps = np.arange(-self._first, clock.steps)
        offsets = [
            (clock.time(step).utcoffset() or timedelta()).total_seconds() for step in steps.tolist()
        ]
        wall_seconds = np.maximum.accumulate(steps * clock.step_minutes * 60 + np.array(offsets))

        def days_earlier(count: int) -> np.ndarray:
            found = np.searchsorted(wall_seconds, wall_seconds - count * DAY, "right") - 1
            return np.minimum(found, np.arange(len(found)) - 1)

        # The place −1 stands for a time before all records.
        self._day_before = np.append(days_earlier(1), -1)
        padded, total, seen = np.append(known, np.nan), *np.zeros((2, len(known)))
        for count in range(1, days + 1):
            earlier = padded[days_earlier(count)]
            total += np.nan_to_num(earlier)
            seen += np.isfinite(earlier)
        self._mean = np.append(total / np.where(seen, seen, np.nan), np.nan)
        latest = np.maximum.accumulate(np.where(np.isnan(known), -1, np.arange(len(known))))
        self._latest = np.append(0.0, np.nan_to_num(padded[latest]))
        """The last value before each place, for times of day that have never been seen."""

    def forecast(self, steps: np.ndarray, now: np.ndarray | int) -> Floats:
        """For these steps of the run, from the values before the step `now`."""
        places, present = steps + self._first, np.maximum(now + self._first, 0)
        while (unseen := self._day_before[places] >= present).any():
            places = np.where(unseen, self._day_before[places], places)
        mean = self._mean[places]
        expected: Floats = np.where(np.isnan(mean), self._latest[present], mean)
        return expected
