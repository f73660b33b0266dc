"""The connection to the utility, where the other devices meet: (17)-(20) and (23)."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field

from gridaccord.agents.devices.base import (
    Cost,
    Device,
    DeviceModel,
    Flows,
    Inputs,
    Numbers,
    Rates,
    Window,
)
from gridaccord.arrays import Floats
from gridaccord.tables import Table

# Far above what keeping the reserve costs, and below the cost of shedding load.
RESERVE_MISS_SHARE_OF_LOST_LOAD = 0.1
WAIVED = 1e-7
"""What is left of a waived penalty. At zero, a solver could let the miss grow without end."""


class GridTable(Table):
    max_import_kw: float = Field(ge=0, le=1e9)
    """The most that the connection can take from the utility."""
    max_export_kw: float = Field(ge=0, le=1e9)
    """The most that it can feed back."""
    reserve_ratio: float = Field(0, ge=0)
    """The spinning reserve, as a share of served load; 0 turns it off."""
    lost_load_cost: float = Field(100, gt=0)
    """The cost of a kWh that is not served."""


class Grid(Device[GridTable]):
    table = "grid"
    spec_type = GridTable
    summary = "The connection to the utility."
    required = True
    held_in_real_time = ("import", "export")

    def constrain(self, model: DeviceModel) -> None:
        """(17), (18). Buying never costs less than selling earns, so (19) needs no binary."""
        model.variable("import", upper=self.spec.max_import_kw)
        model.variable("export", upper=self.spec.max_export_kw)
        model.variable("shortfall", upper=model.series("shortfall_cap"))
        model.variable("surplus", upper=model.series("surplus_cap"))
        model.variable("unserved")

    def balance(self, model: DeviceModel, others: Flows) -> None:
        """(20), through the four totals that the ξ tests and the penalties act on."""
        own = model.variables
        net = model.variable("net_import", lower=None)
        load = model.variable("served_load")
        battery = model.variable("battery_power", lower=None)
        generator = model.variable("generator_power", lower=None)
        renewable = others.renewable - others.spilled
        model.require(
            net == own["import"] - own["export"],
            net + own["shortfall"] <= self.spec.max_import_kw,
            load == others.load - own["unserved"],
            battery == others.battery,
            generator == others.generator,
            load + own["surplus"] == net + own["shortfall"] + battery + generator + renewable,
        )
        if self.spec.reserve_ratio:
            # On the load before shedding, so that shedding can never help to keep the reserve.
            model.require(
                self.reserve_lack_kw(others.load, others) <= model.variable("reserve_miss")
            )

    def reserve_lack_kw(self, load_kw: Any, others: Flows) -> Any:
        """(23), for this microgrid alone."""
        return (1 + self.spec.reserve_ratio) * load_kw - self.spec.max_import_kw - others.reserve

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows()

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        return {"shortfall_cap": window.shortfall_cap_kw, "surplus_cap": window.surplus_cap_kw}

    def costs(self, rates: Rates) -> dict[str, Cost]:
        hours = self.clock.step_hours
        costs = {
            "import": Cost(rates.buy * hours),
            "export": Cost(-rates.sell * hours),
            "shortfall": Cost(rates.imbalance * hours),
            "unserved": Cost(rates.lost_load * hours),
        }
        if self.spec.reserve_ratio:
            penalty = RESERVE_MISS_SHARE_OF_LOST_LOAD * rates.lost_load * hours
            costs["reserve_miss"] = Cost(penalty * (WAIVED if rates.passive else 1), billed=False)
        return costs

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> float:
        return self.spec.max_import_kw

    def columns(self, done: Numbers) -> Numbers:
        return {
            f"{name}_kw": done[name]
            for name in ("import", "export", "shortfall", "surplus", "unserved")
        }
