"""Write the JSON Schemas and the key tables of docs/scenario.md from the models.

python -m scripts.write_reference
"""

import json
import re
from collections.abc import Collection, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from gridaccord.agents.devices.base import NamedTable
from gridaccord.agents.microgrid import MicrogridFile
from gridaccord.authoring.starter import SCHEMA_FOLDER
from gridaccord.scenario.public import ScenarioFile
from gridaccord.scenario.validation import tables_in
from gridaccord.series.bands import Bands, ExceptionalDays
from gridaccord.series.spec import FileKeys, PowerSeries, ReadingKeys, TimedValues, ValueColumn

PAGE = Path(__file__).resolve().parent.parent / "docs" / "scenario.md"
Schema = dict[str, Any]

_KINDS = {
    "integer": "whole number",
    "string": "text",
    "object": "table",
    "boolean": "true or false",
}
_HEADERS: dict[Any, str] = {list: "[[{}]]", dict: "[{}.NAME]"}
_INHERITED: dict[type[BaseModel], str] = {
    PowerSeries: " It takes the keys of [a series](#a-series).",
    FileKeys: " It also takes the keys for [any data file](#keys-for-reading-a-file).",
}
_BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}


def schema_of(model: type[BaseModel], title: str = "") -> Schema:
    """In draft 7, the newest that TOML editors read."""
    schema = _for_toml(model.model_json_schema(ref_template="#/definitions/{model}"))
    schema["definitions"] = schema.pop("$defs", {})
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": title, **schema}


def _for_toml(node: Any) -> Any:
    """TOML has no null, and its local times are not JSON Schema's date-time."""
    if isinstance(node, list):
        return [_for_toml(child) for child in node if child != {"type": "null"}]
    if not isinstance(node, dict):
        return node
    node = {
        key: _for_toml(child)
        for key, child in node.items()
        if child is not None and not (key in ("title", "format") and isinstance(child, str))
    }
    if "$ref" in node:
        node.pop("default", None)
    if "description" in node:
        node["description"] = " ".join(node["description"].split())
    if len(node.get("anyOf", [])) == 1:
        node = node.pop("anyOf")[0] | node
    return node


def _open_to_plugins(schema: Schema) -> Schema:
    """A file that names plugins may have their tables too."""
    del schema["additionalProperties"]
    known = {"propertyNames": {"enum": list(schema["properties"])}}
    return schema | {"if": {"not": {"required": ["plugins"]}}, "then": known}


def _values(key: Schema) -> str:
    if "anyOf" in key:
        return " or ".join(dict.fromkeys(map(_values, key["anyOf"])))
    if "enum" in key or "const" in key:
        return ", ".join(f"`{json.dumps(value)}`" for value in key.get("enum", [key.get("const")]))
    if key.get("type") == "array":
        return "list"
    kind = key.get("type", "object")
    # Bounds this large only keep the solvers in range, and would crowd the table.
    bounds = [
        f"{sign} {key[name]:,.7g}"
        for name, sign in _BOUNDS.items()
        if abs(key.get(name, float("inf"))) <= 1e6
    ]
    return f"{_KINDS.get(kind, kind)} {', '.join(bounds)}".strip()


def key_table(model: type[BaseModel], without: Collection[str] = ()) -> str:
    schema = schema_of(model)
    lines = ["| key | values | default | meaning |", "|---|---|---|---|"]
    for name, key in schema["properties"].items():
        if name in without:
            continue
        shown = json.dumps(key.get("default")).removesuffix(".0")
        default = "" if key.get("default") in (None, [], {}) else f"`{shown}`"
        if name in schema.get("required", []):
            default = "required"
        values = _values(key)
        annotation = model.model_fields[name].annotation
        if ValueColumn in tables_in(annotation):
            values = "[over time](#values-over-time)"
        elif annotation is datetime:
            values = "time"
        lines.append(f"| `{name}` | {values} | {default} | {key['description']} |")
    return "\n".join(lines)


def _own_tables(annotation: Any) -> list[type[BaseModel]]:
    """Without the forms of a value over time, which have their own section."""
    tables = tables_in(annotation)
    return [] if Bands in tables else tables


def _container(annotation: Any, table: type[BaseModel]) -> Any:
    """`list` or `dict`, if the field holds this table in one."""
    if get_origin(annotation) in _HEADERS and table in tables_in(annotation):
        return get_origin(annotation)
    return next(filter(None, (_container(part, table) for part in get_args(annotation))), None)


def _table_sections(
    model: type[BaseModel], shown: dict[type[BaseModel], str], prefix: str = ""
) -> Iterator[str]:
    """`shown` has the header under which each table first stood."""
    for name, field in model.model_fields.items():
        for table in _own_tables(field.annotation):
            header = _HEADERS.get(_container(field.annotation, table), "[{}]").format(prefix + name)
            yield f"{'####' if prefix else '###'} `{header}`"
            if prefix and shown.setdefault(table, header) != header:
                yield f"It has the keys of `{shown[table]}`."
                continue
            if not prefix:
                summary = " ".join(str(field.description).split())
                summary += " Required." if field.is_required() else ""
            else:
                is_entry = "[[" in header or "NAME" in header
                summary = "" if is_entry else "A file that holds the entries."
            inherited: list[str] = []
            if issubclass(table, NamedTable):
                summary += " It needs a `name`."
                inherited += NamedTable.model_fields
            if base := next((base for base in _INHERITED if issubclass(table, base)), None):
                summary += _INHERITED[base]
                inherited += base.model_fields
            if summary:
                yield summary
            rows = key_table(table, without=inherited)
            if rows.count("\n") > 1:
                yield rows
            yield from _table_sections(table, shown, f"{prefix}{name}.")


def _file_sections(model: type[BaseModel]) -> str:
    tables = [name for name, field in model.model_fields.items() if _own_tables(field.annotation)]
    return "\n\n".join([key_table(model, without=tables), *_table_sections(model, {})])


def _timed_keys() -> str:
    shared = [key for key in TimedValues.model_fields if key in ReadingKeys.model_fields]
    names = ", ".join(f"`{key}`" for key in shared)
    return f"{key_table(TimedValues, without=shared)}\n\nAs for a file, they also take {names}."


def generated_files() -> dict[Path, str]:
    blocks = {
        "scenario": _file_sections(ScenarioFile),
        "microgrid": _file_sections(MicrogridFile),
        "series": key_table(PowerSeries, without=ReadingKeys.model_fields),
        "column": key_table(ValueColumn, without=ReadingKeys.model_fields),
        "timed": _timed_keys(),
        "bands": key_table(Bands),
        "exceptions": key_table(ExceptionalDays),
        "file": key_table(FileKeys),
        "reading": key_table(ReadingKeys, without=FileKeys.model_fields),
    }
    page = re.sub(
        r"(<!-- generated by scripts/write_reference.py: (\w+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}{blocks[found[2]]}\n{found[3]}",
        PAGE.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    schemas = {
        "scenario": schema_of(ScenarioFile, "A gridaccord scenario.toml"),
        "microgrid": _open_to_plugins(schema_of(MicrogridFile, "A gridaccord microgrid")),
    }
    return {PAGE: page} | {
        SCHEMA_FOLDER / f"{name}.schema.json": json.dumps(schema, indent=1) + "\n"
        for name, schema in schemas.items()
    }


if __name__ == "__main__":
    for path, text in generated_files().items():
        path.write_text(text, encoding="utf-8")
