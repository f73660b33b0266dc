"""A file with a row for each event, such as a charging session."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import InputError, Origin
from gridaccord.series.cells.files import open_sheet
from gridaccord.series.cells.sheet import Ints
from gridaccord.series.reading import Reading, quote
from gridaccord.series.reading_keys import ReadingKeys, RecordFile
from gridaccord.series.times.rows import Rows, filtered_rows, stamped_rows
from gridaccord.series.times.time_columns import TimeColumns
from gridaccord.series.times.zones import event_instants
from gridaccord.series.values.numbers import parse_numbers
from gridaccord.series.values.units import SIZES, is_energy, stated_unit


@dataclass(frozen=True)
class Records:
    columns: dict[str, Floats]
    """By key, in the file's order: hours into the run, kWh or plain numbers. NaN where empty."""
    lines: Ints
    notes: tuple[str, ...]
    reading: Reading

    def error(self, problem: str, row: int) -> InputError:
        return self.reading.error(problem, int(self.lines[row]))


def read_records(
    spec: RecordFile,
    clock: Clock,
    origin: Origin,
    *,
    times: Mapping[str, str],
    energies: Mapping[str, str],
    numbers: Mapping[str, str] | None = None,
) -> Records:
    """Each mapping gives the column that a key names. A row needs the first of `times`."""
    keys = ReadingKeys(**spec.model_dump(include=set(ReadingKeys.model_fields)))
    reading = Reading([origin.file.parent / spec.file], keys, origin, clock.zone)
    amounts = {**energies, **(numbers or {})}
    main_key, main_name = next(iter({**amounts, **times}.items()))
    reading.column_key = main_key
    sheet = open_sheet([main_name], reading)
    main = sheet.find(main_name, main_key, reading)
    first, *later = (TimeColumns((sheet.find(name, key, reading),)) for key, name in times.items())
    rows = stamped_rows(filtered_rows(sheet, main, reading), first, reading)
    instants = [event_instants(rows, None, reading)]
    instants += [_later_instants(rows, each, instants[0], reading) for each in later]
    start = clock.start.timestamp()
    columns = {key: (each - start) / 3600 for key, each in zip(times, instants, strict=True)}
    for key, name in amounts.items():
        columns[key] = _amounts(rows.of(sheet.find(name, key, reading)), key in energies, reading)
    return Records(columns, rows.lines, tuple(dict.fromkeys(reading.notes)), reading)


def _later_instants(rows: Rows, times: TimeColumns, after: Floats, reading: Reading) -> Floats:
    instants = np.full(len(rows.index), np.nan)
    rows, missing = rows.of(times.stamp[0]), reading.keys.missing
    has_digit = [any(map(str.isdecimal, text)) and text not in missing for text in rows.texts]
    if len(filled := np.flatnonzero(has_digit)):
        own = stamped_rows(rows.keep(filled), times, reading, strict=True)
        instants[filled] = event_instants(own, after[filled], reading)
    return instants


def _amounts(rows: Rows, in_kwh: bool, reading: Reading) -> Floats:
    values, units = parse_numbers(rows, reading)
    stated = stated_unit(rows, units, reading) if in_kwh else None
    if stated is None:
        return values
    if not is_energy(stated.unit):
        problem = f"column {quote(rows.name)} is in {stated.unit}, which is no energy; name another"
        raise reading.error(problem, rows.sheet.header_line)
    return values * SIZES[stated.unit]
