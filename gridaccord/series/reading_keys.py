"""The TOML keys that settle what a data file leaves in doubt."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gridaccord.tables import KeyProblem, Table

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+−])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


def find_zone(name: str) -> tzinfo | None:
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return (
            timezone(size if offset[1] == "+" else -size) if size <= timedelta(hours=14) else None
        )
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _checked_zone(name: str) -> str:
    if find_zone(name) is None:
        raise ValueError(
            f"{name!r} is no time zone; use a name such as Europe/Berlin, "
            "or an offset such as UTC+01:00"
        )
    return name


def _checked_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is no text encoding; use a name such as cp1251") from None
    return name


def as_text(time: object) -> object:
    return time.isoformat() if isinstance(time, date) else time


def _checked_time(text: str) -> str:
    with suppress(ValueError):
        if 1900 <= datetime.fromisoformat(text).year <= 2200:
            return text
    raise ValueError("must be a time from 1900 to 2200, such as 2024-06-03T00:00:00")


def as_list(names: str | list[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


Name = Annotated[str, Field(min_length=1)]
Names = Name | Annotated[list[Name], Field(min_length=1, max_length=10_000)]
IsoTime = Annotated[str, BeforeValidator(as_text), AfterValidator(_checked_time)]
Zone = Annotated[str, AfterValidator(_checked_zone)]


class CellKeys(Table):
    sheet: str | None = None
    """The workbook's sheet, where several have the column."""
    encoding: Annotated[str, AfterValidator(_checked_encoding)] | None = None
    """The code page of a text file that is neither Unicode nor cp1252, such as `cp1251`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where numbers such as 1.234 leave it open."""


class FileKeys(CellKeys):
    """What any data file may leave in doubt. None is needed until a message asks for it."""

    missing: list[str] = Field([])
    """Cell texts that stand for no value, such as `["-9999"]`; those with no digit always do."""
    where: dict[str, str] = Field({})
    """Keeps the rows whose named columns hold these texts; `*` stands for any text."""
    time_format: str | None = None
    """A `strptime` format, for stamps in a form that is not recognised."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where dates such as 01/02/2024 leave it open."""
    timezone: Zone | None = None
    """The zone of stamps that have none: `Europe/Berlin`, or `UTC+01:00` for a fixed clock."""

    @model_validator(mode="after")
    def _check_file(self) -> Self:
        if self.time_format is not None and self.date_order is not None:
            raise KeyProblem("date_order", "is already settled by time_format; remove one of them")
        return self


class _OneFile(Table):
    file: str = Field(min_length=1)
    """A CSV, TSV or xlsx file, relative to this TOML file."""


class RowsFile(CellKeys, _OneFile):
    """A file with a column for each key of a table."""


class RecordFile(FileKeys, _OneFile):
    """A file with a row for each event. A subclass adds the keys that name its columns."""


class TimingKeys(Table):
    """What stamps may leave in doubt."""

    stamp: Literal["start", "end", "within"] | None = None
    """Where a stamp lies in its interval; `within` takes 00:11 for the hour from 00:00."""
    interval_minutes: float | None = Field(None, ge=0.01, le=527_040)
    """The longest time that one row stands for, where rows are unevenly spaced."""
    typical_year: bool = False
    """Ignores the file's years and lays its days on the run's, as for a file with no year."""
    duplicates: Literal["first", "last", "mean", "sum"] | None = None
    """What to take where several rows have the same time."""
    fill_gaps: Literal["zero", "previous", "interpolate", "previous_day"] | None = None
    """How to fill missing rows and empty cells; left out, a gap within the run is an error."""


class ReadingKeys(TimingKeys, FileKeys):
    """What a file of a time series may leave in doubt besides."""

    block: int | None = Field(None, ge=1)
    """Which table to read, from 1, in a file that repeats its header."""
    time_column: str | list[str] | None = None
    """The column of stamps, or a list: date and time, or [year,] month, day, hour[, minute]."""
    first_stamp: IsoTime | None = None
    """Of values with no times: when the first begins; left out, with the run."""
    scale: float | None = None
    """Multiplies the column: -1 flips its sign, 0.01 turns percent or cents into units."""

    @model_validator(mode="after")
    def _check_reading(self) -> Self:
        if isinstance(self.time_column, list) and not 1 <= len(self.time_column) <= 5:
            raise KeyProblem("time_column", "needs one to five column names")
        if self.first_stamp is not None and self.time_column is not None:
            raise KeyProblem("first_stamp", "is for values with no times; remove it or time_column")
        return self
