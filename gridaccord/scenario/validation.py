"""Check a TOML document against its model, and report all its problems at once."""

import json
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from gridaccord.errors import InputError
from gridaccord.scenario.overrides import is_within
from gridaccord.scenario.sizes import MAX_NUMBER
from gridaccord.scenario.toml_file import Document
from gridaccord.tables import KeyProblem
from gridaccord.wording import closest, did_you_mean, printable

Location = tuple[str | int, ...]

_KINDS = {
    "float_type": "a number",
    "int_type": "a whole number",
    "string_type": 'text in "quotes"',
    "bool_type": "true or false",
    "list_type": "a list in [brackets]",
    "dict_type": "a table",
    "model_type": "a table",
    "datetime_type": "a time such as 2024-06-03T00:00:00",
}
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "at least",
    "less_than": "below",
    "less_than_equal": "at most",
}


def tables_in(annotation: Any) -> list[type[BaseModel]]:
    """The table models that a field may hold, through unions and lists."""
    if get_origin(annotation) is None and isinstance(annotation, type):
        return [annotation] if issubclass(annotation, BaseModel) else []
    return [table for part in get_args(annotation) for table in tables_in(part)]


def word_problems(
    model: type[BaseModel], document: Document, errors: Sequence[ErrorDetails]
) -> list[tuple[str, str]]:
    """The dotted key of each problem, and what is wrong with it."""
    # Words for 100,000 bad values of one list would take long and help nobody.
    located = [(_location(error, document), error) for error in errors[:200]]
    explained = {
        (*where[:-1], closest(str(where[-1]), _keys_at(model, where[:-1], document)))
        for where, error in located
        if error["type"] == "extra_forbidden"
    }
    found = []
    for where, error in located:
        key = dotted_key(where, document)
        if error["type"] in _KINDS:
            # A union reports a mismatch for each branch; only the branch that fits matters.
            below = [other["type"] for at, other in located if at[: len(where)] == where]
            beside = [other["type"] for at, other in located if at == where]
            if below == beside and all(kind in _KINDS for kind in beside):
                found.append((key, _wrong_kind(where, beside, error["input"])))
        elif error["type"] == "extra_forbidden":
            found.append((key, f"unknown key; {_unknown_key_advice(model, where, document)}"))
        elif error["type"] == "missing":
            if where not in explained:
                field = _table_at(model, where[:-1], document).model_fields.get(str(where[-1]))
                purpose = " ".join(((field and field.description) or "").split())
                found.append((key, f"is missing; add it{purpose and '. '}{purpose}"))
        elif isinstance(cause := error.get("ctx", {}).get("error"), KeyProblem):
            found.append((".".join(filter(None, (key, cause.key))), str(cause)))
        else:
            found.append((key, _wrong_value(error)))
    return found


def _location(error: ErrorDetails, document: Document) -> Location:
    """The error's path without the names of union branches, which pydantic puts into it."""
    where: list[str | int] = []
    node: Any = document
    for part in error["loc"]:
        in_list = isinstance(node, list) and isinstance(part, int)
        if in_list or (isinstance(node, dict) and part in node):
            where.append(part)
            node = node[part]
    return (*where, error["loc"][-1]) if error["type"] == "missing" else tuple(where)


def dotted_key(where: Location, document: Document) -> str:
    """A key as overrides spell it: a device goes by its name."""
    key = ""
    node: Any = document
    for part in where:
        node = node[part] if isinstance(part, int) else node.get(part)
        if isinstance(part, str):
            key += f".{part}"
        elif isinstance(node, dict) and isinstance(node.get("name"), str) and node["name"]:
            key += f".{node['name'][:80]}"
        else:
            key += f"[{part}]"
    return key[1:]


def _table_at(model: type[BaseModel], where: Location, document: Document) -> type[BaseModel]:
    """Where a key may hold several kinds of table, the one that knows most of the keys given."""
    node: Any = document
    tables = [model]
    for part in where:
        if part in model.model_fields:
            tables = tables_in(model.model_fields[str(part)].annotation) or [model]
        node = node[part]
        given = list(node) if isinstance(node, dict) else []
        model = max(tables, key=lambda table: _resemblance(given, list(table.model_fields)))
    return model


def _resemblance(given: list[str], keys: list[str]) -> tuple[int, int]:
    return len({*given} & {*keys}), sum(bool(closest(key, keys)) for key in given[:20])


def _keys_at(model: type[BaseModel], where: Location, document: Document) -> list[str]:
    return list(_table_at(model, where, document).model_fields)


