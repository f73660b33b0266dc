"""A file's table as cells of text, and the search for its header row."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridaccord.errors import InputError
from gridaccord.series.cells.stamp_text import stamp_kind
from gridaccord.series.reading import Reading, quote, quote_all

MAX_FILE_BYTES = 256_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 30_000_000
MAX_TITLE_LINES = 500


Texts = NDArray[Any]
Ints = NDArray[np.int64]

_NUMBER = re.compile(r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


@dataclass
class Sheet:
    header: list[str]
    header_line: int
    titles: list[str]
    """The lines above the header."""
    cells: Texts
    """The rows below the header, as written; at least as wide as the header."""
    lines: Ints
    separator: str | None
    """None for a workbook."""
    description: str
    memo: dict[object, Any] = field(default_factory=dict)
    """Parsed stamps, which the file's columns share."""

    def texts(self, column: int, rows: Ints | slice = slice(None)) -> Texts:
        return np.array([cell.strip() for cell in self.cells[rows, column]], dtype=object)

    def name(self, column: int) -> str:
        return (self.header[column] if column < len(self.header) else "") or f"#{column + 1}"

    def row_text(self, row: int) -> str:
        return " ".join(cell.strip() for cell in self.cells[row] if cell.strip())

    def said_to_be_in(self, column: int) -> str:
        """From a title such as "Units: time in UTC, output in kW"."""
        said = re.search(
            rf"(?<!\w){re.escape(self.name(column))} in ([^\s,;]+)", "\n".join(self.titles)
        )
        return said[1].rstrip(".") if said else ""

    def find(self, name: str, key: str, reading: Reading) -> int:
        found = matching_columns(self.header, name)
        if not found:
            raise missing_column(name, key, self.header, self.header_line, reading)
        if len(found) > 1:
            names = quote_all([self.header[column] for column in found])
            places = reading.setting(key, *(f"#{column + 1}" for column in found[:4]))
            remedy = f"give a full name, or a place: {places}" if key != "where" else "rename one"
            raise reading.error(
                f"{quote(name)} fits the columns {names}; {remedy}", self.header_line
            )
        return found[0]


def fold(name: str) -> str:
    """A name without letter case, spaces, underscores and brackets."""
    return re.sub(r"[\s_()\[\]\ufeff]+", "", unicodedata.normalize("NFKC", name).casefold())


def matching_columns(header: Sequence[str], name: str) -> list[int]:
    """The closest matches: as written, else folded, else without a bracketed unit, else `#3`."""
    folded = fold(name)
    for fits in (
        lambda cell: cell == name.strip(),
        lambda cell: fold(cell.lstrip("#")) == folded,
        lambda cell: fold(_BRACKETS.sub("", cell)) == folded,
    ):
        if found := [column for column, cell in enumerate(header) if cell and fits(cell)]:
            return found
    place = re.fullmatch(r"#([1-9]\d{0,4})", name)
    return [int(place[1]) - 1] if place and int(place[1]) <= len(header) else []


def find_header(rows: Sequence[Sequence[str]], column: str) -> int | None:
    """The row that names the column; of several, the last one above the data."""
    found = None
    for index, row in enumerate(rows):
        holds_data = _holds_data(row)
        if found is not None and holds_data:
            # Title lines such as "From,2024-01-01" look like data too, but not for long.
            if all(_holds_data(below) for below in rows[index : index + 4] if any(below)):
                break
        elif len(row) > 1 and matching_columns(row, column):
            # Columns may be named by numbers, as buses and meters are.
            if holds_data and (
                any(map(stamp_kind, row)) or not re.search(r"[^\W\d]", "".join(row))
            ):
                continue
            if found is not None and row == rows[found]:
                break
            found = index
            if any(map(_holds_data, rows[index + 1 : index + 2])) and sum(map(bool, row)) > 2:
                break
    return found


def likely_header(rows: Sequence[Sequence[str]]) -> int | None:
    """For messages: the widest row of text above the last row of data."""
    last = max((index for index, row in enumerate(rows) if _holds_data(row)), default=0)
    texts = [i for i in range(last) if sum(map(bool, rows[i])) > 1 and not _holds_data(rows[i])]
    return max(
        texts, key=lambda i: (sum(map(bool, rows[i])), _holds_data(rows[i + 1])), default=None
    )


def missing_column(
    name: str, key: str, header: Sequence[str], line: int, reading: Reading, hint: str = ""
) -> InputError:
    names = quote_all([cell for cell in header if cell], most=40)
    problem = f"has no column {quote(name)}; set {reading.key(key)} to one of {names}{hint}"
    return reading.error(problem, line)


def check_size(rows: int, columns: int, reading: Reading) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise reading.error(
            f"has at least {rows:,} rows of {columns:,} columns, over the limit of {MAX_ROWS:,} "
            f"rows or {MAX_CELLS:,} cells; keep only the columns and dates that you need"
        )


def _holds_data(row: Sequence[str]) -> bool:
    numbers = sum(1 for cell in row if _NUMBER.fullmatch(cell))
    return numbers >= 2 or (len(row) > 1 and any(stamp_kind(cell) for cell in row if cell))
