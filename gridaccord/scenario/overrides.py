"""Changes to a scenario that leave its files alone: `--set KEY=VALUE`."""

import tomllib
from collections.abc import Mapping
from datetime import date, time
from pathlib import Path
from types import MappingProxyType
from typing import Any

from gridaccord.errors import InputError
from gridaccord.scenario.edit import NoMatch, set_key
from gridaccord.scenario.locate import microgrid_path
from gridaccord.scenario.names import PUBLIC_KEYS
from gridaccord.scenario.suggest import did_you_mean
from gridaccord.scenario.toml_file import Document, read_toml
from gridaccord.wording import printable

Overrides = Mapping[str, Any]
"""Dotted keys with JSON-able values, applied in order. None removes a key."""
NO_OVERRIDES: Overrides = MappingProxyType({})


def parse_override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise _error(text, "write it as KEY=VALUE, such as clock.horizon_steps=12")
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
            raise _error(key, "a part of the key is empty; write it as TABLE.KEY")
        try:
            changed += set_key(document, key, json_value(value))
        except NoMatch as reason:
            raise _error(key, f"matches nothing in {path}: {reason}") from None
    return changed


def split_overrides(
    path: Path, overrides: Overrides
) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The overrides of scenario.toml, and those of each microgrid that is not external.

    Private files are opened only for keys that begin with `*`, to see where they apply.
    """
    # Imported here because reading a scenario applies overrides.
    from gridaccord.scenario.read_public import read_scenario_file

    plain = {key: json_value(value) for key, value in overrides.items()}
    public = {key: value for key, value in plain.items() if key.partition(".")[0] in PUBLIC_KEYS}
    spec = read_scenario_file(path, public)
    own: dict[str, dict[str, Any]] = {
        name: {} for name in spec.microgrids if name not in spec.external
    }
    for key, value in plain.items():
        if key in public:
            continue
        head, _, rest = key.partition(".")
        if head in spec.external:
            raise _error(key, f"{head} is external, so its settings are its own")
        if head != "*" and head not in own:
            raise _error(key, _unknown_head_advice(key, spec.model_dump(), list(own)))
        if not rest:
            raise _error(key, f"add the key to set, such as {head}.grid.max_import_kw")
        for name in _matching_microgrids(path, own, rest, value) if head == "*" else [head]:
            # The later value wins, so it must also come after keys that overlap it.
            own[name].pop(rest, None)
            own[name][rest] = value
    return public, own


def _matching_microgrids(
    path: Path, own: Mapping[str, Overrides], key: str, value: Any
) -> list[str]:
    matching, reasons = [], []
    for name, earlier in own.items():
        file = microgrid_path(path, name)
        document = read_toml(file)
        apply_overrides(document, earlier, file)
        try:
            set_key(document, key, value, add_tables=False)
            matching.append(name)
        except NoMatch as why:
            reasons.append(f"in {name}, {why}")
    if not matching:
        # A microgrid that has such devices explains a misspelled name best.
        reason = min(reasons, key=lambda text: "there is no" in text, default="all are external")
        raise _error(f"*.{key}", f"matches nothing in any microgrid; {reason}")
    return matching


def _unknown_head_advice(key: str, public: Document, microgrids: list[str]) -> str:
    head = key.partition(".")[0]
    for table, keys in public.items():
        if isinstance(keys, dict) and head in keys:
            return f"matches nothing; did you mean {table}.{key}?"
    advice = did_you_mean(head, [*PUBLIC_KEYS[1:], "*", *microgrids], "begin with one of")
    return f"{head} is neither a table of scenario.toml nor a microgrid; {advice}"


def _error(key: str, problem: str) -> InputError:
    return InputError(printable(f"override {key}: {problem}"))
