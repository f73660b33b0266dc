"""The connection to the utility, where the other devices meet: (17)-(20) and (23)."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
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
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.spec import OverTime
from gridaccord.tables import Table

# Far above what keeping the reserve costs, and below the cost of shedding load.
RESERVE_MISS_SHARE_OF_LOST_LOAD = 0.1
WAIVED = 1e-7
"""What is left of a waived penalty. At zero, a solver could let the miss grow without end."""


class GridTable(Table):
    max_import_kw: OverTime
    """The most that the connection can take from the utility."""
    max_export_kw: OverTime
    """The most that it can feed back."""
    reserve_ratio: float = Field(0, ge=0)
    """The spinning reserve, as a share of served load; 0 turns it off."""
    lost_load_cost: float = Field(100, gt=0)
    """The cost of a kWh that is not served."""
    timing: Literal["late", "even", "early"] = "late"
    """Which of equally cheap plans it takes: when it buys and sells."""
    co2_per_kwh: OverTime | None = None
    """The kg of CO2 that an imported kWh stands for. It is reported, and steers nothing."""


class Grid(Device[GridTable]):
    table = "grid"
    spec_type = GridTable
    summary = "The connection to the utility."
    required = True
    held_in_real_time = ("import", "export")

    def __init__(self, spec: GridTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        self.max_import_kw, self.max_export_kw = (
            self.over_time(key, "power", least=0, most=1e9)
            for key in ("max_import_kw", "max_export_kw")
        )
        self.co2_per_kwh = np.zeros(clock.steps)
        if spec.co2_per_kwh is not None:
            self.totals = ("co2_kg",)
            self.co2_per_kwh = self.over_time("co2_per_kwh", "ratio", least=0)

    def constrain(self, model: DeviceModel) -> None:
        """(17), (18). Buying never costs less than selling earns, so (19) needs no binary."""
        model.variable("import", upper=model.series("max_import"))
        model.variable("export", upper=model.series("max_export"))
        model.variable("shortfall", upper=model.series("shortfall_cap"))
        model.variable("surplus", upper=model.series("surplus_cap"))
        model.variable("unserved")

    def balance(self, model: DeviceModel, others: Flows) -> None:
        """(20), through the four totals that the ξ tests and the penalties act on."""
        own = model.variables
        net = model.variable("net_import", model.series("least_net"), model.series("most_net"))
        load = model.variable("served_load")
        battery = model.variable("battery_power", lower=None)
        generator = model.variable("generator_power", lower=None)
        beyond = model.variable("beyond_room", upper=model.series("beyond_cap"))
        renewable = others.renewable - others.spilled
        model.require(
            net + beyond >= model.series("room_least"),
            net - beyond <= model.series("room_most"),
            net == own["import"] - own["export"],
            net + own["shortfall"] <= model.series("max_import"),
            load == others.load - own["unserved"],
            battery == others.battery,
            generator == others.generator,
            load + own["surplus"] == net + own["shortfall"] + battery + generator + renewable,
        )
        if self.spec.reserve_ratio:
            # On the load before shedding, so that shedding can never help to keep the reserve.
            lack_kw = self.reserve_lack_kw(others.load, others, model.series("max_import"))
            model.require(lack_kw <= model.variable("reserve_miss"))

    def reserve_lack_kw(self, load_kw: Any, others: Flows, max_import_kw: Any) -> Any:
        """(23), for this microgrid alone."""
        return (1 + self.spec.reserve_ratio) * load_kw - max_import_kw - others.reserve

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows()

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        import_kw, export_kw = self.max_import_kw[window.span], self.max_export_kw[window.span]
        # Clear of the limits themselves, which the import and the export keep already.
        least_kw, most_kw = -export_kw - 1, import_kw + 1
        room_kw, beyond_kw = [least_kw - 1, most_kw + 1], np.zeros(window.steps)
        if window.room_kw is not None:
            room_kw = [end_kw.clip(least_kw, most_kw) for end_kw in window.room_kw]
            beyond_kw = most_kw - least_kw
        if window.bounds_kw is not None:
            least_kw, most_kw = (end_kw.clip(least_kw, most_kw) for end_kw in window.bounds_kw)
        if window.net_range_kw:
            least_kw[0], most_kw[0] = window.net_range_kw
        return {
            "max_import": import_kw,
            "max_export": export_kw,
            "least_net": least_kw,
            "most_net": most_kw,
            "room_least": room_kw[0],
            "room_most": room_kw[1],
            "beyond_cap": beyond_kw,
            "shortfall_cap": window.shortfall_cap_kw,
            "surplus_cap": window.surplus_cap_kw,
        }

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
            costs["reserve_miss"] = Cost(penalty * (WAIVED if rates.unaided else 1), billed=False)
        return costs

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats:
        return self.max_import_kw

    def columns(self, done: Numbers) -> Numbers:
        names = ("import", "export", "shortfall", "surplus", "unserved")
        columns = {f"{name}_kw": done[name] for name in names}
        return columns | {"co2_kg": done.get("co2", 0.0)} if self.totals else columns
