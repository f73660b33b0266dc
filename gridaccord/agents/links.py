"""Devices that constrain or feed others: their checks, and what they do as a step turns out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gridaccord.agents.devices.base import Device, Moment, Numbers
from gridaccord.agents.own_devices.find import is_built_in
from gridaccord.errors import InputError
from gridaccord.wording import did_you_mean, printable

Devices = Mapping[str, Device[Any]]

LIMITABLE = ("pv", "wind", "battery")
"""The built-in devices that can give way to a range at once."""
ROUNDING_KW = 1e-6


def join_links(devices: Sequence[Device[Any]]) -> None:
    """Check every device's links, and mark the devices that they name."""
    by_key, ranged = {device.key: device for device in devices}, dict[str, str]()
    for device in devices:
        for key in device.links:
            other = by_key.get(key)
            if other is None or other is device:
                advice = did_you_mean(key, [each for each in by_key if each != device.key])
                raise _problem(device, f'"{key}" is no other device of this file; {advice}')
            other.is_linked = True
            if device.through_range_kw is None:
                continue
            if is_built_in(type(other)) and other.table not in LIMITABLE:
                advice = "name PV, wind, batteries or devices of your own"
                raise _problem(device, f"{key} cannot lie behind it; {advice}")
            if (first := ranged.setdefault(key, device.key)) != device.key:
                raise _problem(device, f"{key} lies behind {first} already; remove it from one")


def _problem(device: Device[Any], text: str) -> InputError:
    origin = device.origin.child("devices") if is_built_in(type(device)) else device.origin
    return origin.error(printable(text))


def through_kw(device: Device[Any], devices: Devices, done: Mapping[str, Numbers]) -> float:
    """What the devices that it links to supply together."""
    flows = [devices[key].flows(done[key]) for key in device.links]
    return float(sum(each.supply - each.load for each in flows))


def keep_links(
    devices: Devices, done: dict[str, Numbers], states: Mapping[str, Numbers], moment: Moment
) -> None:
    """Mend `done` after devices have left their plans. Doing so again changes nothing."""
    fed_kw: dict[str, float] = {}
    for device in devices.values():
        if device.through_range_kw:
            _keep_range(device, devices, done, states, moment)
        if device.links:
            for key, kw in device.feeds(done[device.key]).items():
                fed_kw[key] = fed_kw.get(key, 0.0) + kw
    for key, kw in fed_kw.items():
        if abs(kw - done[key]["fed"]) > ROUNDING_KW:
            done[key] = devices[key].realise(done[key] | {"fed": kw}, states[key], moment)


def _keep_range(
    device: Device[Any],
    devices: Devices,
    done: dict[str, Numbers],
    states: Mapping[str, Numbers],
    moment: Moment,
) -> None:
    """Sources are clipped at its top. At its bottom they stop spilling, and then loads cut back.

    What is clipped no longer counts as available, so that nothing later takes it up again.
    """
    assert device.through_range_kw is not None
    least_kw, most_kw = device.through_range_kw
    sources = [key for key in device.links if {"available", "spilled"} <= done[key].keys()]
    for key in sources:
        own = done[key] = dict(done[key])
        spared_kw = min(max(least_kw - through_kw(device, devices, done), 0.0), own["spilled"])
        own["spilled"] -= spared_kw
    for key in device.links:
        if (lack_kw := least_kw - through_kw(device, devices, done)) > ROUNDING_KW:
            starved = replace(moment, unsupplied_kw=lack_kw)
            done[key] = devices[key].realise(done[key], states[key], starved)
    excess_kw = through_kw(device, devices, done) - most_kw
    excess_kw += sum(done[key]["spilled"] for key in sources)
    for part in ("spilled", "available"):
        for own in (done[key] for key in sources):
            clipped_kw = min(max(excess_kw, 0.0), own[part])
            excess_kw -= clipped_kw
            own["clipped"] = own.get("clipped", 0.0) + clipped_kw
            own["available"] -= clipped_kw
            own["spilled"] = max(own["spilled"] - clipped_kw, 0.0)
    room_kw = max(through_kw(device, devices, done) - least_kw, 0.0)
    for own in (done[key] for key in sources):
        more_kw = min(room_kw, own["available"] - own["spilled"])
        own["most_spilled"], room_kw = own["spilled"] + more_kw, room_kw - more_kw
