"""Open a data file as what its bytes say it is, and read delimited text."""

import codecs
import csv
import io
import re
import stat
from collections import OrderedDict
from contextlib import suppress
from threading import Lock
from typing import Protocol

import numpy as np
import pandas as pd

from gridaccord.errors import InputError
from gridaccord.series.cells.sheet import (
    MAX_FILE_BYTES,
    MAX_TITLE_LINES,
    Sheet,
    check_size,
    find_header,
    likely_header,
    missing_column,
)
from gridaccord.series.reading import Reading, quote

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_LEGACY = "cp1252"


class TextFile:
    def __init__(self, data: bytes, reading: Reading) -> None:
        text, self.encoding = _decode(data, reading)
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        # A NUL pads a fixed-width cell; as a space, it cannot join the digits around it.
        self._text = text.lstrip("\ufeff").replace("\0", " ").replace("\x1a", " ")
        check_size(self._text.count("\n"), 1, reading)
        self._head = self._text.split("\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]
        self._split_heads: dict[str, list[list[str]]] = {}
        self._sheets: dict[tuple[str, int], Sheet] = {}

    def sheet(self, column: str, reading: Reading) -> Sheet:
        if reading.keys.sheet is not None:
            raise reading.error(f"is text, not a workbook; remove {reading.key('sheet')}")
        sample = "".join(self._head)
        # The likeliest first: a decimal comma never outnumbers the separators around it.
        for separator in sorted(filter(sample.count, SEPARATORS), key=lambda s: -sample.count(s)):
            index = find_header(self._rows(separator), column)
            if index is not None:
                if (separator, index) not in self._sheets:
                    self._sheets[separator, index] = self._parse(separator, index, reading)
                return self._sheets[separator, index]
        raise self._no_header(column, reading)

    def _rows(self, separator: str) -> list[list[str]]:
        if separator not in self._split_heads:
            self._split_heads[separator] = _split_records(self._head, separator)
        return self._split_heads[separator]

    def _parse(self, separator: str, index: int, reading: Reading) -> Sheet:
        header = self._rows(separator)[index]
        body = self._text[sum(len(line) + 1 for line in self._head[: index + 1]) :].rstrip("\n")
        lines = body.split("\n")
        width = max(len(header), 1 + max(line.count(separator) for line in lines))
        check_size(len(lines), width, reading)
        try:
            # A first row of full width tells pandas how many columns ragged rows may have.
            cells = pd.read_csv(
                io.StringIO(separator.join("x" * width) + "\n" + body + "\n"),
                sep=separator,
                dtype=object,
                na_filter=False,
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                header=None,
            ).to_numpy()[1:]
        except pd.errors.ParserError:
            odd = next((place for place, line in enumerate(lines) if line.count('"') % 2), 0)
            problem = "a quotation mark is never closed; close or remove it"
            raise reading.error(problem, index + 2 + odd) from None
        heights = np.ones(len(cells), dtype=np.int64)
        if len(cells) != len(lines):
            heights += [sum(cell.count("\n") for cell in row) for row in cells]
        first_lines = index + 2 + np.cumsum(heights) - heights
        description = f"{self.encoding} text, separated by {SEPARATORS[separator]}"
        titles = self._head[:index]
        return Sheet(header, index + 1, titles, cells, first_lines, separator, description)

    def _no_header(self, column: str, reading: Reading) -> InputError:
        if not self._text.strip():
            return reading.error("is empty; export it again")
        hint = ""
        if self.encoding == _LEGACY and reading.keys.encoding is None:
            setting = reading.setting("encoding", "cp1251")
            hint = f"; the file is not UTF-8, so it may need a code page, such as {setting}"
        for separator in SEPARATORS:
            rows = self._rows(separator)
            if (index := likely_header(rows)) is not None:
                return missing_column(
                    column, reading.column_key, rows[index], index + 1, reading, hint
                )
        return reading.error(
            f"has no header row with a column {quote(column)} in its first {MAX_TITLE_LINES} "
            "lines; it needs named columns of times and values, separated by commas, semicolons, "
            f"tabs or bars{hint}"
        )


def _split_records(lines: list[str], separator: str) -> list[list[str]]:
    """One row a line. A record with line breaks in its quoted names stands at its last line."""
    rows: list[list[str]] = []
    while (start := len(rows)) < len(lines):
        reader = csv.reader(lines[start : start + 40], delimiter=separator, strict=True)
        height = 1
        # A title's stray quotation mark must not swallow the lines below it.
        with suppress(csv.Error):
            next(reader)
            height = reader.line_num
        record = " ".join(lines[start : start + height])
        rows += [[] for _ in range(height - 1)] + [_split(record, separator)]
    return rows


def _split(line: str, separator: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell of over 128 kB, so no header
        return []
    return [cell.strip() for cell in cells]


def _decode(data: bytes, reading: Reading) -> tuple[str, str]:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or reading.keys.encoding or _unmarked_utf16(data[:200])
    if encoding:
        try:
            return data.decode(encoding), encoding
        except UnicodeError as error:
            problem = f"is not {encoding} text ({error}); save it as UTF-8"
            remedy = "" if marked else f", or correct {reading.key('encoding')}"
            raise reading.error(problem + remedy) from None
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:2000])) > 10:
        raise reading.error("is neither text nor an xlsx workbook; unpack it, or save it as CSV")
    try:
        return data.decode(), "UTF-8"
    except UnicodeError:
        # Times and numbers are ASCII in every code page, so a wrong one can only garble names.
        return data.decode(errors="surrogateescape").translate(_STRAY_BYTES), _LEGACY


