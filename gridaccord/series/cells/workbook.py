"""xlsx workbooks, with their typed cells written as text that has one meaning."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from python_calamine import CalamineWorkbook, SheetTypeEnum

from gridaccord.errors import InputError
from gridaccord.series.cells.header import Header, find_header, other_columns
from gridaccord.series.cells.sheet import MAX_TITLE_LINES, Sheet, as_cells, check_size
from gridaccord.series.cells.workbook_xml import Archive
from gridaccord.series.reading import Reading, quote, quote_all


class _Worksheet:
    def __init__(
        self, book: CalamineWorkbook, archive: Archive, name: str, reading: Reading
    ) -> None:
        self.unsaved, self._errors = archive.inspect(name, reading)
        self._cells, self._day_zero = book.get_sheet_by_name(name), archive.day_zero
        last_row, last_column = self._cells.end or (0, 0)
        check_size(last_row + 1, last_column + 1, reading)
        self.head = self._rows(MAX_TITLE_LINES)
        self.header = cache(partial(find_header, self.head))
        self._tables: dict[Header, Sheet] = {}

    def _rows(self, most: int | None = None) -> list[list[Any]]:
        rows = self._cells.to_python(skip_empty_area=False, nrows=most)
        # A number that recurs then shares its text.
        text_of = lru_cache(20_000, typed=True)(_text)
        for row in rows:
            row[:] = map(text_of, row)
        for (place, column), text in self._errors.items():
            if place < len(rows):
                rows[place][column] = text
        return rows

    def table(self, header: Header) -> Sheet:
        if header not in self._tables:
            rows, top = self._rows(), header.row + 1
            cells, lines = as_cells(rows[top:], len(rows[0])), np.arange(top, len(rows)) + 1
            titles = ["\t".join(row).rstrip() for row in rows[: max(header.row, 0)]]
            sheet = header.over(cells, lines, titles, None, f"sheet {quote(self._cells.name)}")
            self._tables[header] = replace(sheet, day_zero=self._day_zero, unsaved=self.unsaved)
        return self._tables[header]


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
        with _archive_errors(reading):
            for name in (names := self._chosen(reading)):
                if name not in self._worksheets:
                    self._worksheets[name] = _Worksheet(self._book, self._archive, name, reading)
        found = {name: top for name in names if (top := self._worksheets[name].header(column))}
        wanted = "such a table" if column is None else f"a column {quote(column)}"
        if len(found) > 1:
            setting = reading.setting("sheet", *list(found)[:12])
            raise reading.error(f"several sheets have {wanted}; set {setting}")
        for name, header in found.items():
            with _archive_errors(reading):
                return self._worksheets[name].table(header)
        for name in names:
            head = self._worksheets[name].head
            if error := other_columns(head, column, reading, f" (sheet {quote(name)})"):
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
