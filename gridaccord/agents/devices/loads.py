"""Critical and flexible load: (1), (4) and (5)."""

from collections.abc import Mapping
from typing import Any, Self, TypeVar

from pydantic import Field, model_validator

from gridaccord.agents.devices.base import (
    Cost,
    Device,
    DeviceModel,
    Flows,
    Inputs,
    Moment,
    Numbers,
    Rates,
    Window,
)
from gridaccord.arrays import Floats
from gridaccord.series.spec import PowerSeries
from gridaccord.tables import KeyProblem

Power = TypeVar("Power", float, Floats)


class CriticalLoadTable(PowerSeries):
    @model_validator(mode="after")
    def _require_values(self) -> Self:
        if not self.has_values:
            raise KeyProblem("kw", "is missing; give kw, or file, column and unit")
        return self


class FlexibleLoadTable(PowerSeries):
    share_of_critical: float | None = Field(None, ge=0)
    """Its size as a share of the critical load, instead of a series of its own."""
    max_curtailment: float = Field(ge=0, le=1)
    """The share of it that may be curtailed."""
    penalty_factor: float = Field(2.5, ge=0)
    """The cost of a curtailed kWh over the base price."""
    penalty_per_kwh: float | None = Field(None, ge=0)
    """A fixed cost of a curtailed kWh, instead of `penalty_factor`."""

    @model_validator(mode="after")
    def _require_one_of_each(self) -> Self:
        if self.share_of_critical is None and not self.has_values:
            raise KeyProblem("share_of_critical", "is missing; give it, or a series (kw or file)")
        series_keys = sorted(self.model_fields_set & set(PowerSeries.model_fields))
        if self.share_of_critical is not None and series_keys:
            raise KeyProblem(series_keys[0], "cannot go with share_of_critical; remove one")
        if self.penalty_per_kwh is not None and "penalty_factor" in self.model_fields_set:
            raise KeyProblem("penalty_per_kwh", "cannot go with penalty_factor; remove one")
        return self


class CriticalLoad(Device[CriticalLoadTable]):
    table = "critical_load"
    spec_type = CriticalLoadTable
    summary = "Load that must be served."
    required = True

    def constrain(self, model: DeviceModel) -> None:
        model.require(model.variable("demand") == model.series("forecast"))

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows(load=variables["demand"])

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        return {"forecast": window.forecast_kw[self.key]}

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats:
        return -forecast_kw[self.key]

    def realise(self, planned: Numbers, state: Numbers, moment: Moment) -> Numbers:
        return {"demand": moment.actual_kw[self.key]}

    def columns(self, done: Numbers) -> Numbers:
        return {"critical_kw": done["demand"]}


class FlexibleLoad(Device[FlexibleLoadTable]):
    table = "flexible_load"
    spec_type = FlexibleLoadTable
    summary = "Load that may be curtailed, at a cost."

    def _demand(self, series_kw: Mapping[str, Power]) -> Power:
        if self.spec.share_of_critical is None:
            return series_kw[self.key]
        return series_kw[CriticalLoad.table] * self.spec.share_of_critical

    def constrain(self, model: DeviceModel) -> None:
        """(4), with the curtailed power in place of the ratio θ."""
        demand = model.variable("demand")
        model.require(
            demand == model.series("forecast"),
            model.variable("curtailed") <= self.spec.max_curtailment * demand,
        )

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows(load=variables["demand"] - variables["curtailed"])

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        return {"forecast": self._demand(window.forecast_kw)}

    def penalty_per_kwh(self, base_price: Any) -> Any:
        fixed = self.spec.penalty_per_kwh
        return self.spec.penalty_factor * abs(base_price) if fixed is None else fixed

    def costs(self, rates: Rates) -> dict[str, Cost]:
        per_kwh = rates.lost_load / 2 if rates.unaided else self.penalty_per_kwh(rates.base)
        return {"curtailed": Cost(per_kwh * self.clock.step_hours)}

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats:
        return -self._demand(forecast_kw)

    def realise(self, planned: Numbers, state: Numbers, moment: Moment) -> Numbers:
        demand_kw = self._demand(moment.actual_kw)
        ratio = planned["curtailed"] / planned["demand"] if planned["demand"] > 0 else 0.0
        return {"demand": demand_kw, "curtailed": min(ratio, self.spec.max_curtailment) * demand_kw}

    def columns(self, done: Numbers) -> Numbers:
        return {"flexible_kw": done["demand"], "curtailed_kw": done["curtailed"]}
