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
        if column in self._parsed:
            return self._parsed[column].copy()
        cells = self._cells(column)
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            values = np.array([_number_or_nan(cell) for cell in cells])
        odd_rows = np.flatnonzero(~np.isfinite(values)).tolist()
        for row in odd_rows:
            if cells[row] or not may_be_empty:
                raise self.error(row, f"{column} is {cells[row]!r}, which is no number")
        if not odd_rows:
            self._parsed[column] = values.copy()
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
        return float(cell)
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
    try:
        numbered = [(reader.line_num, row) for row in reader if row]
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}; {REMEDY}") from None
    if not numbered:
        return CsvFile(path, {}, ())
    header = [unescape_text(name) for name in numbered[0][1]]
    if "step" not in header or len(set(header)) < len(header):
        raise InputError(f"{path}: line {numbered[0][0]}: this is not the run's header; {REMEDY}")
    for line, row in numbered[1:]:
        if len(row) != len(header):
            problem = f"{len(row)} cells under {len(header)} column names"
            raise InputError(f"{path}: line {line}: {problem}; {REMEDY}")
    cells = list(zip(*(row for _, row in numbered), strict=True))
    columns = {name: column[1:] for name, column in zip(header, cells, strict=True)}
    return CsvFile(path, dict(columns), [line for line, _ in numbered[1:]])
