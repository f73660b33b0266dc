"""Lines or loads from a CSV file or a workbook."""

import re
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError

from gridaccord.errors import InputError, Origin
from gridaccord.feeder.network import check_size
from gridaccord.feeder.table import LineTable
from gridaccord.series.cells.files import open_sheet
from gridaccord.series.cells.sheet import Ints, Sheet, matching_columns
from gridaccord.series.reading import Reading, quote, quote_all
from gridaccord.series.reading_keys import ReadingKeys, RowsFile
from gridaccord.series.times.rows import Rows, refuse_unsaved
from gridaccord.series.times.time_columns import TimeColumns
from gridaccord.series.values.numbers import parse_numbers
from gridaccord.series.values.units import unit_in
from gridaccord.tables import KeyProblem, Table
from gridaccord.wording import closest

Entry = TypeVar("Entry", bound=Table)
NO_VALUE = {"", "-", "na", "n/a", "nan", "none", "null"}
UNITS = {
    "kw": {"w": 1e-3, "kw": 1, "mw": 1e3},
    "kvar": {"var": 1e-3, "kvar": 1, "mvar": 1e3},
    "kva": {"va": 1e-3, "kva": 1, "mva": 1e3},
    "ohm": {"ohm": 1, "ohms": 1, "ω": 1, "mohm": 1e-3, "mω": 1e-3},
}
"""By the end of a column's name: the units that its header may state, and their sizes."""
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_UNIT_LIKE = re.compile(r"/|%|\b(per|p\.?u|[kmg]?(a|amps?|v|wh?|va|var|ohms?|ω))\b")


def read_rows(
    spec: RowsFile, model: type[Entry], texts: Sequence[str], origin: Origin, notes: list[str]
) -> list[tuple[Entry, Origin]]:
    """An entry a row, with its place. Columns not named in `texts` hold numbers."""
    try:
        return _read(spec, model, texts, origin, notes)
    except InputError as error:
        # The reader of series suggests keys that a file with fixed columns does not have.
        problem = str(error).replace("; set column to one of", "; give that name to one of")
        raise InputError(problem.replace(", or make it a gap with missing", "")) from None


def _read(
    spec: RowsFile, model: type[Entry], texts: Sequence[str], origin: Origin, notes: list[str]
) -> list[tuple[Entry, Origin]]:
    keys = ReadingKeys(**spec.model_dump(exclude={"file"}))
    reading = Reading([origin.file.parent / spec.file], keys, origin)
    needed = [key for key, field in model.model_fields.items() if field.is_required()]
    sheet = open_sheet(needed[-1:], reading)
    if spec.encoding is None and sheet.description.startswith("cp1252"):
        notes.append(f"{spec.file} is read as cp1252; set encoding if its buses' names look wrong")
    columns = _columns(sheet, model, reading, notes)
    index = _filled_rows(sheet, "lines" if model is LineTable else "loads", reading)
    # The buses' columns stand in for the times, so that names never decide the decimal mark.
    buses = TimeColumns(tuple(columns[key] for key in texts))
    rows = Rows(sheet, 0, index, index, index[:0], buses)
    refuse_unsaved(rows, buses.all, reading)
    cells: dict[str, Any] = {}
    for key, column in columns.items():
        own = rows.of(column)
        cells[key] = own.texts if key in texts else _numbers(own, key, reading, notes)
    found = []
    for row, line in enumerate(sheet.lines[index].tolist()):
        given = {key: values[row] for key, values in cells.items() if values[row] != ""}
        try:
            entry = model.model_validate(given)
        except ValidationError as error:
            raise reading.error(_problem(error), line) from None
        found.append((entry, Origin(origin.file, f"{origin.key}: {reading.paths[0]}, line {line}")))
    return found


def _columns(
    sheet: Sheet, model: type[Table], reading: Reading, notes: list[str]
) -> dict[str, int]:
    columns: dict[str, int] = {}
    for key, field in model.model_fields.items():
        matches = matching_columns(sheet.header, key)
        if len(matches) > 1 or (not matches and field.is_required()):
            raise reading.error(
                f"needs one column named {quote(key)}, but has {quote_all(sheet.header)}; "
                "rename them",
                sheet.header_line,
            )
        if matches:
            columns[key] = matches[0]
    others = [name for place, name in enumerate(sheet.header) if place not in columns.values()]
    for name in filter(None, others):
        if meant := closest(name, model.model_fields.keys() - columns.keys()):
            problem = f"has a column {quote(name)}; rename it to {meant}, or to something unlike it"
            raise reading.error(problem, sheet.header_line)
    if any(others):
        notes.append(f"{reading.paths[0].name}: {quote_all([*filter(None, others)])} not used")
    return columns


def _filled_rows(sheet: Sheet, kind: str, reading: Reading) -> Ints:
    index = np.flatnonzero((sheet.cells != "").any(axis=1))
    check_size(reading.error, **{kind: len(index)})
    if not len(index):
        raise reading.error("has no rows below its header; export it again", sheet.header_line)
    named = 1 + max(place for place, name in enumerate(sheet.header) if name)
    for row in index:
        if extra := "".join(sheet.cells[row, named:]).strip():
            raise reading.error(
                f"has more cells than the header has names ({quote(extra)}); name that column, "
                "or put quotes around cells that hold the separator",
                int(sheet.lines[row]),
            )
    return index


def _scale(rows: Rows, key: str, reading: Reading, notes: list[str]) -> float:
    """What turns the unit that a column's header states in brackets into that of its key."""
    name, scale = rows.name, 1.0
    sizes = UNITS[unit := key.rpartition("_")[2]]
    for stated in _BRACKETED.findall(name):
        if (folded := stated.strip().casefold()) in sizes:
            scale = sizes[folded]
        elif _UNIT_LIKE.search(folded):
            problem = f"column {quote(name)} is in {quote(stated)}; convert it to {unit}"
            raise reading.error(f"{problem}, and name it {key}", rows.sheet.header_line)
        else:
            notes.append(f"{reading.paths[0].name}: column {quote(name)} is read in {unit}")
    return scale


def _numbers(rows: Rows, key: str, reading: Reading, notes: list[str]) -> list[float | str]:
    scale, (values, units) = _scale(rows, key, reading, notes), parse_numbers(rows, reading)
    for unit in {*map(unit_in, units)} - {None, "kW" if scale == 1 else None}:
        raise reading.error(f"column {quote(key)} is in {unit}; use the unit of its name")
    for text, value, line in zip(rows.texts, values, rows.lines, strict=True):
        if np.isnan(value) and text.casefold() not in NO_VALUE:
            problem = f"{quote(text)} in column {quote(key)} is no number; correct it"
            raise reading.error(problem, int(line))
    return ["" if np.isnan(value) else value for value in (scale * values).tolist()]


def _problem(error: ValidationError) -> str:
    first = error.errors()[0]
    if isinstance(cause := first.get("ctx", {}).get("error"), KeyProblem):
        return f"{cause.key} {cause}"
    if first["type"] == "missing":
        return f"{first['loc'][0]} is empty; fill it in"
    return f"{first['msg'].replace('Input', str(first['loc'][0]), 1)}; correct it"
