"""Changes to a scenario that leave its files alone: `--set KEY=VALUE`."""

import re
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path
from types import MappingProxyType
from typing import Any

from gridaccord.errors import InputError
from gridaccord.scenario.toml_file import MAX_KEY_PARTS, Document, parse_toml
from gridaccord.series.pandas_series import timed_values
from gridaccord.wording import did_you_mean, printable

Overrides = Mapping[str, Any]
"""Dotted keys with JSON-able values, applied in order. None removes a key."""
NO_OVERRIDES: Overrides = MappingProxyType({})


class OwnOverrides(dict[str, Any]):
    """Those of one microgrid, without its name, which messages put back in front of each key."""

    def __init__(self, microgrid: str = "") -> None:
        super().__init__()
        self.microgrid = microgrid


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
        parsed = parse_toml(f"value = {text}", "--set")
    except (ValueError, RecursionError):
        return text
    return json_value(parsed["value"]) if len(parsed) == 1 else text


def json_value(value: Any) -> Any:
    """The same value in JSON's types, from numpy's, a pandas Series, a path or a time."""
    if isinstance(value, Mapping):
        table = {key: json_value(child) for key, child in value.items()}
        # {"values": series, "fill_gaps": "zero"} gives a Series the keys that a file would have.
        return table | (timed_values(value.get("values")) or {})
    if timed := timed_values(value):
        return timed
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
    within = f"{overrides.microgrid}." if isinstance(overrides, OwnOverrides) else ""
    for key, value in overrides.items():
        if "" in key.split("."):
            raise override_error(within + key, "a part of the key is empty; write it as TABLE.KEY")
        try:
            changed += set_key(document, key, json_value(value), within=within)
        except NoMatch as reason:
            raise override_error(within + key, f"matches nothing in {path}: {reason}") from None
    return changed


def override_error(key: str, problem: str) -> InputError:
    return InputError(printable(f"override {key}: {problem}"))


class NoMatch(Exception):
    """The key points at nothing in this document. The text says why."""


def set_key(
    document: Document, key: str, value: Any, *, add_tables: bool = True, within: str = ""
) -> list[str]:
    """Set `key`, or remove it if `value` is None. Returns the keys changed, `*` spelled out.

    `within` is what the user typed before `key`, which a suggested key must begin with too.
    """
    if key.count(".") > 2 * MAX_KEY_PARTS:
        raise override_error(f"{within}{key[:40]}...", "has more parts than any key; shorten it")
    return _Change(value, add_tables).set(document, key, within)


@dataclass(frozen=True)
class _Change:
    value: Any
    add_tables: bool

    def set(self, table: Document, key: str, within: str) -> list[str]:
        head, dot, rest = key.partition(".")
        if head == "*":
            raise NoMatch("* stands only for a microgrid's or a device's name")
        # A band's start is quoted in TOML, and may be in a key too.
        head = head.strip('"')
        if place := re.fullmatch(r"(\w+)\[(\d{1,9})\]", head):
            return self._set_by_place(table, place[1], int(place[2]), rest, within)
        if not dot:
            if self.value is not None:
                table[head] = deepcopy(self.value)
            elif head in table:
                del table[head]
            else:
                raise NoMatch(f"there is no {head} to remove")
            return [head]
        child = table.get(head)
        if isinstance(child, list) and all(isinstance(entry, dict) for entry in child):
            return self._set_by_name(table, head, rest, within)
        if child is None:
            if not self.add_tables or self.value is None:
                raise NoMatch(f"there is no table {head}")
            child = table[head] = {}
        return self._set_below(child, head, rest, within)

    def _set_below(self, child: Any, head: str, key: str, within: str) -> list[str]:
        if not isinstance(child, dict):
            raise NoMatch(f"{head} is no table, so set it whole, as {within}{head}=...")
        return [f"{head}.{done}" for done in self.set(child, key, f"{within}{head}.")]

    def _set_by_place(
        self, table: Document, name: str, place: int, key: str, within: str
    ) -> list[str]:
        entries, head = table.get(name), f"{name}[{place}]"
        if not isinstance(entries, list):
            raise NoMatch(f"there is no list {name}")
        if place >= len(entries):
            raise NoMatch(f"there is no {head}; places count from 0, and {name} has {len(entries)}")
        if key:
            return self._set_below(entries[place], head, key, within)
        entries[place : place + 1] = [] if self.value is None else [deepcopy(self.value)]
        return [head]

    def _set_by_name(self, table: Document, kind: str, key: str, within: str) -> list[str]:
        devices = table[kind]
        name = self._name_in(key, devices, kind, within + kind)
        chosen = [device for device in devices if name in ("*", device.get("name"))]
        rest = key[len(name) + 1 :]
        if not rest:
            if self.value is not None:
                example = f"{within}{kind}.{name}.KEY"
                raise NoMatch(f"add the key to set, as {example}, or give null to remove it")
            table[kind] = [device for device in devices if device not in chosen]
            return []
        if self.value is None:
            chosen = [device for device in chosen if rest.partition(".")[0] in device] or chosen
        changed = []
        for device in chosen:
            label = f".{device['name']}" if "name" in device else f"[{devices.index(device)}]"
            changed += self._set_below(device, kind + label, rest, within)
        return changed

    def _name_in(self, key: str, devices: list[Document], kind: str, typed: str) -> str:
        if not devices:
            raise NoMatch(f"there is no [[{kind}]]; add one with {typed}=[{{name=..., ...}}]")
        names = [str(device["name"]) for device in devices if "name" in device]
        # A name may itself hold dots, so the longest one that fits is meant.
        if fitting := [name for name in [*names, "*"] if f"{key}.".startswith(f"{name}.")]:
            return max(fitting, key=len)
        if not names:
            raise NoMatch(f"give the entry's place, counted from 0, as {typed}[0].{key}")
        name, dot, _ = key.partition(".")
        if not dot and self.value is not None:
            raise NoMatch(f"name the device, as {typed}.{names[0]}.{key} or {typed}.*.{key}")
        raise NoMatch(f"no {kind} is named {name}; {did_you_mean(name, names)}")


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
