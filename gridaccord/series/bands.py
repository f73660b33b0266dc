"""Values that follow the local time of day and the kind of day."""

from collections.abc import Iterator
from datetime import date
from itertools import product
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.series.days import WEEKDAYS, Date, Month, Region, Weekday, public_holidays
from gridaccord.series.wall_clock import (
    DAY_MINUTES,
    is_clock_time,
    local_days,
    minutes_into_day,
    seconds_into_run,
)
from gridaccord.tables import KeyProblem, Table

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
    """Days of the week that it is for."""
    holidays: Region | None = None
    """It is also for the public holidays of this country or region, such as "DE" or "US-CA"."""
    dates: list[Date] | None = Field(None, min_length=1, max_length=10_000)
    """It is also for these days."""
    months: list[Month] | None = Field(None, min_length=1)
    """Keeps it to these months, from 1 to 12. Given alone, it takes all their days."""
    daily: DailyValues
    """The bands of those days."""

    @model_validator(mode="after")
    def _require_days(self) -> Self:
        if not (self.weekdays or self.months or self.holidays or self.dates):
            problem = "is missing; an exception needs weekdays, months, holidays or dates"
            raise KeyProblem("weekdays", problem)
        for day in self.dates or ():
            if day.month not in (self.months or [day.month]):
                raise KeyProblem("dates", f"{day} lies outside months; correct one of them")
        return self

    def covers(self, weekday: Weekday, month: int) -> bool:
        """Whether it takes every such day."""
        weekdays = self.weekdays or (() if self.holidays or self.dates else WEEKDAYS)
        return weekday in weekdays and month in (self.months or [month])

    def takes(self, day: date) -> bool:
        listed = day in (self.dates or ()) or (
            self.holidays is not None and day in public_holidays(self.holidays)
        )
        in_season = day.month in (self.months or [day.month])
        return (listed and in_season) or self.covers(WEEKDAYS[day.weekday()], day.month)


class Bands(Table):
    daily: DailyValues
    """Each band's local start, "HH:MM", and its value. The last band runs on past midnight."""
    exceptions: list[ExceptionalDays] = Field([], max_length=84)
    """Other bands for some days. A day takes the first entry that fits it."""

    @model_validator(mode="before")
    @classmethod
    def _point_to_the_right_table(cls, keys: Any) -> Any:
        for key in keys if isinstance(keys, dict) else ():
            if is_clock_time(str(key)):
                raise KeyProblem(key, f"belongs in a table named daily, as {{ {_EXAMPLE} }}")
            if key in ("weekdays", "months", "holidays", "dates", "weekend", "weekends"):
                entry = '{ weekdays = ["sat", "sun"], months = [6, 7], daily = { ... } }'
                raise KeyProblem(key, f"does not go here; write exceptions = [{entry}]")
        return keys

    @model_validator(mode="after")
    def _refuse_hidden_exceptions(self) -> Self:
        for place, own in enumerate(self.exceptions):
            if not self._adds_days(own, self.exceptions[:place]):
                problem = "never applies, as earlier entries take all its days; move it up"
                raise KeyProblem(f"exceptions[{place}]", problem)
        return self

    @staticmethod
    def _adds_days(own: ExceptionalDays, earlier: list[ExceptionalDays]) -> bool:
        for weekday, month in product(WEEKDAYS, own.months or range(1, 13)):
            rivals = [each for each in earlier if month in (each.months or [month])]
            new_holidays = own.holidays not in (None, *(each.holidays for each in rivals))
            is_free = not any(each.covers(weekday, month) for each in rivals)
            if is_free and (new_holidays or own.covers(weekday, month)):
                return True
        return any(not any(each.takes(day) for each in earlier) for day in own.dates or ())

    def on(self, day: date) -> dict[str, float]:
        return next((days for days in self.exceptions if days.takes(day)), self).daily

    def unknown_holidays(self, clock: Clock) -> Iterator[tuple[str, str]]:
        """Each key whose holidays are not listed for all of the run's years, with the problem."""
        first_year, last_year = clock.time(0).year, clock.time(clock.steps - 1).year
        for place, days in enumerate(self.exceptions):
            known = None if days.holidays is None else public_holidays(days.holidays)
            if known is not None and (first_year < known.start_year or last_year > known.end_year):
                years = f"are known only from {known.start_year} to {known.end_year}"
                yield f"exceptions[{place}].holidays", f"{years}; list the run's in dates instead"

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
