"""Values that follow the local time of day, the weekday and the month."""

from datetime import date
from itertools import product
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.series.wall_clock import (
    DAY_MINUTES,
    is_clock_time,
    local_days,
    minutes_into_day,
    seconds_into_run,
)
from gridaccord.tables import KeyProblem, Table

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
_EXAMPLE = 'daily = { "00:00" = 0.1, "07:00" = 0.3 }'


def _checked_starts(daily: dict[str, float]) -> dict[str, float]:
    if not daily:
        raise ValueError(f"has no band; give each one's start and value, as {_EXAMPLE}")
    seen: dict[int, str] = {}
    for start in daily:
        if not is_clock_time(start) or minutes_into_day(start) == DAY_MINUTES:
            problem = 'is no band\'s start; name one time from "00:00" to "23:59", such as "07:30"'
            raise KeyProblem(start[:80], problem)
        if (same := seen.setdefault(minutes_into_day(start), start)) != start:
            raise KeyProblem(start, f'is the same time as "{same}"; remove one of them')
    return daily


DailyValues = Annotated[dict[str, float], AfterValidator(_checked_starts)]


class ExceptionalDays(Table):
    weekdays: list[Weekday] | None = Field(None, min_length=1)
    """The days of the week that it is for; left out, all of them."""
    months: list[Annotated[int, Field(ge=1, le=12)]] | None = Field(None, min_length=1)
    """The months that it is for, from 1 to 12; left out, all of them."""
    daily: DailyValues
    """The bands of those days."""

    @model_validator(mode="after")
    def _require_days(self) -> Self:
        if self.weekdays is None and self.months is None:
            raise KeyProblem("weekdays", "is missing; an exception needs weekdays, months or both")
        return self

    def covers(self, weekday: Weekday, month: int) -> bool:
        return weekday in (self.weekdays or [weekday]) and month in (self.months or [month])


class Bands(Table):
    daily: DailyValues
    """Each band's local start, "HH:MM", and its value. The last band runs on past midnight."""
    exceptions: list[ExceptionalDays] = Field([], max_length=84)
    """Other bands for some weekdays or months. A day takes the first entry that fits it."""

    @model_validator(mode="before")
    @classmethod
    def _point_to_the_right_table(cls, keys: Any) -> Any:
        for key in keys if isinstance(keys, dict) else ():
            if is_clock_time(str(key)):
                raise KeyProblem(key, f"belongs in a table named daily, as {{ {_EXAMPLE} }}")
            if key in ("weekdays", "months", "weekend", "weekends"):
                entry = '{ weekdays = ["sat", "sun"], months = [6, 7], daily = { ... } }'
                raise KeyProblem(key, f"does not go here; write exceptions = [{entry}]")
        return keys

    @model_validator(mode="after")
    def _refuse_hidden_exceptions(self) -> Self:
        taken = {self._exception(*day) for day in product(WEEKDAYS, range(1, 13))}
        for place in range(len(self.exceptions)):
            if place not in taken:
                problem = "never applies, as earlier entries take all its days; move it up"
                raise KeyProblem(f"exceptions[{place}]", problem)
        return self

    def _exception(self, weekday: Weekday, month: int) -> int | None:
        fitting = (n for n, days in enumerate(self.exceptions) if days.covers(weekday, month))
        return next(fitting, None)

    def on(self, day: date) -> dict[str, float]:
        place = self._exception(WEEKDAYS[day.weekday()], day.month)
        return self.daily if place is None else self.exceptions[place].daily

    def by_key(self) -> dict[str, float]:
        """Every value, by its dotted key."""
        tables = {"daily": self.daily}
        tables |= {f"exceptions[{n}].daily": days.daily for n, days in enumerate(self.exceptions)}
        return {f"{key}.{start}": tables[key][start] for key in tables for start in tables[key]}


def band_means(bands: Bands, clock: Clock) -> Floats:
    """The mean over each step."""
    starts, values = [], []
    for day in local_days(clock):
        daily = {minutes_into_day(start): value for start, value in bands.on(day).items()}
        for minutes, value in sorted(({0: daily[max(daily)]} | daily).items()):
            starts.append(seconds_into_run(clock, day, minutes))
            values.append(value)
    edges = np.arange(clock.steps + 1) * clock.step_minutes * 60.0
    cuts = np.union1d(edges, np.clip(starts, 0, edges[-1]))
    pieces = np.array(values)[np.searchsorted(starts, cuts[:-1], side="right") - 1]
    return piece_means(cuts, pieces, edges)


def piece_means(cuts: Any, values: Floats, edges: Any) -> Floats:
    """The mean over each step, of values that hold between cuts. Every edge is a cut."""
    shares = np.diff(cuts) / (edges[1] - edges[0])
    firsts = np.searchsorted(cuts, edges[:-1])
    means: Floats = np.add.reduceat(values * shares, firsts)
    # Equal pieces give exactly their value, and adding zero turns -0.0 into 0.0.
    bounds = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
    return np.clip(means, *bounds) + 0.0
