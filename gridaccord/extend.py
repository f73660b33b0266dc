"""Everything that a device or a coordination method of your own may import from gridaccord.

docs/own-device.md and docs/own-method.md explain these names, which every later release keeps.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Clock",
    "ClockTime",
    "Cost",
    "Device",
    "DeviceModel",
    "Floats",
    "Flows",
    "Inputs",
    "KeyProblem",
    "Linearised",
    "Linked",
    "LinkingDevice",
    "Moment",
    "NamedTable",
    "Numbers",
    "Offers",
    "Origin",
    "OverTime",
    "OwnMethod",
    "Post",
    "PowerSeries",
    "PriceWindow",
    "Rates",
    "RecordFile",
    "Table",
    "Window",
    "daily_periods",
    "period_minutes",
    "read_records",
    "require_order",
    "step_shares",
]

if TYPE_CHECKING:
    from gridaccord.agents.devices.base import (
        Cost,
        Device,
        DeviceModel,
        Flows,
        Inputs,
        Moment,
        NamedTable,
        Numbers,
        Rates,
        Window,
    )
    from gridaccord.agents.devices.hooks import Linked, LinkingDevice
    from gridaccord.arrays import Floats
    from gridaccord.clock import Clock
    from gridaccord.errors import Origin
    from gridaccord.operator.coordination.own import OwnMethod, Post, PriceWindow
    from gridaccord.operator.coordination.rounds import Offers
    from gridaccord.operator.coordination.supply import Linearised
    from gridaccord.series.records import read_records
    from gridaccord.series.spec import OverTime, PowerSeries, RecordFile
    from gridaccord.series.wall_clock import ClockTime, daily_periods, period_minutes, step_shares
    from gridaccord.tables import KeyProblem, Table, require_order
else:
    # Loaded on first use: a method runs in the operator, which must not load devices or solvers.
    _NAMES = {
        "agents.devices.base": (
            "Cost Device DeviceModel Flows Inputs Moment NamedTable Numbers Rates Window"
        ),
        "agents.devices.hooks": "Linked LinkingDevice",
        "arrays": "Floats",
        "clock": "Clock",
        "errors": "Origin",
        "operator.coordination.own": "OwnMethod Post PriceWindow",
        "operator.coordination.rounds": "Offers",
        "operator.coordination.supply": "Linearised",
        "series.records": "read_records",
        "series.spec": "OverTime PowerSeries RecordFile",
        "series.wall_clock": "ClockTime daily_periods period_minutes step_shares",
        "tables": "KeyProblem Table require_order",
    }

    def __getattr__(name: str) -> object:
        for home, names in _NAMES.items():
            if name in names.split():
                return getattr(import_module(f"gridaccord.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
