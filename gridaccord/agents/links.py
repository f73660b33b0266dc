"""Devices that constrain or feed others: their checks, and what they do as a step turns out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gridaccord.agents.devices import device_types
from gridaccord.agents.devices.base import Device, Moment, Numbers
from gridaccord.agents.devices.heat_pump import HeatPump
from gridaccord.agents.devices.hooks import LinkingDevice
from gridaccord.agents.own_devices.find import is_built_in
from gridaccord.errors import InputError
from gridaccord.wording import did_you_mean, printable

LIMITABLE = ("pv", "wind", "battery")
"""The built-in devices that can give way to a range at once."""
ROUNDING_KW = 1e-6


class Links:
    def __init__(self, devices: Sequence[Device[Any]]) -> None:
        """Checks every device's links."""
        by_key, ranged = {device.key: device for device in devices}, dict[str, str]()
        self.owners = [device for device in devices if isinstance(device, LinkingDevice)]
        self.targets: dict[str, Device[Any]] = {}
        """By key: the devices that they name."""
        for device in self.owners:
            for key in device.links:
                other = by_key.get(key)
                if other is None or other is device:
                    advice = did_you_mean(key, [each for each in by_key if each != device.key])
                    raise _problem(device, f'"{key}" is no other device of this file; {advice}')
                self.targets[key] = other
                if isinstance(other, HeatPump):
                    other.is_fed = True
                if device.through_range_kw is None:
                    continue
                if type(other) in device_types() and other.table not in LIMITABLE:
                    advice = "name PV, wind, batteries or devices of your own"
                    raise _problem(device, f"{key} cannot lie behind it; {advice}")
                if (first := ranged.setdefault(key, device.key)) != device.key:
                    raise _problem(device, f"{key} lies behind {first} already; remove it from one")

    def through_kw(self, device: LinkingDevice[Any], variables: Mapping[str, Any]) -> Any:
        """What the devices that it links to supply together, in a plan or in one step."""
        flows = [self.targets[key].flows(variables[key]) for key in device.links]
        return sum(each.supply - each.load for each in flows)

    def keep(self, done: dict[str, Numbers], states: Mapping[str, Numbers], moment: Moment) -> None:
        """Mend `done` after devices have left their plans. Doing so again changes nothing."""
        fed_kw: dict[str, float] = {}
        for device in self.owners:
            if device.through_range_kw:
                self._keep_range(device, done, states, moment)
            for key, kw in device.feeds(done[device.key]).items():
                fed_kw[key] = fed_kw.get(key, 0.0) + kw
        for key, kw in fed_kw.items():
            if abs(kw - done[key]["fed"]) > ROUNDING_KW:
                done[key] = self.targets[key].realise(done[key] | {"fed": kw}, states[key], moment)

    def _keep_range(
        self,
        device: LinkingDevice[Any],
        done: dict[str, Numbers],
        states: Mapping[str, Numbers],
        moment: Moment,
    ) -> None:
        """Sources are clipped at its top. At its bottom they stop spilling, then loads cut back.

        What is clipped no longer counts as available, so that nothing later takes it up again.
        """
        assert device.through_range_kw is not None
        least_kw, most_kw = device.through_range_kw
        sources = [key for key in device.links if {"available", "spilled"} <= done[key].keys()]
        for key in sources:
            own = done[key] = dict(done[key])
            own["spilled"] -= min(max(least_kw - self.through_kw(device, done), 0), own["spilled"])
        for key in device.links:
            if (lack_kw := least_kw - self.through_kw(device, done)) > ROUNDING_KW:
                starved = replace(moment, unsupplied_kw=lack_kw)
                done[key] = self.targets[key].realise(done[key], states[key], starved)
        excess_kw = self.through_kw(device, done) - most_kw
        excess_kw += sum(done[key]["spilled"] for key in sources)
        for part in ("spilled", "available"):
            for own in (done[key] for key in sources):
                clipped_kw = min(max(excess_kw, 0.0), own[part])
                excess_kw -= clipped_kw
                own["clipped"] = own.get("clipped", 0.0) + clipped_kw
                own["available"] -= clipped_kw
                own["spilled"] = max(own["spilled"] - clipped_kw, 0.0)
        room_kw = max(self.through_kw(device, done) - least_kw, 0.0)
        for own in (done[key] for key in sources):
            more_kw = min(room_kw, own["available"] - own["spilled"])
            own["most_spilled"], room_kw = own["spilled"] + more_kw, room_kw - more_kw


def _problem(device: Device[Any], text: str) -> InputError:
    origin = device.origin.child("devices") if is_built_in(type(device)) else device.origin
    return origin.error(printable(text))
