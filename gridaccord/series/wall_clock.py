"""Times of day as users write them, and where they fall in a run."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import AfterValidator

from gridaccord.arrays import Floats
from gridaccord.clock import Clock

DAY_MINUTES = 1440


def is_clock_time(text: str) -> bool:
    return bool(re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]|24:00", text))


def _checked(text: str) -> str:
    if not is_clock_time(text):
        raise ValueError('must be a time from "00:00" to "24:00", such as "07:30"')
    return text


ClockTime = Annotated[str, AfterValidator(_checked)]
"""A local time of day, "HH:MM"."""


def minutes_into_day(clock_time: str) -> int:
    hours, minutes = clock_time.split(":")
    return 60 * int(hours) + int(minutes)


def period_minutes(start: str, end: str) -> int:
    """By the wall clock. An end that is not after the start lies in the next day."""
    return (minutes_into_day(end) - minutes_into_day(start)) % DAY_MINUTES or DAY_MINUTES


def seconds_into_run(clock: Clock, day: date, minutes: int) -> float:
    """A wall-clock time: its first pass if repeated, and the change itself if skipped."""
    zone = clock.zone
    wall = datetime.combine(day, time()) + timedelta(minutes=minutes)
    while datetime.fromtimestamp(wall.replace(tzinfo=zone).timestamp(), zone).time() != wall.time():
        wall += timedelta(minutes=1)
    return wall.replace(tzinfo=zone).timestamp() - clock.start.timestamp()


def local_days(clock: Clock, days_before: int = 0) -> Iterator[date]:
    """The dates that the run touches, after some that precede it."""
    first, last = clock.time(0).toordinal(), clock.time(clock.steps).toordinal()
    return map(date.fromordinal, range(first - days_before, last + 1))


class Period(NamedTuple):
    """In hours into the run, whose two ends it may pass."""

    start: float
    end: float
    day: date
    """The local date on which it starts."""


def daily_periods(clock: Clock, start: str, end: str) -> Iterator[Period]:
    """Each day's period from `start` to `end` that lies partly or wholly within the run."""
    opens = minutes_into_day(start)
    closes = opens + period_minutes(start, end)
    for day in local_days(clock, days_before=2):
        first, last = (seconds_into_run(clock, day, minutes) / 3600 for minutes in (opens, closes))
        if min(last, clock.steps * clock.step_hours) > max(first, 0.0):
            yield Period(first, last, day)


def step_shares(clock: Clock, start: float, end: float) -> tuple[slice, Floats]:
    """The run's steps that lie between two times, in hours into it, and the share of each."""
    # Rounding keeps a time on a step's edge from touching the next step.
    first, last = (min(max(round(t / clock.step_hours, 9), 0), clock.steps) for t in (start, end))
    span = slice(int(first), max(int(np.ceil(last)), int(first)))
    return span, np.diff(np.arange(span.start, span.stop + 1.0).clip(first, last))
