"""Set one dotted key in a TOML document."""

from copy import deepcopy
from typing import Any

from gridaccord.scenario.suggest import did_you_mean
from gridaccord.scenario.toml_file import Document


class NoMatch(Exception):
    """The key points at nothing in this document. The text says why."""


def set_key(document: Document, key: str, value: Any, *, add_tables: bool = True) -> list[str]:
    """Set `key`, or remove it if `value` is None. Returns the keys changed, `*` spelled out."""
    head, dot, rest = key.partition(".")
    if head == "*":
        raise NoMatch("* stands only for a microgrid's or a device's name")
    if not dot:
        if value is not None:
            document[head] = deepcopy(value)
        elif head in document:
            del document[head]
        else:
            raise NoMatch(f"there is no {head} to remove")
        return [head]
    child = document.get(head)
    if isinstance(child, list) and all(isinstance(entry, dict) for entry in child):
        return _set_in_devices(document, head, rest, value, add_tables)
    if child is None:
        if not add_tables or value is None:
            raise NoMatch(f"there is no table {head}")
        child = document[head] = {}
    if not isinstance(child, dict):
        raise NoMatch(f"{head} is no table, so set it whole")
    return [f"{head}.{done}" for done in set_key(child, rest, value, add_tables=add_tables)]


def _set_in_devices(
    document: Document, table: str, key: str, value: Any, add_tables: bool
) -> list[str]:
    devices = document[table]
    names = [str(device.get("name")) for device in devices]
    # A name may itself hold dots, so the longest one that fits is meant.
    fitting = [name for name in [*names, "*"] if f"{key}.".startswith(f"{name}.")]
    if not devices:
        raise NoMatch(f"there is no [[{table}]]; add one with {table}=[{{name=..., ...}}]")
    if not fitting:
        name, dot, _ = key.partition(".")
        if not dot and value is not None:
            raise NoMatch(f"name the device, as {table}.{names[0]}.{key} or {table}.*.{key}")
        raise NoMatch(f"no {table} is named {name}; {did_you_mean(name, names)}")
    name = max(fitting, key=len)
    chosen = [device for device in devices if name in ("*", device.get("name"))]
    rest = key[len(name) + 1 :]
    if not rest:
        if value is not None:
            raise NoMatch(f"add the key to set, as {table}.{name}.KEY, or give null to remove it")
        document[table] = [device for device in devices if device not in chosen]
        return []
    if value is None:
        chosen = [device for device in chosen if rest.partition(".")[0] in device] or chosen
    changed = []
    for device in chosen:
        keys = set_key(device, rest, value, add_tables=add_tables)
        changed += [f"{table}.{device.get('name')}.{done}" for done in keys]
    return changed
