"""A zone's offsets from UTC at many wall-clock times."""

from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.series.reading import DAY


class Offsets(NamedTuple):
    """In seconds. The two differ only in an hour that the clocks skip or repeat."""

    before_change: Floats
    after_change: Floats

    @property
    def skipped(self) -> Flags:
        return self.before_change < self.after_change

    @property
    def repeated(self) -> Flags:
        return self.before_change > self.after_change


def offsets_at(wall: Floats, zone: tzinfo) -> Offsets:
    def offset(seconds: float, fold: int) -> float:
        moment = datetime(1970, 1, 1) + timedelta(seconds=seconds)
        return (zone.utcoffset(moment.replace(fold=fold)) or timedelta()).total_seconds()

    days, day_of = np.unique(wall // DAY * DAY, return_inverse=True)
    before = np.array([offset(day, 0) for day in days.tolist()])[day_of]
    after = np.array([offset(day + DAY, 1) for day in days.tolist()])[day_of]
    for row in np.flatnonzero(before != after):
        before[row], after[row] = offset(wall[row], 0), offset(wall[row], 1)
    return Offsets(before, after)


def standard_time(zone: tzinfo, year: int) -> tzinfo:
    offsets = [zone.utcoffset(datetime(year, month, 15)) or timedelta() for month in (1, 7)]
    return timezone(min(offsets))


def agree(wall: Floats, zone: tzinfo, other: tzinfo) -> bool:
    days = np.unique(wall // DAY) * DAY + DAY / 2
    return np.array_equal(offsets_at(days, zone), offsets_at(days, other))


def year_of(seconds: float) -> int:
    return datetime.fromtimestamp(seconds, UTC).year
