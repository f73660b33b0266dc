"""Changes to a scenario that leave its files alone: `--set KEY=VALUE`."""

import re
import tomllib
from collections.abc import Mapping
from copy import deepcopy
from datetime import date, time
from pathlib import Path
from types import MappingProxyType
from typing import Any

from gridaccord.errors import InputError
from gridaccord.scenario.toml_file import Document
from gridaccord.wording import did_you_mean, printable

Overrides = Mapping[str, Any]
"""Dotted keys with JSON-able values, applied in order. None removes a key."""
NO_OVERRIDES: Overrides = MappingProxyType({})


def parse_override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise override_error(text, "write it as KEY=VALUE, such as clock.horizon_steps=12")
    return key.strip(), parse_value(value)


def parse_value(text: str) -> Any:
    """A TOML value, `null`, or else plain text, which so needs no quotes in a shell."""
    text = text.strip()
    if text == "null":
        return None
    try:
        parsed = tomllib.loads(f"value = {text}")
    except (ValueError, RecursionError):
        return text
    return json_value(parsed["value"]) if len(parsed) == 1 else text


def json_value(value: Any) -> Any:
    """The same value in JSON's types, from numpy's, a path or a time."""
    if isinstance(value, Mapping):
        return {key: json_value(child) for key, child in value.items()}
    if isinstance(value, list | tuple):
        return [json_value(child) for child in value]
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def apply_overrides(document: Document, overrides: Overrides, path: Path) -> list[str]:
    """Change the document read from `path` in place, and return the keys that changed."""
    changed = []
    for key, value in overrides.items():
        if "" in key.split("."):
            raise override_error(key, "a part of the key is empty; write it as TABLE.KEY")
        try:
            changed += set_key(document, key, json_value(value))
        except NoMatch as reason:
            raise override_error(key, f"matches nothing in {path}: {reason}") from None
    return changed


def override_error(key: str, problem: str) -> InputError:
    return InputError(printable(f"override {key}: {problem}"))


class NoMatch(Exception):
    """The key points at nothing in this document. The text says why."""


def set_key(document: Document, key: str, value: Any, *, add_tables: bool = True) -> list[str]:
    """Set `key`, or remove it if `value` is None. Returns the keys changed, `*` spelled out."""
    head, dot, rest = key.partition(".")
    if head == "*":
        raise NoMatch("* stands only for a microgrid's or a device's name")
    # A band's start is quoted in TOML, and may be in a key too.
    head = head.strip('"')
    if place := re.fullmatch(r"(\w+)\[(\d{1,9})\]", head):
        return _set_in_entry(document, place[1], int(place[2]), rest, value, add_tables)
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


def _set_in_entry(
    document: Document, name: str, place: int, key: str, value: Any, add_tables: bool
) -> list[str]:
    entries, head = document.get(name), f"{name}[{place}]"
    if not isinstance(entries, list):
        raise NoMatch(f"there is no list {name}")
    if place >= len(entries):
        raise NoMatch(f"there is no {head}; places count from 0, and the list has {len(entries)}")
    if not key:
        entries[place : place + 1] = [] if value is None else [deepcopy(value)]
        return [head]
    if not isinstance(entries[place], dict):
        raise NoMatch(f"{head} is no table, so set it whole")
    return [f"{head}.{done}" for done in set_key(entries[place], key, value, add_tables=add_tables)]


def _set_in_devices(
    document: Document, table: str, key: str, value: Any, add_tables: bool
) -> list[str]:
    devices = document[table]
    names = [str(device.get("name")) for device in devices]
    # A name may itself hold dots, so the longest one that fits is meant.
    fitting = [name for name in [*names, "*"] if f"{key}.".startswith(f"{name}.")]
    if not devices:
        raise NoMatch(f"there is no [[{table}]]; add one with {table}=[{{name=..., ...}}]")
    if not fitting and not any("name" in device for device in devices):
        raise NoMatch(f"give the entry's place, counted from 0, as {table}[0].{key}")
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
        label = f".{device['name']}" if "name" in device else f"[{devices.index(device)}]"
        changed += [f"{table}{label}.{done}" for done in keys]
    return changed


def is_within(key: str, table: str) -> bool:
    return f"{key}.".startswith((f"{table}.", f"{table}["))


def layered(earlier: Overrides, later: Overrides) -> dict[str, Any]:
    """Overrides apply in order, so the later come last, without those that they replace."""
    kept = {
        key: value
        for key, value in earlier.items()
        if not any(is_within(key, replaced) for replaced in later)
    }
    return {**kept, **later}
