"""A year that stands for any other, laid on the run's."""

import calendar
from datetime import UTC, datetime

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.series.reading import DAY, Reading
from gridaccord.series.times.intervals import Intervals

_LEAP_DAY = 59 * DAY
"""From the start of the year."""


class TypicalYear:
    def __init__(self, wall: Floats, instants: Floats, at_end: bool) -> None:
        self._offset = int(np.nanmin(wall - instants))
        known = np.isfinite(instants)
        # A stamp that ends an interval belongs to the day before its midnight.
        local = np.where(known, instants, 0).astype(np.int64) + self._offset - at_end
        years = local.astype("datetime64[s]").astype("datetime64[Y]")
        into_year = local - years.astype("datetime64[s]").astype(np.int64)
        year_days = (years + 1).astype("datetime64[D]") - years.astype("datetime64[D]")
        leap = year_days.astype(np.int64) == 366
        # As an end, 1 March at 00:00 closes 28 February, unless another stamp does that.
        since_28 = into_year[known & leap] + at_end - _LEAP_DAY
        has_leap_day = ((since_28 > 0) & (since_28 < DAY)).any() or (
            (since_28 == 0).any() and (not at_end or (since_28 == DAY).any())
        )
        self._year = 2000 if has_leap_day else 2001
        into_year = _move(into_year, leap, bool(has_leap_day))
        folded = self._start(self._year) + into_year + at_end
        self.instants: Floats = np.where(known, folded, np.nan)
        """The stamps, all moved into one year."""

    def lay(self, intervals: Intervals, reading: Reading) -> Intervals:
        """One copy for each of the reading's years."""
        into_year = intervals.starts - self._start(self._year)
        was_leap = calendar.isleap(self._year)
        on_leap_day = was_leap & (into_year // DAY == 59)
        starts, kept = [], []
        for year in reading.years:
            rows = np.flatnonzero(~on_leap_day | calendar.isleap(year))
            moved = _move(into_year[rows], np.full(len(rows), was_leap), calendar.isleap(year))
            starts.append(self._start(year) + moved)
            kept.append(rows)
        start, rows = np.concatenate(starts), np.concatenate(kept)
        if not len(rows):
            raise reading.error("holds only 29 February; lay it on a leap year")
        end = start + (intervals.ends - intervals.starts)[rows]
        end[:-1] = np.minimum(end[:-1], start[1:])
        bridged = None if intervals.bridged is None else intervals.bridged[rows]
        values, places = intervals.values[rows], intervals.places[rows]
        return Intervals(start, end, values, places, intervals.usual_seconds, bridged)

    def _start(self, year: int) -> int:
        return int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) - self._offset


def _move(into_year: np.ndarray, was_leap: np.ndarray, is_leap: bool) -> np.ndarray:
    """Seconds into the year of the same date in another year, where 29 February may be the 28th."""
    shift = DAY * (int(is_leap) - was_leap.astype(int))
    moved: np.ndarray = into_year + (into_year >= _LEAP_DAY) * shift
    return moved
