"""Prices that are published a day at a time, as a plan may know them."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.bands import Bands
from gridaccord.series.history import History
from gridaccord.series.spec import OverTime, TimedValues, ValueColumn
from gridaccord.series.wall_clock import is_clock_time, minutes_into_day

NEAR_DAYS, FAR_DAYS = 7, 28
"""The coming week is forecast from the last one, and later days from the last four."""
ERROR_HALF_LIFE_HOURS = 24


def _checked(text: str) -> str:
    if text != "always" and not is_clock_time(text):
        raise ValueError('must be a time from "00:00" to "24:00", such as "13:00", or "always"')
    return text


PublishedAt = Annotated[str, AfterValidator(_checked)]


def is_timetable(given: OverTime) -> bool:
    """A constant and bands are known for all time."""
    return isinstance(given, int | float | Bands)


class KnownPrices:
    """Past the published days: the mean day of the past weeks, plus its last error, fading."""

    def __init__(
        self,
        given: OverTime,
        per_kwh: Floats,
        published_at: str | None,
        clock: Clock,
        origin: Origin | None = None,
    ) -> None:
        """With the `origin` of `given`, its file is also read for the weeks before the run."""
        self._per_kwh, self._clock, self._history = per_kwh, clock, None
        self.earlier_per_kwh = np.zeros(0)
        if published_at not in (None, "always") and not is_timetable(given):
            self._minute = minutes_into_day(str(published_at))
            if origin and isinstance(given, ValueColumn | TimedValues):
                from gridaccord.series.from_file import read_earlier_prices

                self.earlier_per_kwh = read_earlier_prices(given, clock, origin, FAR_DAYS)
            self._history = History(self.earlier_per_kwh, per_kwh, clock, NEAR_DAYS)
            self._long_history = History(self.earlier_per_kwh, per_kwh, clock, FAR_DAYS)

    def at(self, now: int, span: slice) -> Floats:
        """The prices of the steps in `span`, as they are known when the step `now` begins."""
        if self._history is None or (unknown := self._first_unknown(now)) >= span.stop:
            return self._per_kwh[span]
        last, later = unknown - 1, np.arange(max(unknown, span.start), span.stop)
        error = self._per_kwh[last] - self._history.forecast(np.array([last]), last)
        lead_hours = (later - last) * self._clock.step_hours
        near, far = np.split(later, [np.count_nonzero(lead_hours <= 24 * NEAR_DAYS)])
        means = self._history.forecast(near, unknown), self._long_history.forecast(far, unknown)
        expected = np.concatenate(means) + error * 0.5 ** (lead_hours / ERROR_HALF_LIFE_HOURS)
        return np.concatenate([self._per_kwh[span.start : unknown], expected])

    def news_until(self, step: int) -> int:
        """The step up to which prices come out as `step` begins; 0 if none do."""
        if self._history is None or self._first_unknown(step) == self._first_unknown(step - 1):
            return 0
        return self._first_unknown(step)

    def _first_unknown(self, now: int) -> int:
        clock = self._clock
        time, midnight = clock.time(now), clock.day_end(now)
        if 60 * time.hour + time.minute < self._minute or midnight == clock.steps:
            return midnight
        return clock.day_end(midnight)
