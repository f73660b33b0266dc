"""street.toml: what a street is drawn from. Each key is also a flag of `init --street`."""

from datetime import UTC, datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from gridaccord.tables import KeyProblem, Table

STREET_FILE = "street.toml"
SHARES = ("pv", "batteries", "cars", "heat_pumps")
YEAR = 2016
ZONE = "Europe/Berlin"
MAX_HOME_DAYS = 40_000


class Street(Table):
    format_version: int = Field(1, ge=1, le=1)
    homes: int = Field(ge=1, le=1000)
    week: int = Field(3, ge=1, le=52)
    """the week of 2016, on whose Monday the run begins at noon"""
    days: int = Field(7, ge=1, le=366)
    """the length of the run"""
    step_minutes: int = Field(15, ge=5, le=60)
    """the length of a step"""
    pv: float = Field(0.4, ge=0, le=1)
    """the share of homes with PV"""
    batteries: float = Field(0.2, ge=0, le=1)
    """the share with a battery; homes with PV come first"""
    cars: float = Field(0.5, ge=0, le=1)
    """the share with an electric car"""
    heat_pumps: float = Field(0.3, ge=0, le=1)
    """the share with a heat pump"""
    kva_per_home: float = Field(3, ge=0.1, le=100)
    """the transformer's rating, for each home"""

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if 60 % self.step_minutes:
            raise KeyProblem("step_minutes", "must divide an hour; use 15, 30 or 60")
        if self.homes * self.days > MAX_HOME_DAYS:
            most = MAX_HOME_DAYS // self.homes
            raise KeyProblem("days", f"must be at most {most} for {self.homes:,} homes")
        return self

    @property
    def start(self) -> datetime:
        monday = datetime.fromisocalendar(YEAR, self.week, 1)
        return monday.replace(hour=12, tzinfo=ZoneInfo(ZONE))

    def times(self, minutes: int, days_before: int = 0) -> list[datetime]:
        """The local start of each interval of that length, up to the run's end."""
        start, step = self.start.astimezone(UTC), timedelta(minutes=minutes)
        places = range(-days_before * 1440 // minutes, self.days * 1440 // minutes)
        return [(start + place * step).astimezone(self.start.tzinfo) for place in places]
