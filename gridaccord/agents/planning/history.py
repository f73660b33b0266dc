"""A base forecast from history: the mean of the same local time of day over the past days."""

from datetime import timedelta

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock

DAY_SECONDS = 86_400


class History:
    """Places count from the first step of `past_kw`, which ends where the run starts."""

    def __init__(self, past_kw: Floats, actual_kw: Floats, clock: Clock, days: int) -> None:
        self._first = len(past_kw)
        known_kw = np.concatenate([past_kw, actual_kw])
        steps = np.arange(-self._first, clock.steps)
        offsets = [
            (clock.time(step).utcoffset() or timedelta()).total_seconds() for step in steps.tolist()
        ]
        wall_seconds = np.maximum.accumulate(steps * clock.step_minutes * 60 + np.array(offsets))

        def days_earlier(count: int) -> np.ndarray:
            found = np.searchsorted(wall_seconds, wall_seconds - count * DAY_SECONDS, "right") - 1
            return np.minimum(found, np.arange(len(found)) - 1)

        # The place −1 stands for a time before all records.
        self._day_before = np.append(days_earlier(1), -1)
        padded_kw, total_kw, seen = np.append(known_kw, np.nan), *np.zeros((2, len(known_kw)))
        for count in range(1, days + 1):
            earlier_kw = padded_kw[days_earlier(count)]
            total_kw += np.nan_to_num(earlier_kw)
            seen += np.isfinite(earlier_kw)
        self._mean_kw = np.append(total_kw / np.where(seen, seen, np.nan), np.nan)
        latest = np.maximum.accumulate(np.where(np.isnan(known_kw), -1, np.arange(len(known_kw))))
        self._latest_kw = np.append(0.0, np.nan_to_num(padded_kw[latest]))
        """The last value before each place, for times of day that have never been seen."""

    def forecast_kw(self, steps: np.ndarray, now: np.ndarray | int) -> Floats:
        """For these steps of the run, from the values before the step `now`."""
        places, present = steps + self._first, np.maximum(now + self._first, 0)
        while (unseen := self._day_before[places] >= present).any():
            places = np.where(unseen, self._day_before[places], places)
        mean_kw = self._mean_kw[places]
        forecast_kw: Floats = np.where(np.isnan(mean_kw), self._latest_kw[present], mean_kw)
        return forecast_kw