def _unknown_key_advice(model: type[BaseModel], where: Location, document: Document) -> str:
    key, keys = str(where[-1]), _keys_at(model, where[:-1], document)
    homes = [
        f"[{name}]"
        for name, field in model.model_fields.items()
        if any(key in table.model_fields for table in tables_in(field.annotation))
    ]
    if key in model.model_fields:
        return "it belongs at the top of the file, before any [table]"
    if homes and not closest(key, keys):
        return f"it belongs under {' or '.join(homes)}"
    return did_you_mean(key, keys, "the keys here are")


def _wrong_kind(where: Location, kinds: list[str], value: Any) -> str:
    if kinds == ["list_type"] and isinstance(value, dict) and len(where) == 1:
        return f"must be a list of tables; open each with two brackets, as [[{where[0]}]]"
    if kinds == ["model_type"] and isinstance(value, list) and len(where) == 1:
        return f"must be one table; open it with single brackets, as [{where[0]}]"
    *others, last = dict.fromkeys(_KINDS[kind] for kind in kinds)
    wanted = f"{', '.join(others)} or {last}" if others else last
    return f"must be {wanted}, not {_shown(value)}"


def _wrong_value(error: ErrorDetails) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if kind in _BOUNDS:
        (bound,) = context.values()
        advice = "; give a share, as 0.5 for 50%" if bound == 1 and 1 < value <= 100 else ""
        return f"must be {_BOUNDS[kind]} {bound:,.12g}, not {_shown(value)}{advice}"
    if kind == "finite_number":
        return f"must be a finite number, not {value}"
    if kind == "string_too_short":
        return "is empty; fill it in"
    if kind == "string_too_long":
        return f"is too long; keep it within {context['max_length']} characters"
    if kind == "too_short":
        return f"has {len(value)} entries; give at least {context['min_length']}"
    if kind == "too_long":
        return f"has {len(value):,} entries; give at most {context['max_length']:,}"
    if kind == "literal_error":
        choices = re.findall("'([^']*)'", context["expected"])
        advice = did_you_mean(str(value), choices) if choices else f"use {context['expected']}"
        return f"cannot be {_shown(value)}; {advice}"
    return str(context.get("error") or f"{error['msg']}, not {_shown(value)}")


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
    return text if len(text) <= 60 else f"{text[:60]}..."


Model = TypeVar("Model", bound=BaseModel)

FORMAT_VERSION = 1
MOST_PROBLEMS_SHOWN = 20


def all_problems(problems: Iterable[object]) -> InputError:
    """One error that lists several problems, each on a line of its own."""
    lines = list(dict.fromkeys(line for each in problems for line in str(each).split("\nerror: ")))
    if len(lines) > MOST_PROBLEMS_SHOWN:
        lines[MOST_PROBLEMS_SHOWN - 1 :] = [f"{lines[MOST_PROBLEMS_SHOWN - 1]}\n... and more"]
    return InputError("\nerror: ".join(lines))


def refuse_newer_format(document: Document, path: Path) -> None:
    """Comes before validation, which would bury this cause under a newer format's unknown keys."""
    version = document.get("format_version", FORMAT_VERSION)
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version: {version} is newer than this gridaccord reads "
            f"({FORMAT_VERSION}); upgrade gridaccord"
        )


def validate(
    model: type[Model], document: Document, path: Path, overridden: Collection[str] = ()
) -> Model:
    """`overridden` holds the dotted keys whose values did not come from the file."""
    try:
        checked = model.model_validate(document)
    except ValidationError as error:
        found = word_problems(model, document, error.errors(include_url=False))
    else:
        found = [
            (
                dotted_key(where, document),
                f"{value:g} is past the limit of {MAX_NUMBER:g}; lower it",
            )
            for where, value in _huge_numbers(checked.model_dump(exclude_unset=True))
        ]
        if not found:
            return checked
    lines = []
    for key, problem in found:
        from_override = any(is_within(key, each) for each in overridden)
        place = f"{path}: {key}" if key else str(path)
        lines.append(printable(f"{place}{' (overridden)' if from_override else ''}: {problem}"))
    raise all_problems(lines)


def _huge_numbers(value: Any, where: Location = ()) -> Iterator[tuple[Location, float]]:
    if isinstance(value, float) and abs(value) > MAX_NUMBER:
        yield where, value
    elif isinstance(value, dict | list):
        for part, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _huge_numbers(child, (*where, part))
