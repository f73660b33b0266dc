"""Open each data file as what its bytes say it is, and join several into one table."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridaccord.series.cells.day_rows import day_columns, unfolded
from gridaccord.series.cells.epw import read_epw
from gridaccord.series.cells.header import day_table_error
from gridaccord.series.cells.nem12 import Nem12, nem12_separator
from gridaccord.series.cells.sheet import MAX_FILE_BYTES, Sheet, as_cells, check_size, fold
from gridaccord.series.cells.text_file import TextFile, plain_text
from gridaccord.series.parsed_files import parsed
from gridaccord.series.paths import ordinary_file
from gridaccord.series.reading import LINES_A_FILE, Reading, quote_all
from gridaccord.wording import counted

_NOT_TABLES = {
    "JSON": re.compile(r'\s*(?:\{\s*["}]|\[\s*[-\d"{\[\]]).*[}\]]\s*', re.DOTALL),
    "XML or HTML": re.compile(r"\s*<.*</[\w:]+>\s*", re.DOTALL),
}


Source = Callable[[list[str], Reading], Sheet]
"""An opened file, which gives the table that has the wanted columns."""


def open_sheet(columns: list[str], reading: Reading) -> Sheet:
    """The table that has the first of these columns; with none, one whose layout shows it."""
    sheets: list[Sheet] = []
    for path in reading.paths:
        sheets.append(_one_sheet(path, columns, replace(reading, paths=[path])))
        check_size(sum(len(each.cells) for each in sheets), len(sheets[0].header), reading)
    return sheets[0] if len(sheets) == 1 else _joined(sheets, reading)


def _one_sheet(path: Path, columns: list[str], reading: Reading) -> Sheet:
    with ordinary_file(path, MAX_FILE_BYTES, reading.error, in_toml=bool(reading.origin)) as status:
        changed = (status.st_mtime_ns, status.st_ctime_ns)
        key = (path.resolve(), status.st_size, changed, reading.keys.encoding)
        source = parsed(key, status.st_size, lambda: _open(path.read_bytes(), reading))
    sheet = source(columns, reading)
    if reading.keys.sheet is not None and sheet.separator is not None:
        raise reading.error(f"is text, not a workbook; remove {reading.key('sheet')}")
    days = day_columns(sheet.header)
    if days is None:
        return sheet
    if not columns:
        return unfolded(sheet, days, reading)
    if not days.numbered and sheet.find(columns[0], reading.column_key, reading) in days.columns:
        raise day_table_error(sheet.header_line, reading)
    return sheet


def _open(data: bytes, reading: Reading) -> Source:
    if data.startswith(b"PK\x03\x04"):
        from gridaccord.series.cells.workbook import Workbook

        return Workbook(data, reading).sheet
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise reading.error("is an old or password-protected workbook; save it as xlsx or CSV")
    text, encoding = plain_text(data, reading)
    for name, form in _NOT_TABLES.items():
        if form.fullmatch(text[:100] + text[-100:]):
            raise reading.error(f"is {name}, not a table; export or convert it to CSV or xlsx")
    if weather := read_epw(text, reading):
        return lambda *_: weather
    if separator := nem12_separator(text):
        return Nem12(text, separator, reading).sheet
    return TextFile(text, encoding).sheet


def _joined(sheets: list[Sheet], reading: Reading) -> Sheet:
    """As one file in which the header comes again before each part."""
    first, width = sheets[0], max(sheet.cells.shape[1] for sheet in sheets)
    cells, lines = [], []
    unsaved: dict[int, list[int]] = {}
    for number, sheet in enumerate(sheets):
        before = number * LINES_A_FILE
        _refuse_unlike(first, sheet, before + sheet.header_line, reading)
        if number:
            cells.append(as_cells([first.header], width))
            lines.append(np.array([before + sheet.header_line]))
        spare = np.full((len(sheet.cells), width - sheet.cells.shape[1]), "", dtype=object)
        cells.append(np.hstack([sheet.cells, spare]))
        lines.append(before + sheet.lines)
        for column, own in sheet.unsaved.items():
            unsaved.setdefault(column, []).extend(before + line for line in own)
    return replace(
        first,
        titles=[
            line for titles in dict.fromkeys(tuple(s.titles) for s in sheets) for line in titles
        ],
        cells=np.vstack(cells),
        lines=np.concatenate(lines),
        description=f"{counted(len(sheets), 'file')}, the first being {first.description}",
        unsaved=unsaved,
    )


def _refuse_unlike(first: Sheet, sheet: Sheet, line: int, reading: Reading) -> None:
    name = reading.paths[0].name
    own, wanted = ("|".join(map(fold, each.header)).rstrip("|") for each in (sheet, first))
    if own != wanted:
        raise reading.error(
            f"has the columns {quote_all(sheet.header, 8)}, but {name} has "
            f"{quote_all(first.header, 8)}; make them alike, or leave one file out",
            line,
        )
    if (sheet.separator, sheet.day_zero) != (first.separator, first.day_zero):
        raise reading.error(f"is saved in another form than {name}; save both alike", line)
