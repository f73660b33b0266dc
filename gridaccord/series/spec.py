"""The TOML keys of a time series."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from gridaccord.series.bands import Bands
from gridaccord.series.reading_keys import FileKeys as FileKeys
from gridaccord.series.reading_keys import Names, TimingKeys, Zone, as_text
from gridaccord.series.reading_keys import ReadingKeys as ReadingKeys
from gridaccord.series.reading_keys import RecordFile as RecordFile
from gridaccord.tables import KeyProblem, Table
from gridaccord.wording import closest

PowerUnit = Literal["kW", "W", "MW", "kWh", "Wh", "MWh", "pu"]
PriceUnit = Literal["per_kWh", "per_MWh"]
TemperatureUnit = Literal["C", "F", "K"]
Quantity = Literal["price", "power", "temperature", "ratio"]


class _TimesAndValues(Table):
    times: list[Annotated[str, BeforeValidator(as_text)]] = Field(min_length=1)
    """The stamp of each value, such as "2024-06-03T00:00"."""
    values: list[float | Literal["nan"]]
    """The values; "nan" is a gap."""
    timezone: Zone | None = None
    """The zone of stamps that have none; left out, the clock's."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year, where dates such as 01/02/2024 leave it open."""


class TimedValues(TimingKeys, _TimesAndValues):
    """Values with their own times, read like a file. A pandas Series becomes this."""

    @model_validator(mode="after")
    def _check_lengths(self) -> Self:
        if len(self.values) != len(self.times):
            problem = f"has {len(self.values):,} entries for {len(self.times):,} times"
            raise KeyProblem("values", f"{problem}; give one for each")
        return self


def _table_kind(value: Any) -> str:
    """Decides by the keys, so that only the table that was meant reports its problems."""
    if isinstance(value, Table):
        return type(value).__name__
    keys = [str(key) for key in value][:20] if isinstance(value, dict) else []
    if "times" in keys or "values" in keys:
        return "TimedValues"
    is_column = "daily" not in keys and any(closest(k, ValueColumn.model_fields) for k in keys)
    return "ValueColumn" if is_column else "Bands"


_Inline = Annotated[Bands, Tag("Bands")] | Annotated[TimedValues, Tag("TimedValues")]


def _inline_kind(value: Any) -> str:
    return "TimedValues" if _table_kind(value) == "TimedValues" else "Bands"


class _PowerValues(Table):
    kw: float | list[float] | Annotated[_Inline, Discriminator(_inline_kind)] | None = None
    """A constant power, a list with a value a step, or bands of local time."""
    file: Names | None = None
    """A CSV, TSV or xlsx file, relative to this TOML file; a list or a wildcard joins several."""
    column: Names | None = None
    """The file's column of actual values, or a list of columns to add up."""
    unit: PowerUnit | None = None
    """The column's unit, unless the file states it; an energy is that of one row's interval."""
    rated_kw: float | None = Field(None, gt=0)
    """The rating: the scale of `pu`, and the ceiling of values and forecasts."""
    forecast_column: Names | None = None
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
        if (
            self.forecast is None
            and self.history_days != PowerSeries.model_fields["history_days"].default
        ):
            raise KeyProblem("history_days", 'needs forecast = "history"; add it, or remove this')

    def _refuse_file_keys(self) -> None:
        own = ("column", "unit", "forecast_column", "cumulative", "clip")
        timed = (
            {*TimedValues.model_fields, "clip", "scale"} if isinstance(self.kw, TimedValues) else ()
        )
        for key in (*own, *ReadingKeys.model_fields):
            if key not in timed and getattr(self, key) != PowerSeries.model_fields[key].default:
                raise KeyProblem(key, "applies only to a file; add file, or remove this key")

    def _check_inline_range(self) -> None:
        if isinstance(self.kw, Table):
            return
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
    file: Names
    """A CSV, TSV or xlsx file, relative to this TOML file; a list or a wildcard joins several."""
    column: Names | None = None
    """The file's column of values, or a list of columns to add up."""
    unit: Literal[PriceUnit, "kW", "W", "MW", "kWh", "Wh", "MWh", TemperatureUnit] | None = None
    """The column's unit, unless the file states it."""


class ValueColumn(ReadingKeys, _ColumnValues):
    pass


_Tables = Annotated[ValueColumn, Tag("ValueColumn")] | _Inline
OverTime = float | list[float] | Annotated[_Tables, Discriminator(_table_kind)]
"""A constant, a list with a value a step, a file's column, bands of local time, or timed values."""
