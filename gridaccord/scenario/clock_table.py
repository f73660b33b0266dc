"""The [clock] table of scenario.toml."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from gridaccord.clock import Clock
from gridaccord.protocol.messages import MAX_WINDOW_STEPS
from gridaccord.scenario.sizes import FIRST_YEAR, LAST_YEAR, MAX_STEPS
from gridaccord.tables import KeyProblem, Table
from gridaccord.wording import closest

# Files in the system's zone folder that mean another zone on each machine.
_MACHINE_ZONES = ("localtime", "posixrules")


def _read_moment(moment: Any) -> Any:
    if isinstance(moment, str):
        try:
            return datetime.fromisoformat(moment.strip())
        except ValueError:
            raise ValueError(
                f'"{moment[:60]}" is no ISO time; write it as 2024-06-03T00:00:00'
            ) from None
    return datetime.combine(moment, time()) if type(moment) is date else moment


def _checked_year(moment: datetime) -> datetime:
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise ValueError(f"must lie in the years {FIRST_YEAR} to {LAST_YEAR}")
    return moment


Moment = Annotated[datetime, BeforeValidator(_read_moment), AfterValidator(_checked_year)]


def in_zone(moment: datetime, timezone: str, key: str) -> datetime:
    """A time with no offset is local, unless a clock change leaves it in doubt."""
    if moment.tzinfo is not None:
        return moment
    zone = ZoneInfo(timezone)
    first, second = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    if first.timestamp() < second.timestamp():
        raise KeyProblem(
            key,
            f"{moment} comes twice in {zone}, where the clocks go back; "
            f"write {first.isoformat()} or {second.isoformat()}",
        )
    if first.timestamp() > second.timestamp():
        later = first.astimezone(UTC).astimezone(zone).replace(tzinfo=None)
        raise KeyProblem(
            key,
            f"{moment} does not exist in {zone}, where the clocks go forward; "
            f"choose another time, such as {later.isoformat()}",
        )
    return first


class ClockTable(Table):
    start: Moment
    """The first step's start: local to the zone, or with an offset. A date means its midnight."""
    timezone: str = "UTC"
    """The IANA zone that days and task windows follow."""
    step_minutes: int = Field(gt=0, le=1440)
    """The length of a step."""
    steps: int = Field(gt=0, le=MAX_STEPS)
    """The length of the run."""
    horizon_steps: int = Field(gt=0, le=MAX_WINDOW_STEPS)
    """The length of a `dmpc` window."""
    seed: int = Field(0, ge=0, lt=2**63)
    """Seeds the forecast errors."""

    @field_validator("timezone")
    @classmethod
    def _check_zone(cls, name: str) -> str:
        try:
            if name not in _MACHINE_ZONES and ZoneInfo(name):
                return name
        except (KeyError, ValueError, OSError):
            pass
        raise ValueError(f'"{name[:60]}" is no time zone; {_zone_advice(name)}')

    @model_validator(mode="after")
    def _check_span(self) -> Self:
        if (self.start + timedelta(minutes=self.step_minutes * self.steps)).year > LAST_YEAR:
            raise KeyProblem("steps", f"takes the run past the year {LAST_YEAR}; lower it")
        in_zone(self.start, self.timezone, "start")
        return self

    def clock(self) -> Clock:
        start = in_zone(self.start, self.timezone, "start")
        return Clock(
            start, self.timezone, self.step_minutes, self.steps, self.horizon_steps, self.seed
        )

    def days_fit_a_window(self) -> bool:
        # The longest days, where a zone crossed the date line, had 48 hours.
        if min(self.steps, 48 * 60 / self.step_minutes) <= MAX_WINDOW_STEPS:
            return True
        return self.clock().longest_window_steps("dda") <= MAX_WINDOW_STEPS


def _zone_advice(name: str) -> str:
    if offset := re.fullmatch(r"(?i)(?:UTC|GMT)? ?([-+]\d\d?)(?::?00)?", name):
        fixed = f"Etc/GMT{-int(offset[1]):+d}"
        if fixed in available_timezones():
            return f"use a place such as Europe/Berlin, or {fixed} for that offset all year"
    match = closest(name.replace(" ", "_"), sorted(available_timezones() - {*_MACHINE_ZONES}))
    return f"did you mean {match}?" if match else "use an IANA name such as Europe/Berlin"
