"""The [[heat_pump]] table of NAME.toml."""

from typing import Self

from pydantic import Field, model_validator

from gridaccord.agents.devices.base import NamedTable
from gridaccord.series.spec import OverTime
from gridaccord.tables import KeyProblem, require_order

COLDEST_C = -273.15


class HeatPumpTable(NamedTable):
    max_kw: float = Field(ge=0, le=1e9)
    """The highest electric power for heating; 0 if it only cools."""
    min_kw: float = Field(0, ge=0)
    """The lowest electric power while it runs."""
    min_up_hours: float = Field(0, ge=0, le=1e6)
    """The shortest run, rounded up to whole steps."""
    cop: OverTime | None = None
    """The heat delivered for each kWh of electricity."""
    outdoor_c: OverTime
    """The temperature of the surroundings."""
    loss_kw_per_k: float = Field(gt=0)
    """The heat that is lost for each kelvin above the surroundings."""
    capacity_kwh_per_k: float = Field(gt=0)
    """The heat that raises the temperature by one kelvin."""
    initial_c: float = Field(ge=COLDEST_C)
    """The temperature at the start."""
    min_c: OverTime
    """The lowest comfortable temperature at each step's end."""
    max_c: OverTime
    """The highest comfortable temperature."""
    discomfort_cost: float = Field(10, ge=0)
    """The cost of one kelvin outside that band for one hour."""
    max_cooling_kw: float = Field(0, ge=0, le=1e9)
    """The highest electric power for cooling."""
    cooling_cop: OverTime | None = None
    """The heat removed for each kWh of electricity."""
    gain_kw: OverTime = 0.0
    """Heat that comes in from elsewhere, such as sun and people."""
    draw_kw: OverTime = 0.0
    """Heat that is taken out, such as hot water from a tank."""

    @model_validator(mode="after")
    def _require_cops(self) -> Self:
        if self.max_kw and self.cop is None:
            raise KeyProblem("cop", "is missing; give the heat for each kWh, such as 3")
        if self.max_cooling_kw and self.cooling_cop is None:
            raise KeyProblem("cooling_cop", "is missing; give the heat removed a kWh, such as 3")
        if self.cooling_cop is not None and "max_cooling_kw" not in self.model_fields_set:
            raise KeyProblem("max_cooling_kw", "is missing; add it, or remove cooling_cop")
        return self

    @model_validator(mode="after")
    def _check_least_power(self) -> Self:
        for key in ("max_kw", "max_cooling_kw"):
            if getattr(self, key):
                require_order(self, "min_kw", key)
        if self.min_up_hours and not self.min_kw:
            raise KeyProblem("min_kw", "is missing; min_up_hours needs a power to keep running at")
        return self