def _unmarked_utf16(start: bytes) -> str | None:
    for name, high, low in (("UTF-16-LE", 1, 0), ("UTF-16-BE", 0, 1)):
        if start[high::2].count(0) > len(start) / 4 > 4 * start[low::2].count(0):
            return name
    return None


# Bytes on disk that stay parsed; the latest file always does.
_CACHE_BYTES = 16_000_000


class _Source(Protocol):
    def sheet(self, column: str, reading: Reading) -> Sheet: ...


_cache: OrderedDict[tuple[object, ...], tuple[_Source, int]] = OrderedDict()
_lock = Lock()


def open_sheet(column: str, reading: Reading, key: str = "column") -> Sheet:
    """The table that has the column, which `key` names."""
    reading.column_key = key
    with _lock:
        try:
            source = _source(reading)
        except FileNotFoundError:
            hint = ", which is relative to the TOML file" if reading.origin else ""
            if "\\" in str(reading.path):
                hint += " and has / between folders"
            raise reading.error(f"there is no such file; correct the path{hint}") from None
        except OSError as error:
            problem = f"cannot be read ({error.strerror}); check its path and permissions"
            raise reading.error(problem) from None
        return source.sheet(column, reading)


def _source(reading: Reading) -> _Source:
    if "\0" in str(reading.path):
        raise FileNotFoundError
    status = reading.path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise reading.error("is not an ordinary file; name a CSV, TSV or xlsx file")
    if status.st_size > MAX_FILE_BYTES:
        raise reading.error(
            f"has {status.st_size / 1e6:,.0f} MB, over the limit of {MAX_FILE_BYTES / 1e6:,.0f} "
            "MB; keep only the columns and dates that you need"
        )
    changed = (status.st_mtime_ns, status.st_ctime_ns)
    key = (reading.path.resolve(), status.st_size, changed, reading.keys.encoding)
    if key not in _cache:
        _cache[key] = _open(reading.path.read_bytes(), reading), status.st_size
    _cache.move_to_end(key)
    while len(_cache) > 1 and sum(size for _, size in _cache.values()) > _CACHE_BYTES:
        _cache.popitem(last=False)
    return _cache[key][0]


def _open(data: bytes, reading: Reading) -> _Source:
    if data.startswith(b"PK\x03\x04"):
        from gridaccord.series.cells.workbook import Workbook

        return Workbook(data, reading)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise reading.error("is an old or password-protected workbook; save it as xlsx or CSV")
    return TextFile(data, reading)
