"""TOML laid out as a person would; tomli-w gives every number of a list its own line."""

import json
import re
from datetime import datetime
from typing import Any

from gridaccord.scenario.toml_file import Document


def toml_text(document: Document) -> str:
    """The document's plain keys must come before its tables."""
    lines = []
    for key, value in document.items():
        if isinstance(value, dict):
            lines += [f"\n[{key}]", *_pairs(value)]
        elif _holds_tables(value):
            lines += [line for table in value for line in (f"\n[[{key}]]", *_pairs(table))]
        else:
            lines += _pairs({key: value})
    return "\n".join(lines) + "\n"


def _holds_tables(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(entry, dict) for entry in value)


def _pairs(table: Document) -> list[str]:
    keys = [key if re.fullmatch(r"\w+", key) else json.dumps(key) for key in table]
    return [f"{key} = {_inline(value)}" for key, value in zip(keys, table.values(), strict=True)]


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if _holds_tables(value):
        return "[\n" + "".join(f"  {_inline(entry)},\n" for entry in value) + "]"
    return value.isoformat() if isinstance(value, datetime) else json.dumps(value)
