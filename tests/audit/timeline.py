"""The run's steps and local days, in minutes from its start."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

MINUTE = timedelta(minutes=1)
DAY_MINUTES = 24 * 60


class Timeline:
    def __init__(self, clock):
        self.zone = ZoneInfo(clock.get("timezone", "UTC"))
        start = clock["start"]
        if isinstance(start, str):
            start = datetime.fromisoformat(start)
        if type(start) is date:
            start = datetime.combine(start, time())
        self.start = (start if start.tzinfo else start.replace(tzinfo=self.zone)).astimezone(UTC)
        self.step_minutes = clock["step_minutes"]
        self.hours = self.step_minutes / 60
        self.steps = clock["steps"]
        self.minutes = self.steps * self.step_minutes

    def local(self, minute):
        return (self.start + minute * MINUTE).astimezone(self.zone)

    def minute_of(self, moment):
        moment = moment if moment.tzinfo else moment.replace(tzinfo=self.zone)
        return (moment.astimezone(UTC) - self.start) / MINUTE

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

    def day_ends(self):
        """Whether each step holds or ends at a local midnight, or ends the run."""
        ends = np.zeros(self.steps, dtype=bool)
        ends[-1] = True
        for minute in map(self.first_minute_showing, self.midnights()):
            if 0 < minute <= self.minutes:
                ends[int(np.ceil(minute / self.step_minutes)) - 1] = True
        return ends
