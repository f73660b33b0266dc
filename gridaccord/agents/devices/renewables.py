"""PV and wind: (10) and (11). Either may be spilled for free."""

from collections.abc import Mapping
from typing import Any

from gridaccord.agents.devices.base import (
    Device,
    DeviceModel,
    Flows,
    Inputs,
    Moment,
    NamedTable,
    Numbers,
    Window,
)
from gridaccord.agents.devices.loads import CriticalLoadTable
from gridaccord.arrays import Floats


class RenewableTable(CriticalLoadTable, NamedTable):
    pass


class Renewable(Device[RenewableTable]):
    spec_type = RenewableTable

    def constrain(self, model: DeviceModel) -> None:
        available = model.variable("available")
        model.require(available == model.series("forecast"), model.variable("spilled") <= available)

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        available = variables["available"]
        return Flows(renewable=available, spilled=variables["spilled"], reserve=available)

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        return {"forecast": window.forecast_kw[self.key]}

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats:
        return forecast_kw[self.key]

    def realise(self, planned: Numbers, state: Numbers, moment: Moment) -> Numbers:
        available_kw = moment.actual_kw[self.key]
        return {"available": available_kw, "spilled": min(planned["spilled"], available_kw)}

    def columns(self, done: Numbers) -> Numbers:
        clipped_kw = done.get("clipped", 0.0)
        return {
            f"{self.table}_kw": done["available"] + clipped_kw,
            "spilled_kw": done["spilled"] + clipped_kw,
        }


class Pv(Renewable):
    table = "pv"
    summary = "A PV plant."
    dark_at_night = True


class Wind(Renewable):
    table = "wind"
    summary = "A wind farm."
