"""The times of values that come without any: from a start, one interval apart."""

from datetime import UTC, datetime, timedelta

import numpy as np

from gridaccord.series.cells.sheet import Texts
from gridaccord.series.reading import DAY, Reading, duration
from gridaccord.series.times.stamps import Stamps


def counted_stamps(texts: Texts, line: int, reading: Reading) -> Stamps:
    keys, count = reading.keys, len(texts)
    if keys.interval_minutes is None:
        hours = f" ({count:,} rows fill a year at 60)" if count in (8760, 8784) else ""
        raise reading.error(
            f"has values with no times; set {reading.key('interval_minutes')} to the time that "
            f"each stands for{hours}, and {reading.key('first_stamp')} to the first one's time",
            line,
        )
    seconds = round(keys.interval_minutes * 60)
    start = _start(count * seconds, line, reading)
    offset = (start.utcoffset() or timedelta()).total_seconds()
    wall = start.timestamp() + offset + np.arange(count) * float(seconds)
    if wall[-1] > datetime(2200, 1, 1, tzinfo=UTC).timestamp():
        raise reading.error(f"would last beyond 2200; lower {reading.key('interval_minutes')}")
    said = f"has no times; its rows are taken {duration(seconds)} apart from {start.isoformat()}"
    if keys.first_stamp is None and not keys.typical_year:
        reading.notes.append(f"the file {said}; {reading.key('first_stamp')} sets another start")
    else:
        reading.facts.append(said)
    return Stamps.at(texts, wall, offset, "")


def _start(seconds: int, line: int, reading: Reading) -> datetime:
    keys = reading.keys
    zone = reading.given_zone or reading.run_zone or UTC
    if keys.first_stamp is not None:
        given = datetime.fromisoformat(keys.first_stamp)
        return given if given.tzinfo else given.replace(tzinfo=zone)
    if keys.typical_year:
        return datetime(2000 if seconds == 366 * DAY else 2001, 1, 1, tzinfo=zone)
    if reading.span is None:
        return datetime(reading.years[0], 1, 1, tzinfo=zone)
    start = datetime.fromtimestamp(reading.span[0], zone)
    if seconds in (365 * DAY, 366 * DAY) and (start.month, start.day, start.hour) != (1, 1, 0):
        raise reading.error(
            f"holds a year of values with no times, and the run does not start a year; set "
            f"{reading.setting('typical_year', True)} if they begin on 1 January, or else "
            f"{reading.key('first_stamp')} to the first one's time",
            line,
        )
    return start
