"""The run's steps and local days, in minutes from its start."""

from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

MINUTE = timedelta(minutes=1)
DAY_MINUTES = 24 * 60


def minute_of_day(text):
    return 60 * int(text[:-3]) + int(text[-2:])


def minutes_between(start, end):
    return (minute_of_day(end) - minute_of_day(start)) % DAY_MINUTES or DAY_MINUTES


class Timeline:
    def __init__(self, clock):
        self.zone = ZoneInfo(clock.get("timezone", "UTC"))
        self.start = self._in_utc(clock["start"])
        self.step_minutes = clock["step_minutes"]
        self.hours = self.step_minutes / 60
        self.steps = clock["steps"]
        self.minutes = self.steps * self.step_minutes

    def local(self, minute):
        return (self.start + minute * MINUTE).astimezone(self.zone)

    def _in_utc(self, moment):
        if isinstance(moment, str):
            moment = datetime.fromisoformat(moment)
        if type(moment) is date:
            moment = datetime.combine(moment, time())
        return (moment if moment.tzinfo else moment.replace(tzinfo=self.zone)).astimezone(UTC)

    def minute_of(self, moment):
        return (self._in_utc(moment) - self.start) / MINUTE

    @cached_property
    def wall_clock(self):
        """What the local clock shows in each minute of the run; it waits out a repeated hour."""
        shown = [self.local(minute).replace(tzinfo=None) for minute in range(self.minutes)]
        return np.maximum.accumulate(np.array(shown, dtype="datetime64[m]"))

    def first_minute_showing(self, wall):
        """When the wall clock first shows this naive time, or jumps past it."""
        minute = min(self.minute_of(wall.replace(fold=fold)) for fold in (0, 1))
        while self.local(minute).replace(tzinfo=None) < wall:
            minute += 1
        return minute

    def midnights(self):
        """Naive midnights from the day before the run to the day after it."""
        first, last = (self.local(minute).toordinal() for minute in (0, self.minutes))
        return [datetime.fromordinal(day) for day in range(first - 1, last + 2)]

    def daily_periods(self, start, end):
        """Each day's first and last minute from one "HH:MM" to the next, uncut by the run."""
        first = minute_of_day(start)
        last = first + minutes_between(start, end)
        return [
            tuple(self.first_minute_showing(midnight + minute * MINUTE) for minute in (first, last))
            for midnight in self.midnights()
        ]

    def hours_inside(self, periods, steps):
        """A row a period: the hours that it has of each of the first steps."""
        edges = self.step_minutes * np.arange(steps + 1)
        hours = [np.diff(edges.clip(start, end)) / 60 for start, end in periods]
        return np.array(hours).reshape(len(hours), steps)

    def day_ends(self):
        """Whether each step holds or ends at a local midnight, or ends the run."""
        ends = np.zeros(self.steps, dtype=bool)
        ends[-1] = True
        for minute in map(self.first_minute_showing, self.midnights()):
            if 0 < minute <= self.minutes:
                ends[int(np.ceil(minute / self.step_minutes)) - 1] = True
        return ends
