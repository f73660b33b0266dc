"""The [[ev]] table of NAME.toml."""

from typing import Self

from pydantic import Field, model_validator

from gridaccord.agents.devices.base import NamedTable
from gridaccord.agents.devices.visits import VisitKeys
from gridaccord.tables import KeyProblem, require_order


class _ChargerKeys(NamedTable):
    max_charge_kw: float = Field(gt=0, le=1e9)
    """The highest charging power."""
    min_charge_kw: float = Field(0, ge=0)
    """The lowest power while charging."""
    charge_efficiency: float = Field(1, gt=0, le=1)
    """The share of charged energy that the car's battery gains."""
    missed_cost: float = Field(10, ge=0)
    """The cost of each kWh that it leaves without."""
    extra_kwh: float = Field(0, ge=0, le=1e10)
    """What it welcomes in each visit, beyond the energy that it needs."""
    extra_value: float | None = Field(None, gt=0)
    """The worth of each such kWh. It steers the plan, and is on no bill."""


class EvTable(VisitKeys, _ChargerKeys):
    max_discharge_kw: float = Field(0, ge=0, le=1e9)
    """The highest power that it feeds to the site."""
    discharge_efficiency: float = Field(1, gt=0, le=1)
    """The share of drawn energy that is delivered."""
    capacity_kwh: float | None = Field(None, gt=0, le=1e10)
    """Its battery's capacity; needed if it discharges."""
    arrival_soc: float | None = Field(None, ge=0, le=1)
    """Its state of charge on arrival, as a share of the capacity."""
    min_soc: float = Field(0, ge=0, le=1)
    """The state of charge below which it is never discharged."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        require_order(self, "min_charge_kw", "max_charge_kw")
        if self.extra_kwh and self.extra_value is None:
            raise KeyProblem("extra_value", "is missing; give what a kWh of extra_kwh is worth")
        if self.extra_value is not None and "extra_kwh" not in self.model_fields_set:
            raise KeyProblem("extra_kwh", "is missing; add it, or remove extra_value")
        if self.extra_value is not None and self.extra_value >= self.missed_cost:
            raise KeyProblem(
                "extra_value",
                f"must be below missed_cost ({self.missed_cost:g}), since the needed energy comes "
                "first; lower it or raise that",
            )
        given = {key: getattr(self, key) is not None for key in ("capacity_kwh", "arrival_soc")}
        if self.max_discharge_kw or self.min_soc or any(given.values()):
            for key in (key for key in given if not given[key]):
                raise KeyProblem(key, "is missing; its battery needs capacity_kwh and arrival_soc")
            require_order(self, "min_soc", "arrival_soc")
        return self
