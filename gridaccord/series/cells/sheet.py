"""A file's table as cells of text."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridaccord.errors import InputError
from gridaccord.series.reading import Reading, quote, quote_all

MAX_FILE_BYTES = 256_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 2_000_000
MAX_CELLS = 30_000_000
MAX_TITLE_LINES = 500


Texts = NDArray[Any]
Ints = NDArray[np.int64]

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")


@dataclass
class Sheet:
    header: list[str]
    header_line: int
    titles: list[str]
    """The lines above the header; a workbook's have tabs between their cells."""
    cells: Texts
    """The rows below the header, without spaces around a cell; at least as wide as the header."""
    lines: Ints
    separator: str | None
    """None for a workbook."""
    description: str
    day_zero: int = -25_569
    """The date that a spreadsheet's day numbers count from, in days since 1970."""
    unsaved: dict[int, list[int]] = field(default_factory=dict)
    """By column: the lines of formulas that have no saved value."""
    value_column: int | None = None
    """Where the layout leaves no choice of column."""
    memo: dict[object, Any] = field(default_factory=dict, init=False)
    """Parsed stamps, which the file's columns share."""

    def texts(self, column: int, rows: Ints | slice = slice(None)) -> Texts:
        return self.cells[rows, column]

    def name(self, column: int) -> str:
        return (self.header[column] if column < len(self.header) else "") or f"#{column + 1}"

    def row_text(self, row: int) -> str:
        return " ".join(filter(None, self.cells[row]))

    def said_to_be_in(self, column: int) -> str:
        """From a title such as "Units: time in UTC, output in kW"."""
        said = re.search(
            rf"(?<!\w){re.escape(self.name(column))} in ([^\s,;]+)", "\n".join(self.titles)
        )
        return said[1].rstrip(".") if said else ""

    def find(self, name: str | None, key: str, reading: Reading) -> int:
        if name is None and self.value_column is not None:
            return self.value_column
        found = [] if name is None else matching_columns(self.header, name)
        if name is None or not found:
            raise missing_column(name, key, self.header, self.header_line, reading)
        if len(found) > 1:
            names = quote_all([self.header[column] for column in found])
            places = reading.setting(key, *(f"#{column + 1}" for column in found[:4]))
            remedy = f"give a full name, or a place: {places}" if key != "where" else "rename one"
            raise reading.error(
                f"{quote(name)} fits the columns {names}; {remedy}", self.header_line
            )
        return found[0]


def as_cells(rows: Sequence[Sequence[str]], width: int) -> Texts:
    """Short rows are filled with empty cells."""
    flat: list[str] = []
    for row in rows:
        flat += row
        if len(row) < width:
            flat += [""] * (width - len(row))
    return as_texts(flat).reshape(len(rows), width)


def as_texts(texts: Sequence[str]) -> Texts:
    return np.fromiter(texts, dtype=object, count=len(texts))


def factorize(texts: Texts) -> tuple[Ints, Texts]:
    """The distinct texts in order of appearance, and each cell's place among them."""
    cells = texts.tolist()
    places = {text: place for place, text in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(places.get, cells), np.int64, len(cells)), as_texts(list(places))


def each_distinct(texts: Texts, parse: Callable[[str], object], kind: type = float) -> Texts:
    """What `parse` gives for each cell. It sees each distinct text once."""
    codes, distinct = factorize(texts)
    return np.array([parse(text) for text in distinct], dtype=kind)[codes]


def sample_of(rows: Ints) -> Ints:
    """A few from the start, the middle and the end."""
    return np.unique(np.concatenate([rows[:12], rows[len(rows) // 2 :][:12], rows[-12:]]))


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


def missing_column(
    name: str | None, key: str, header: Sequence[str], line: int, reading: Reading, hint: str = ""
) -> InputError:
    names = quote_all([cell for cell in header if cell], most=40)
    problem = "has several columns" if name is None else f"has no column {quote(name)}"
    return reading.error(f"{problem}; set {reading.key(key)} to one of {names}{hint}", line)


def check_size(rows: int, columns: int, reading: Reading) -> None:
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise reading.error(
            f"has at least {rows:,} rows of {columns:,} columns, over the limit of {MAX_ROWS:,} "
            f"rows or {MAX_CELLS:,} cells; keep only the columns and dates that you need"
        )
