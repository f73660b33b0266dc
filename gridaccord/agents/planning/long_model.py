"""A microgrid's model at the outlook's lengths, without the users' devices that cannot follow."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import Device, DeviceModel, Flows
from gridaccord.agents.devices.hooks import LinkingDevice
from gridaccord.agents.links import Links
from gridaccord.agents.own_devices.find import is_built_in
from gridaccord.agents.own_devices.guard import guarded, hooks_of
from gridaccord.agents.planning.layout import Layout
from gridaccord.agents.planning.solvers.compiled import CompiledModel, compile_models
from gridaccord.errors import InputError, RunError
from gridaccord.tables import Table


class Unfit(Exception):
    """A kind of user's device cannot be stated over that many steps."""

    def __init__(self, table: str, reason: str) -> None:
        self.table, self.reason = table, reason


class LongModels:
    def __init__(self, layout: Layout, compiled: Mapping[int, CompiledModel]) -> None:
        """`compiled` holds the lengths that are ready."""
        self._layout = layout
        self._own = [each for each in layout.microgrid.devices if not is_built_in(type(each))]
        self.own_tables = [*dict.fromkeys(device.table for device in self._own)]
        self._known: dict[tuple[int, frozenset[str]], Layout | Unfit] = {
            (steps, frozenset()): Layout(layout.microgrid, model)
            for steps, model in compiled.items()
            if not self._own
        }

    def get(self, steps: int, left_out: frozenset[str]) -> Layout:
        """Without the devices of those tables. Raises `Unfit` for another that must go."""
        if (steps, left_out) not in self._known:
            try:
                self._known[steps, left_out] = self._compile(steps, left_out)
            except Unfit as unfit:
                self._known[steps, left_out] = Unfit(unfit.table, unfit.reason)
        if isinstance(found := self._known[steps, left_out], Unfit):
            raise Unfit(found.table, found.reason)
        return found

    def any_supplies(self, tables: frozenset[str]) -> bool:
        """Whether a device of those tables is more than a load."""
        for device in (each for each in self._own if each.table in tables):
            names = self._layout.rows[device.key]
            flows = device.flows({name: np.sqrt(place) for place, name in enumerate(names, 2)})
            if flows.battery or flows.generator or flows.renewable or flows.load < 0:
                return True
        return False

    def _compile(self, steps: int, left_out: frozenset[str]) -> Layout:
        layout = self._layout
        others = {
            device.key: _Absent(device, layout) if device.table in left_out else _twin(device)
            for device in self._own
        }
        devices = [others.get(device.key, device) for device in layout.microgrid.devices]
        links = Links(devices)
        microgrid = replace(layout.microgrid, devices=devices, links=links)
        long = Layout(microgrid, compile_models(microgrid, (steps,))[steps])
        if (long.keys, long.stocks) != (layout.keys, layout.stocks):
            unlike = (each for each in self._own if _names(long, each) != _names(layout, each))
            raise Unfit(next(unlike, self._own[0]).table, "its variables depend on model.steps")
        return long


def _names(layout: Layout, device: Device[Any]) -> tuple[list[str], list[str]]:
    """Of its variables, and of its stocks."""
    stocks = (layout.keys[row] for row in layout.stocks)
    return [*layout.rows[device.key]], [name for key, name in stocks if key == device.key]


def _twin(device: Device[Any]) -> Device[Any]:
    """A second instance, so that nothing which it keeps of a long window reaches a real one."""

    def blamed(call: Callable[..., Any]) -> Callable[..., Any]:
        def tried(*arguments: Any, **named: Any) -> Any:
            try:
                return call(*arguments, **named)
            except (InputError, RunError) as error:
                reason = str(error).removeprefix(f"{device.origin}: ")
                raise Unfit(device.table, reason) from None

        return tried

    twin: Device[Any] = blamed(guarded)(type(device), device.spec, device.clock, device.origin)
    for hook in hooks_of(twin):
        setattr(twin, hook, blamed(getattr(twin, hook)))
    return twin


class _Absent(LinkingDevice[Table]):
    """Holds a device's rows at zero. What it links to keeps its rows too, and is fed nothing."""

    def __init__(self, device: Device[Any], layout: Layout) -> None:
        super().__init__(Table(), device.clock, device.origin)
        self.links = device.links if isinstance(device, LinkingDevice) else ()
        self._is_linked = device.key in layout.microgrid.links.targets
        self._variables, self._stocks = _names(layout, device)

    def constrain(self, model: DeviceModel) -> None:
        for name in self._variables:
            is_fed = self._is_linked and name == "fed"
            model.variable(name, *((None, None) if is_fed else (0.0, 0.0)))
        for stock in (model.variables[name] for name in self._stocks):
            model.require(stock == model.previous(stock, np.zeros(1)))

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows()
