"""The TOML keys of a time series."""

from typing import Literal

from pydantic import Field

from gridaccord.tables import Table


class PowerSeries(Table):
    kw: float | list[float] | None = None
    """A constant power, or a list with a value a step."""
    file: str | None = None
    """A CSV, TSV or xlsx file, relative to this TOML file."""
    column: str | None = None
    """The file's column of actual values."""
    unit: Literal["kW", "W", "MW", "kWh", "Wh", "MWh", "pu"] | None = None
    """The column's unit."""
    rated_kw: float | None = Field(None, gt=0)
    """The rating: the scale of `pu`, and the ceiling of forecasts."""
    forecast_column: str | None = None
    """The file's column of forecasts, in the same unit."""
    forecast_error: float = Field(0, ge=0, le=1)
    """Without a forecast column: the standard deviation of seeded errors, as a share of the rating."""
    forecaster: str | None = None
    """Your own forecaster, as `FILE.py:FUNCTION` or `MODULE:FUNCTION`."""

    @property
    def has_values(self) -> bool:
        return self.kw is not None or self.file is not None


class PriceColumn(Table):
    file: str
    """A CSV, TSV or xlsx file, relative to this TOML file."""
    column: str
    """The file's column of prices."""
