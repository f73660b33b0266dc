"""The run's time axis: steps of equal real length, with days in the scenario's time zone."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from gridaccord.arrays import Flags
from gridaccord.protocol.messages import ClockInfo


@dataclass(frozen=True)
class Clock:
    start: datetime
    """The first step's start, with an offset."""
    timezone: str
    step_minutes: int
    steps: int
    horizon_steps: int
    seed: int = 0

    @classmethod
    def from_info(cls, info: ClockInfo) -> "Clock":
        return cls(**dict(info))

    def info(self) -> ClockInfo:
        return ClockInfo(**{key: getattr(self, key) for key in ClockInfo.model_fields})

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    def time(self, step: int) -> datetime:
        """Local time at the start of a step; `steps` gives the run's end."""
        # Add in UTC: arithmetic in a zone would follow the wall clock across its changes.
        moment = self.start.astimezone(UTC) + timedelta(minutes=self.step_minutes * step)
        return moment.astimezone(self.zone)

    @cached_property
    def day_ends(self) -> Flags:
        """Whether a local midnight, or the run's end, falls within or at the end of each step."""
        days = np.array([self.time(step).toordinal() for step in range(self.steps)])
        return np.append(np.diff(days) > 0, True)

    def ends_day(self, step: int) -> bool:
        return bool(self.day_ends[step])

    def day_end(self, step: int) -> int:
        """The first step after the day that holds `step`."""
        return step + int(self.day_ends[step:].argmax()) + 1

    def window_steps(self, step: int, strategy: str) -> int:
        """The length of the window planned at `step`; 0 where an earlier plan goes on."""
        if strategy in ("dda", "none"):
            return self.day_end(step) - step if step == 0 or self.ends_day(step - 1) else 0
        if strategy == "hindsight":
            return 0 if step else self.steps
        return 1 if strategy == "rules" else min(self.horizon_steps, self.steps - step)

    def longest_window_steps(self, strategy: str) -> int:
        if strategy in ("dda", "none"):
            return int(np.diff(np.flatnonzero(self.day_ends), prepend=-1).max())
        return self.window_steps(0, strategy)
