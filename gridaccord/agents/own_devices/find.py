"""The kinds of device that a NAME.toml brings along, as plugins or from installed packages."""

import inspect
from collections.abc import Collection, Iterator
from importlib.metadata import entry_points
from typing import Any

from gridaccord.agents.devices.base import Device
from gridaccord.errors import Origin
from gridaccord.plugins import load_module, load_object
from gridaccord.tables import Table
from gridaccord.wording import printable

ENTRY_POINT_GROUP = "gridaccord.devices"
Kind = type[Device[Any]]


def own_kinds(
    plugins: list[str], tables: Collection[str], taken: Collection[str], origin: Origin
) -> tuple[Kind, ...]:
    """`tables` are those that the file uses, and `taken` the names that no plugin may have."""
    found: dict[str, Kind] = {}

    def add(kind: Kind, place: Origin) -> None:
        problem = _problem(kind)
        if not problem and (kind.table in taken or found.setdefault(kind.table, kind) is not kind):
            problem = f'cannot have table = "{kind.table}", which is in use; choose another name'
        if problem:
            raise place.error(printable(f"{kind.__name__} in {inspect.getfile(kind)} {problem}"))

    for source in plugins:
        for kind in _kinds_in(source, origin.child("plugins")):
            add(kind, origin.child("plugins"))
    # Installed packages are searched only for a table that nothing else explains.
    for table in sorted({*tables} - {*taken, *found}):
        place = origin.child(table)
        for entry in entry_points(group=ENTRY_POINT_GROUP, name=table):
            kind = load_object(f"{entry.module}:{entry.attr}", origin.file.parent, place, "class")
            if not (_is_device(kind) and getattr(kind, "table", None) == table):
                raise place.error(
                    f'the entry point {entry.value} must be a Device with table = "{table}"'
                )
            add(kind, place)
    return tuple(found[table] for table in sorted(found))


def _is_device(member: object) -> bool:
    return isinstance(member, type) and issubclass(member, Device)


def _kinds_in(source: str, origin: Origin) -> Iterator[Kind]:
    members = vars(load_module(source, origin.file.parent, origin)).values()
    kinds = [
        member
        for member in members
        if _is_device(member) and "table" in vars(member) and not is_built_in(member)
    ]
    if not kinds:
        raise origin.error(
            printable(
                f"{source} has no device; add a subclass of gridaccord.extend.Device that sets "
                "`table` and `spec_type`"
            )
        )
    yield from kinds


def is_built_in(kind: Kind) -> bool:
    return kind.__module__.startswith("gridaccord.")


def _problem(kind: Kind) -> str | None:
    table, spec_type = kind.table, getattr(kind, "spec_type", None)
    if not (isinstance(table, str) and table.isidentifier()) or table.startswith(("_", "model_")):
        return f'cannot have table = {table!r}; give a plain word, such as "chp"'
    if not (isinstance(spec_type, type) and issubclass(spec_type, Table)):
        return "needs `spec_type`; set it to your subclass of NamedTable"
    for method in ("constrain", "flows", "columns"):
        if getattr(kind, method) is getattr(Device, method):
            return f"has no method `{method}`; add it"
    return None
