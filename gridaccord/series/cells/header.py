"""The search for the header among a file's first rows."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from gridaccord.errors import InputError
from gridaccord.series.cells.day_rows import day_columns
from gridaccord.series.cells.sheet import Ints, Sheet, Texts, matching_columns, missing_column
from gridaccord.series.cells.stamp_text import stamp_kind
from gridaccord.series.reading import Reading

Head = Sequence[Sequence[str]]

NO_VALUE = re.compile(r"(?i)#?n/?a|nan|null|none|-+|#\S+[!?]")
_NUMBER = re.compile(r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_LONE_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,' \u00a0\u202f]*(?:[eE][-+]?\d+)?(?: ?[kM]?Wh?)?")
_STEADY_ROWS = 3


class Header(NamedTuple):
    row: int
    """Of a table with no header: the row before its first, which may be -1."""
    names: tuple[str, ...]
    value_column: int | None = None
    """Of a table that has only one."""

    def over(
        self, cells: Texts, lines: Ints, titles: list[str], separator: str | None, description: str
    ) -> Sheet:
        names, line, only = list(self.names), max(self.row + 1, 1), self.value_column
        return Sheet(names, line, titles, cells, lines, separator, description, value_column=only)


def find_header(rows: Head, column: str | None) -> Header | None:
    if lone := _lone_column(rows, column):
        return lone
    if column is None:
        index = next((n for n, row in enumerate(rows) if day_columns(row)), None)
    else:
        index = _row_naming(rows, column)
    if index is not None:
        return Header(index, tuple(rows[index]))
    first = next((n for n, row in enumerate(rows) if _holds_data(row)), None)
    if first is None or column is None:
        return None
    places = tuple(f"#{n + 1}" for n in range(len(rows[first])))
    return Header(first - 1, places) if column in places else None


def _lone_column(rows: Head, column: str | None) -> Header | None:
    """One column of values with nothing beside it, below any titles."""
    filled = [[place for place, cell in enumerate(row) if cell] for row in rows]
    top = 1 + max((n for n, places in enumerate(filled) if len(places) > 1), default=-1)
    cells = {n: rows[n][filled[n][0]] for n in range(top, len(rows)) if filled[n]}
    numbers = [n for n, cell in cells.items() if _LONE_NUMBER.fullmatch(cell)]
    if len(numbers) <= top or len({filled[n][0] for n in numbers}) > 1:
        return None
    place = filled[numbers[0]][0]
    above = [n for n in cells if n < numbers[0] and not _may_be_value(cells[n])]
    before = ("",) * place
    if column not in (None, f"#{place + 1}"):
        above = [n for n in above if matching_columns([cells[n]], str(column))]
        return Header(above[-1], (*before, cells[above[-1]]), place) if above else None
    if above:
        return Header(above[-1], (*before, cells[above[-1]]), place)
    return Header(min(cells) - 1, (*before, f"#{place + 1}"), place)


def _may_be_value(cell: str) -> bool:
    """Taking a flawed first value for a name would shift all the others."""
    flawed = re.fullmatch(r"(?i)[-+]?inf\w{0,5}|\W*\d[\W\d]*|[a-z ]* \d+[.,]\d+", cell)
    return bool(flawed or NO_VALUE.fullmatch(cell))


def _row_naming(rows: Head, column: str) -> int | None:
    """Titles may name the column too, but only a header has rows of one shape below it."""
    naming = [n for n, row in enumerate(rows) if _names(row, column)]
    steady: dict[tuple[str, ...], int] = {}
    first: dict[tuple[str, ...], int] = {}
    for index, end in pairwise([*naming, len(rows)]):
        names = tuple(rows[index])
        below = (_shape(row) for row in rows[index + 1 : min(end, index + 30)] if _holds_data(row))
        shapes = list(below)
        count = bool(shapes) + sum(upper == lower for upper, lower in pairwise(shapes))
        if shapes or not steady.get(names):
            first[names] = first[names] if steady.get(names) else index
        steady[names] = steady.get(names, 0) + count
        if steady[names] > _STEADY_ROWS:
            return first[names]
    best = max(first, key=lambda names: (steady[names], first[names]), default=None)
    return None if best is None else first[best]


def _names(row: Sequence[str], column: str) -> bool:
    if len(row) < 2 or not matching_columns(row, column):
        return False
    # Columns may be named by numbers, as buses and meters are.
    if not _holds_data(row) or day_columns(row):
        return True
    by_place = column.startswith("#") and column not in row
    worded = re.search(r"[^\W\d]", "".join(row)) and not (by_place and _NUMBER.fullmatch(row[0]))
    return bool(worded) and not any(map(stamp_kind, row))


def _shape(row: Sequence[str]) -> tuple[int, tuple[int, ...]]:
    """Its width, and where its cells begin with a letter."""
    return len(row), tuple(
        n for n, cell in enumerate(row[:2]) if cell[:1].isalpha() and not stamp_kind(cell)
    )


def _holds_data(row: Sequence[str]) -> bool:
    numbers = sum(1 for cell in row if _NUMBER.fullmatch(cell))
    return numbers >= 2 or (len(row) > 1 and any(stamp_kind(cell) for cell in row if cell))


def other_columns(
    rows: Head, column: str | None, reading: Reading, hint: str = ""
) -> InputError | None:
    """For a column that was not found: the error that lists those which the table has."""
    if (days := find_header(rows, None)) and days.value_column is None:
        return day_table_error(days.row + 1, reading)
    if days is not None:
        return missing_column(column, reading.column_key, days.names, days.row + 1, reading, hint)
    last = max((index for index, row in enumerate(rows) if _holds_data(row)), default=0)
    texts = [i for i in range(last) if sum(map(bool, rows[i])) > 1 and not _holds_data(rows[i])]
    if not texts:
        return None
    # A preamble may have a row of names and a single row of values.
    texts = [i for i in texts if [*map(_holds_data, rows[i + 1 : i + 3])] != [True, False]] or texts
    index = max(texts, key=lambda i: (sum(map(bool, rows[i])), _holds_data(rows[i + 1])))
    return missing_column(column, reading.column_key, rows[index], index + 1, reading, hint)


def day_table_error(line: int, reading: Reading) -> InputError:
    return reading.error(
        f"has a row for each day and a column for each time of day; leave out "
        f"{reading.key(reading.column_key)}, and choose among rows with {reading.key('where')}",
        line,
    )
