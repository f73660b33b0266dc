"""xlsx workbooks, with their typed cells written as text that has one meaning."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import cache, partial
from typing import Any

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from gridaccord.errors import InputError
from gridaccord.series.cells.header import Header, find_header, other_columns
from gridaccord.series.cells.sheet import MAX_TITLE_LINES, Sheet, Texts, as_texts, check_size
from gridaccord.series.cells.workbook_xml import Archive, Inspection
from gridaccord.series.reading import Reading, quote, quote_all

_DAY_ZERO_1904 = (date(1904, 1, 1) - date(1970, 1, 1)).days


class _Worksheet:
    def __init__(self, cells: CalamineSheet, inspection: Inspection) -> None:
        self._cells, (self.unsaved, self._errors) = cells, inspection
        self.head = [[_text(cell) for cell in row] for row in self.rows(MAX_TITLE_LINES)]
        self.header = cache(partial(find_header, self.head))
        self.tables: dict[Header, Sheet] = {}

    def rows(self, most: int | None = None) -> list[list[Any]]:
        rows = self._cells.to_python(skip_empty_area=False, nrows=most)
        for (row, column), text in self._errors.items():
            if row < len(rows):
                rows[row][column] = text
        return rows


class Workbook:
    def __init__(self, data: bytes, reading: Reading) -> None:
        self._worksheets: dict[str, _Worksheet] = {}
        with _archive_errors(reading):
            self._archive = Archive(data, reading)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        kinds = self._book.sheets_metadata
        self._names = [each.name for each in kinds if each.typ == SheetTypeEnum.WorkSheet]

    def sheet(self, columns: list[str], reading: Reading) -> Sheet:
        column = columns[0] if columns else None
        heads = {name: self._worksheet(name, reading).head for name in self._chosen(reading)}
        found = {name: top for name in heads if (top := self._worksheets[name].header(column))}
        wanted = "such a table" if column is None else f"a column {quote(column)}"
        if len(found) > 1:
            setting = reading.setting("sheet", *list(found)[:12])
            raise reading.error(f"several sheets have {wanted}; set {setting}")
        for name, header in found.items():
            tables = self._worksheets[name].tables
            if header not in tables:
                tables[header] = self._parse(name, header, reading)
            return tables[header]
        for name, rows in heads.items():
            if error := other_columns(rows, column, reading, f" (sheet {quote(name)})"):
                raise error
            for lines in self._worksheets[name].unsaved.values():
                raise reading.unsaved_formula(lines[0])
        raise reading.error(
            f"no sheet has {wanted}; it needs a row of column names above its times and values"
        )

    def _chosen(self, reading: Reading) -> list[str]:
        wanted = reading.keys.sheet
        if wanted is None:
            return self._names
        if names := [name for name in self._names if name.casefold() == wanted.casefold()]:
            return names
        remedy = f"set {reading.key('sheet')} to one of {quote_all(self._names)}"
        raise reading.error(f"has no sheet {quote(wanted)}; {remedy}")

    def _worksheet(self, name: str, reading: Reading) -> _Worksheet:
        if name not in self._worksheets:
            with _archive_errors(reading):
                inspection = self._archive.inspect(name, reading)
                cells = self._book.get_sheet_by_name(name)
                last_row, last_column = cells.end or (0, 0)
                check_size(last_row + 1, last_column + 1, reading)
                self._worksheets[name] = _Worksheet(cells, inspection)
        return self._worksheets[name]

    def _parse(self, name: str, header: Header, reading: Reading) -> Sheet:
        worksheet, top = self._worksheets[name], header.row + 1
        with _archive_errors(reading):
            rows = worksheet.rows()
        height, cells = len(rows), np.empty((len(rows) - top, len(rows[0])), dtype=object)
        del rows[:top]
        for column in range(cells.shape[1]):
            cells[:, column] = _column_texts([row[column] for row in rows])
        sheet = Sheet(
            list(header.names),
            max(top, 1),
            ["\t".join(row).rstrip() for row in worksheet.head[: max(header.row, 0)]],
            cells,
            np.arange(top, height) + 1,
            None,
            f"sheet {quote(name)}",
            unsaved=worksheet.unsaved,
            value_column=header.value_column,
        )
        return replace(sheet, day_zero=_DAY_ZERO_1904) if self._archive.counts_from_1904 else sheet


@contextmanager
def _archive_errors(reading: Reading) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except BaseException as error:  # a damaged archive fails in any way that zip or XML can
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise reading.error(
            f"is no readable xlsx workbook ({quote(str(error))}); "
            "unpack it if it is an archive, or save it again as xlsx or CSV"
        ) from None


def _column_texts(cells: list[Any]) -> Texts:
    """As `_text` gives them, with short ways for the usual stamp and a number that recurs."""
    numbers = {cell: _text(cell) for cell in {cell for cell in cells if type(cell) is float}}
    return as_texts(
        [
            numbers[cell]
            if type(cell) is float
            else cell.isoformat()
            if type(cell) is datetime and not cell.microsecond and cell.year > 1904
            else _text(cell)
            for cell in cells
        ]
    )


def _text(cell: object) -> str:
    if isinstance(cell, float):
        # A fourth decimal shows that the point of 1.234 is no thousands mark.
        text = repr(cell)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text.removesuffix(".0")
    if isinstance(cell, date):
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        if moment.microsecond and moment.year < 9999:
            moment = (moment + timedelta(milliseconds=500)).replace(microsecond=0)
        if moment.year <= 1904:  # how a cell formatted as a time holds 24:00
            return "24:00" if moment.time() == time() else moment.time().isoformat()
        return moment.isoformat()
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell).strip()
