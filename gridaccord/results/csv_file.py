"""One CSV file of a run folder, read by column."""

import csv
import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.errors import InputError
from gridaccord.store.csv_text import unescape_text

REMEDY = "use the file as the run wrote it"


@dataclass(frozen=True)
class CsvFile:
    path: Path
    columns: dict[str, Sequence[str]]
    lines: Sequence[int]
    """The file's line number of each row."""
    _parsed: dict[str, Floats] = field(default_factory=dict, init=False, compare=False, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    def head(self, rows: int) -> "CsvFile":
        if rows >= len(self):
            return self
        columns = {name: cells[:rows] for name, cells in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[:rows])

    def texts(self, column: str) -> list[str]:
        return [unescape_text(cell) for cell in self._cells(column)]

    def numbers(self, column: str, *, may_be_empty: bool = False) -> Floats:
        """Finite numbers; NaN stands for an empty cell where one is allowed."""
        cells = self._cells(column)
        if column not in self._parsed:
            try:
                self._parsed[column] = np.array(cells, dtype=float)
            except ValueError:
                self._parsed[column] = np.array([_number_or_nan(cell) for cell in cells])
        values = self._parsed[column].copy()
        for row in np.flatnonzero(~np.isfinite(values)).tolist():
            if cells[row] or not may_be_empty:
                raise self.error(row, f"{column} is {cells[row]!r}, which is no number")
        return values

    def numbers_or_zeros(self, column: str) -> Floats:
        """For a column that a file has only where there is something to report."""
        return self.numbers(column) if column in self.columns else np.zeros(len(self))

    def flags(self, column: str) -> Flags:
        flags: Flags = self.numbers(column) != 0
        return flags

    def expect(self, column: str, wanted: Sequence[object]) -> None:
        """Refuse rows that are lost, doubled or out of order."""
        for row, (found, due) in enumerate(zip(self.texts(column), wanted, strict=False)):
            if found != str(due):
                raise self.error(row, f"{column} is {found!r} where {due} is due")

    def error(self, row: int, problem: str) -> InputError:
        return InputError(f"{self.path}: line {self.lines[row]}: {problem}; {REMEDY}")

    def _cells(self, column: str) -> Sequence[str]:
        if column not in self.columns and self.lines:
            raise InputError(f"{self.path}: there is no column {column}; {REMEDY}")
        return self.columns.get(column, ())


def _number_or_nan(cell: str) -> float:
    try:
        return float(cell) if cell else np.nan
    except ValueError:
        return np.nan


def read_csv_file(path: Path) -> CsvFile:
    """The file's whole lines. A killed process may leave no file, or a last line with no end."""
    data = path.read_bytes() if path.exists() else b""
    try:
        text = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1].decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path}: this is not UTF-8 text; {REMEDY}") from None
    reader = csv.reader(io.StringIO(text, newline=""))
    header: list[str] = []
    # One flat list: a list for each row would keep the garbage collector busy on a long run.
    cells: list[str] = []
    lines = []
    try:
        for row in filter(None, reader):
            if not header:
                header = [unescape_text(name) for name in row]
                if "step" not in header or len(set(header)) < len(header):
                    raise csv.Error("this is not the run's header")
            elif len(row) != len(header):
                raise csv.Error(f"{len(row)} cells under {len(header)} column names")
            else:
                cells += row
                lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}; {REMEDY}") from None
    return CsvFile(path, {name: cells[n :: len(header)] for n, name in enumerate(header)}, lines)
