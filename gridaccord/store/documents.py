"""The versioned JSON files of a subfolder, and what a resumed run must find unchanged in them."""

import hashlib
import json
import platform
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import InputError
from gridaccord.protocol.messages import Rules
from gridaccord.version import VERSION
from gridaccord.wording import printable

FORMAT_VERSION = 1
INFO_FILE = "info.json"
REMEDY = "restore it from a copy, or start a new run"
MOST_CHANGES_SHOWN = 8

Info = dict[str, Any]
Model = TypeVar("Model", bound=BaseModel)


def read_document(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; {REMEDY}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is damaged ({error}); {REMEDY}") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path}: format_version is missing or no whole number; {REMEDY}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version}, but this gridaccord reads up to "
            f"{FORMAT_VERSION}; install a newer gridaccord"
        )
    return dict(document)


def read_model(path: Path, model: type[Model]) -> Model:
    try:
        # As JSON again, because the strict models take a time from text only there.
        return model.model_validate_json(json.dumps(read_document(path)))
    except ValidationError as error:
        first = error.errors()[0]
        problem = ": ".join(filter(None, [".".join(map(str, first["loc"])), first["msg"]]))
        raise InputError(printable(f"{path}: is damaged ({problem}); {REMEDY}")) from None


def fingerprint(*series: Floats | None) -> str:
    digest = hashlib.sha256()
    for values in series:
        digest.update(b"none" if values is None else values.astype("<f8").tobytes())
    return digest.hexdigest()


def common_info(
    run_id: str, name: str, clock: Clock, rules: Rules, versions: Mapping[str, str] = {}
) -> Info:
    return {
        "format_version": FORMAT_VERSION,
        "run_id": run_id,
        "name": name,
        "clock": clock.info().model_dump(mode="json"),
        "rules": rules.model_dump(mode="json"),
        "versions": {"gridaccord": VERSION, "python": platform.python_version(), **versions},
    }


def spec_info(spec: BaseModel) -> Info:
    """A TOML file's checked keys, and which of them differ from their defaults."""
    return {"spec": spec.model_dump(mode="json"), "chosen_keys": list(_chosen_keys(spec, ""))}


def _chosen_keys(table: BaseModel, prefix: str) -> Iterator[str]:
    yield from (prefix + name for name in table.model_extra or ())
    for name, field in type(table).model_fields.items():
        value, key = getattr(table, name), prefix + (field.alias or name)
        if value == field.get_default(call_default_factory=True):
            continue
        yield key
        if isinstance(value, BaseModel):
            yield from _chosen_keys(value, f"{key}.")
        elif isinstance(value, dict):
            yield from (f"{key}.{entry}" for entry in value)
        elif isinstance(value, list):
            for index, entry in enumerate(value):
                if isinstance(entry, BaseModel):
                    place = f".{entry.name}" if hasattr(entry, "name") else f"[{index}]"
                    yield from _chosen_keys(entry, f"{key}{place}.")


def refuse_changed_inputs(folder: Path, info: Info, source: Path) -> None:
    """Compare what a subfolder was started with against `info`, which was read from `source`."""
    path = folder / INFO_FILE
    if not path.exists():
        return
    stored = read_document(path)
    if (stored.get("run_id"), stored.get("name")) != (info["run_id"], info["name"]):
        raise InputError(
            f"{folder}: holds {stored.get('name')!r} of run {stored.get('run_id')!r}, not "
            f"{info['name']!r} of run {info['run_id']!r}; give another folder with --out"
        )
    chosen = set(info.get("chosen_keys", ()))
    # A later group follows from an earlier one, so it would only repeat the news.
    for group in (["spec"], ["clock", "rules"], ["series"]):
        changes = [
            change
            for part in group
            for change in _changes(
                stored.get(part), info[part], "" if part == "spec" else part, chosen
            )
        ]
        if changes:
            raise InputError(
                f"{source}: cannot resume {folder}, because the inputs have changed:\n"
                f"{_bullets(changes)}\nPut them back as they were, or start a new run"
            )


def _bullets(changes: list[str]) -> str:
    lines = changes[:MOST_CHANGES_SHOWN]
    if len(changes) > len(lines):
        lines.append(f"and {len(changes) - len(lines)} more")
    return "\n".join(f"  {line}" for line in lines)


def _changes(old: Any, new: Any, key: str, chosen: Collection[str]) -> Iterator[str]:
    if old == new:
        return
    if _named(old) and _named(new):
        before, after = ({table["name"]: table for table in tables} for tables in (old, new))
        if before.keys() == after.keys() and list(before) != list(after):
            yield f"{key} has its entries in another order"
        for name in {**before, **after}:
            yield from _changes(before.get(name), after.get(name), f"{key}.{name}", chosen)
    elif isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            child = f"{key}.{name}".lstrip(".")
            if name not in old and child not in chosen:
                # A key that an earlier release did not have, at its default.
                continue
            # Data may move: `series` compares what is in them.
            both = (old.get(name), new.get(name))
            own_method = name == "method" and all(":" in str(value) for value in both)
            if not own_method and (
                name not in ("file", "forecaster", "controller") or None in both
            ):
                yield from _changes(old.get(name), new.get(name), child, chosen)
    elif key.startswith("series."):
        yield f"{key.removeprefix('series.')}: the content of its file differs"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        entries = enumerate(zip(old, new, strict=True))
        changes = (_changes(*both, f"{key}[{index}]", chosen) for index, both in entries)
        yield from islice(chain.from_iterable(changes), 1)
    else:
        yield f"{key} was {_shown(old)}, and is now {_shown(new)}"


def _named(tables: Iterable[Any]) -> bool:
    return isinstance(tables, list) and all(
        isinstance(table, dict) and isinstance(table.get("name"), str) for table in tables
    )


def _shown(value: Any) -> str:
    if value is None or isinstance(value, dict):
        return "left out" if value is None else "present"
    text = json.dumps(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
