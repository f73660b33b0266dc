"""The TOML keys of a time series."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from gridaccord.series.bands import Bands
from gridaccord.tables import KeyProblem, Table
from gridaccord.wording import closest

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


Zone = Annotated[str, AfterValidator(_checked_zone)]
PowerUnit = Literal["kW", "W", "MW", "kWh", "Wh", "MWh", "pu"]
PriceUnit = Literal["per_kWh", "per_MWh"]
TemperatureUnit = Literal["C", "F", "K"]
Quantity = Literal["price", "power", "temperature", "ratio"]


class FileKeys(Table):
    """What any data file may leave in doubt. None is needed until a message asks for it."""

    sheet: str | None = None
    """The workbook's sheet, where several have the column."""
    encoding: str | None = None
    """The code page of a text file that is neither Unicode nor cp1252, such as `cp1251`."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where numbers such as 1.234 leave it open."""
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
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                problem = f"{self.encoding!r} is no text encoding; use a name such as cp1251"
                raise KeyProblem("encoding", problem) from None
        if self.time_format is not None and self.date_order is not None:
            raise KeyProblem("date_order", "is already settled by time_format; remove one of them")
        return self


class _OneFile(Table):
    file: str = Field(min_length=1)
    """A CSV, TSV or xlsx file, relative to this TOML file."""


class RecordFile(FileKeys, _OneFile):
    """A file with a row for each event. A subclass adds the keys that name its columns."""


class ReadingKeys(FileKeys):
    """What a file of a time series may leave in doubt besides."""

    block: int | None = Field(None, ge=1)
    """Which table to read, from 1, in a file that repeats its header."""
    time_column: str | list[str] | None = None
    """The column of stamps, or a list: date and time, or [year,] month, day, hour[, minute]."""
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
    scale: float | None = None
    """Multiplies the column: -1 flips its sign, 0.01 turns percent or cents into units."""

    @model_validator(mode="after")
    def _check_reading(self) -> Self:
        if isinstance(self.time_column, list) and not 1 <= len(self.time_column) <= 5:
            raise KeyProblem("time_column", "needs one to five column names")
        return self


class _PowerValues(Table):
    kw: float | list[float] | None = None
    """A constant power, or a list with a value a step; values past the run's end are unused."""
    file: str | None = Field(None, min_length=1)
    """A CSV, TSV or xlsx file, relative to this TOML file."""
    column: str | None = Field(None, min_length=1)
    """The file's column of actual values."""
    unit: PowerUnit | None = None
    """The column's unit, unless the file states it; an energy is that of one row's interval."""
    rated_kw: float | None = Field(None, gt=0)
    """The rating: the scale of `pu`, and the ceiling of values and forecasts."""
    forecast_column: str | None = Field(None, min_length=1)
    """The file's column of forecasts, read like `column`."""
    forecast_error: float = Field(0, ge=0, le=1)
    """With no forecast column: the standard deviation of seeded errors, a share of the rating."""
    forecast: Literal["history"] | None = None
    """`history` forecasts each step by the mean of the same time of day over the past days."""
    history_days: int = Field(28, ge=1, le=366)
    """How many past days a forecast from history takes."""
    forecaster: str | None = None
    """Your own forecaster, as `FILE.py:FUNCTION` or `MODULE:FUNCTION`."""
    cumulative: bool | None = None
    """Whether the column is a meter's running total of energy."""
    clip: bool = False
    """Moves a file's values below 0 or above `rated_kw` to that bound, instead of refusing them."""


# Fields are listed from the last base to the first, so the everyday keys lead in docs and schema.
class PowerSeries(ReadingKeys, _PowerValues):
    @property
    def has_values(self) -> bool:
        return self.kw is not None or self.file is not None

    @model_validator(mode="after")
    def _check_series(self) -> Self:
        if self.file is None:
            self._refuse_file_keys()
            self._check_inline_range()
        else:
            self._check_file_keys()
        self._check_forecast_keys()
        return self

    def _check_forecast_keys(self) -> None:
        given = [k for k in ("forecast", "forecast_column", "forecast_error") if getattr(self, k)]
        if len(given) > 1:
            raise KeyProblem(given[1], f"cannot go with {given[0]}; remove one of them")
        if self.forecast is None and self.history_days != self._default("history_days"):
            raise KeyProblem("history_days", 'needs forecast = "history"; add it, or remove this')

    @classmethod
    def _default(cls, key: str) -> Any:
        return cls.model_fields[key].default

    def _refuse_file_keys(self) -> None:
        own = ("column", "unit", "forecast_column", "cumulative", "clip")
        for key in (*own, *ReadingKeys.model_fields):
            if getattr(self, key) != self._default(key):
                raise KeyProblem(key, "applies only to a file; add file, or remove this key")

    def _check_inline_range(self) -> None:
        values = self.kw if isinstance(self.kw, list) else [self.kw or 0]
        for place, value in enumerate(values, 1):
            which = f"value {place} ({value:g})" if isinstance(self.kw, list) else f"{value:g}"
            if value < 0:
                raise KeyProblem("kw", f"{which} is negative; loads and outputs are 0 or more")
            if self.rated_kw is not None and value > self.rated_kw:
                problem = f"{which} is above rated_kw ({self.rated_kw:g}); correct one of them"
                raise KeyProblem("kw", problem)

    def _check_file_keys(self) -> None:
        if self.kw is not None:
            raise KeyProblem("kw", "cannot go with file; remove one of them")
        if self.column is None:
            raise KeyProblem("column", "is missing; name the file's column of values")
        if self.unit == "pu" and self.rated_kw is None:
            raise KeyProblem("rated_kw", "is missing; the unit pu is a share of it")
        if not self.cumulative:
            return
        if self.unit is not None and not self.unit.endswith("Wh"):
            raise KeyProblem("unit", "must be Wh, kWh or MWh for a cumulative meter reading")
        if self.fill_gaps not in (None, "interpolate"):
            problem = "must be interpolate for a cumulative reading, so that its energy is kept"
            raise KeyProblem("fill_gaps", problem)
        for key in ("stamp", "typical_year"):
            if getattr(self, key):
                raise KeyProblem(key, "does not apply to a cumulative reading; remove it")


class _ColumnValues(Table):
    file: str = Field(min_length=1)
    """A CSV, TSV or xlsx file, relative to this TOML file."""
    column: str = Field(min_length=1)
    """The file's column of values."""
    unit: Literal[PriceUnit, "kW", "W", "MW", "kWh", "Wh", "MWh", TemperatureUnit] | None = None
    """The column's unit, unless the file states it."""


class ValueColumn(ReadingKeys, _ColumnValues):
    pass


PriceColumn = ValueColumn


def _table_kind(value: Any) -> str:
    """Decides by the keys, so that only the table that was meant reports its problems."""
    if isinstance(value, Table):
        return type(value).__name__
    keys = value.keys() if isinstance(value, dict) else {"file"}
    columns = list(ValueColumn.model_fields)
    is_column = "daily" not in keys and any(closest(str(key), columns) for key in [*keys][:20])
    return "ValueColumn" if is_column else "Bands"


OverTime = (
    float
    | list[float]
    | Annotated[
        Annotated[ValueColumn, Tag("ValueColumn")] | Annotated[Bands, Tag("Bands")],
        Discriminator(_table_kind),
    ]
)
"""A constant, a list with a value a step, a file's column, or bands of local time."""
