"""One module a kind of device. A module put here is found, read from TOML and planned."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from typing import Any

from gridaccord.agents.devices.base import Device


@cache
def device_types() -> tuple[type[Device[Any]], ...]:
    """Required devices first, then by table, so that results have a stable column order."""
    found = [
        member
        for info in iter_modules(__path__)
        for module in [import_module(f"{__name__}.{info.name}")]
        for member in vars(module).values()
        if isinstance(member, type)
        and issubclass(member, Device)
        and member.__module__ == module.__name__
        and "table" in vars(member)
    ]
    found.sort(key=lambda kind: (not kind.required, kind.table != "grid", kind.table))
    return tuple(found)
