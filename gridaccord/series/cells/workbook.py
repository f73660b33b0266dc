"""xlsx workbooks, with their typed cells written as text that has one meaning."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import openpyxl

from gridaccord.errors import InputError
from gridaccord.series.cells.sheet import (
    MAX_TITLE_LINES,
    MAX_UNPACKED_BYTES,
    Sheet,
    check_size,
    find_header,
    likely_header,
    missing_column,
)
from gridaccord.series.reading import Reading, quote, quote_all


class Workbook:
    def __init__(self, data: bytes, reading: Reading) -> None:
        self._sheets: dict[tuple[str, int], Sheet] = {}
        with _openpyxl_errors(reading):
            _refuse_large_archive(data, reading)
            # It reads from memory, so there is nothing to close.
            self._book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            self._heads = {
                worksheet.title: _read_rows(worksheet, MAX_TITLE_LINES, reading)
                for worksheet in self._book.worksheets
            }

    def sheet(self, column: str, reading: Reading) -> Sheet:
        heads, wanted = self._heads, reading.keys.sheet
        if wanted is not None:
            heads = {name: heads[name] for name in heads if name.casefold() == wanted.casefold()}
            if not heads:
                remedy = f"set {reading.key('sheet')} to one of {quote_all(list(self._heads))}"
                raise reading.error(f"has no sheet {quote(wanted)}; {remedy}")
        headers = {name: find_header(rows, column) for name, rows in heads.items()}
        found = [(name, index) for name, index in headers.items() if index is not None]
        if len(found) > 1:
            setting = reading.setting("sheet", *(name for name, _ in found[:12]))
            raise reading.error(f"several sheets have a column {quote(column)}; set {setting}")
        if not found:
            for name, rows in heads.items():
                if (index := likely_header(rows)) is not None:
                    hint = f" (sheet {quote(name)})"
                    raise missing_column(
                        column, reading.column_key, rows[index], index + 1, reading, hint
                    )
            problem = f"no sheet has a column {quote(column)}; it needs a row of column names"
            raise reading.error(problem + " above its times and values")
        if found[0] not in self._sheets:
            self._sheets[found[0]] = self._parse(*found[0], reading)
        return self._sheets[found[0]]

    def _parse(self, name: str, index: int, reading: Reading) -> Sheet:
        with _openpyxl_errors(reading):
            rows = _read_rows(self._book[name], None, reading)
        body = rows[index + 1 :]
        cells = np.full((len(body), max(map(len, rows))), "", dtype=object)
        for place, row in enumerate(body):
            cells[place, : len(row)] = row
        lines = index + 2 + np.arange(len(body))
        titles = [" ".join(row) for row in rows[:index]]
        return Sheet(rows[index], index + 1, titles, cells, lines, None, f"sheet {quote(name)}")


def _refuse_large_archive(data: bytes, reading: Reading) -> None:
    # zipfile never unpacks more of a member than its entry declares.
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(entry.file_size for entry in archive.infolist())
    if size > MAX_UNPACKED_BYTES:
        raise reading.error(
            f"unpacks to {size / 1e6:,.0f} MB, over the limit of {MAX_UNPACKED_BYTES / 1e6:,.0f} "
            "MB; save the sheet that you need as CSV"
        )


@contextmanager
def _openpyxl_errors(reading: Reading) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.simplefilter("ignore", UserWarning)
            yield
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in any way that zip or XML can
        raise reading.error(
            f"is no readable xlsx workbook ({quote(str(error))}); "
            "unpack it if it is an archive, or save it again as xlsx or CSV"
        ) from None


def _read_rows(worksheet: Any, most: int | None, reading: Reading) -> list[list[str]]:
    # Some writers declare a wrong size, which would cut the table short.
    worksheet.reset_dimensions()
    rows: list[list[str]] = []
    width = 0
    for cells in worksheet.iter_rows(max_row=most, values_only=True):
        row = [_text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        rows.append(row)
        width = max(width, len(row))
        check_size(len(rows), width if row else 0, reading)
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _text(cell: object) -> str:
    if cell is None:
        return ""
    if isinstance(cell, float):
        # A fourth decimal shows that the point of 1.234 is no thousands mark.
        text = repr(cell)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(cell, datetime):
        moment = cell
        if cell.microsecond:
            moment = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
        if moment.year <= 1900:  # how a cell formatted as a time holds 24:00
            return "24:00" if moment.time() == time() else moment.time().isoformat()
        return moment.isoformat()
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(cell).strip()
