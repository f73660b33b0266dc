"""An inverter that several sources and batteries share."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, field_validator

from gridaccord.agents.devices.base import (
    Cost,
    DeviceModel,
    Flows,
    NamedTable,
    Numbers,
    Rates,
)
from gridaccord.agents.devices.hooks import Linked, LinkingDevice
from gridaccord.clock import Clock
from gridaccord.errors import Origin

TOKEN_SHARE = 1e-5
"""Of a price: too little to steer, and enough to keep a variable at its least."""


class InverterTable(NamedTable):
    max_kw: float = Field(ge=0, le=1e9)
    """The most that it passes, in either direction."""
    devices: list[str] = Field(min_length=1)
    """What lies behind it, such as "pv.roof" and "battery.b": PV, wind, batteries or your own."""

    @field_validator("devices")
    @classmethod
    def _refuse_repeats(cls, devices: list[str]) -> list[str]:
        if len({*devices}) < len(devices):
            raise ValueError("names a device twice; remove one")
        return devices


class Inverter(LinkingDevice[InverterTable]):
    table = "inverter"
    spec_type = InverterTable
    summary = "An inverter, which limits the summed flow of the devices behind it."

    def __init__(self, spec: InverterTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        self.links, self.through_range_kw = tuple(spec.devices), (-spec.max_kw, spec.max_kw)

    def constrain(self, model: DeviceModel) -> None:
        """Its range says it all."""

    def link(self, model: DeviceModel, others: Mapping[str, Linked]) -> None:
        """What it could not pass is no reserve."""
        if others["grid"].spec.reserve_ratio:
            reserve_kw = sum(others[key].flows.reserve for key in self.links)
            model.require(model.variable("barred") >= reserve_kw - self.spec.max_kw)
        else:
            model.variable("barred", upper=0.0)

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows(reserve=-variables.get("barred", 0.0))

    def costs(self, rates: Rates) -> dict[str, Cost]:
        return {"barred": Cost(TOKEN_SHARE * (rates.typical_per_kwh or 1.0), billed=False)}

    def columns(self, done: Numbers) -> Numbers:
        return {}
