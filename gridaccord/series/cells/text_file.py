"""Delimited text, in whatever encoding and with whatever separator."""

import codecs
import csv
import io
import json
import re
from contextlib import suppress
from functools import cache, partial

import numpy as np

from gridaccord.errors import InputError
from gridaccord.series.cells.header import Header, find_header, other_columns
from gridaccord.series.cells.sheet import (
    MAX_TITLE_LINES,
    Ints,
    Sheet,
    Texts,
    as_cells,
    as_texts,
    check_size,
)
from gridaccord.series.reading import Reading, quote

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_LEGACY = "cp1252"


class TextFile:
    def __init__(self, text: str, encoding: str) -> None:
        self._text, self._encoding = text, encoding
        self._head = text.split("\n", MAX_TITLE_LINES)[:MAX_TITLE_LINES]
        self._rows = rows = cache(partial(_split_records, self._head))
        self._header = cache(lambda separator, column: find_header(rows(separator), column))
        self._sheets: dict[tuple[str, Header], Sheet] = {}

    def sheet(self, columns: list[str], reading: Reading) -> Sheet:
        column = columns[0] if columns else None
        for separator in self._separators(reading):
            if header := self._header(separator, column):
                if (separator, header) not in self._sheets:
                    self._sheets[separator, header] = self._parse(separator, header, reading)
                return self._sheets[separator, header]
        raise self._no_header(column, reading)

    def _separators(self, reading: Reading) -> list[str]:
        sample = "".join(self._head)
        if "," in sample and all(re.fullmatch(r"\s*(?:-?\d+(?:,\d+)?)?\s*", n) for n in self._head):
            if reading.keys.decimal is None:
                line = next(n for n, text in enumerate(self._head) if "," in text)
                raise reading.error(
                    f"{quote(self._head[line])} may be one number or two; set "
                    f"{reading.setting('decimal', ',')} for one, or "
                    f"{reading.setting('decimal', '.')} for two",
                    line + 1,
                )
            return ["\t" if reading.keys.decimal == "," else ","]
        # The likeliest first: a decimal comma never outnumbers the separators around it.
        found = sorted(filter(sample.count, SEPARATORS), key=lambda each: -sample.count(each))
        # A tab that the file lacks leaves each line whole, as a lone column needs.
        return list(dict.fromkeys([*found, "\t"]))

    def _parse(self, separator: str, header: Header, reading: Reading) -> Sheet:
        top = header.row + 1
        if header.value_column is not None and not any(map(any, self._rows(separator)[:top])):
            top, header = 0, header._replace(row=-1)  # an empty first line may be a missing value
        body = self._text[sum(len(line) + 1 for line in self._head[:top]) :].rstrip("\n")
        cells, lines = _split_body(body, separator, len(header.names), top + 1, reading)
        layout = f"separated by {SEPARATORS[separator]}" if cells.shape[1] > 1 else "in one column"
        titles = self._head[: max(top - 1, 0)]
        return header.over(cells, lines, titles, separator, f"{self._encoding} text, {layout}")

    def _no_header(self, column: str | None, reading: Reading) -> InputError:
        if not self._text.strip():
            return reading.error("is empty; export it again")
        hint = ""
        if self._encoding == _LEGACY and reading.keys.encoding is None:
            setting = reading.setting("encoding", "cp1251")
            hint = f"; the file is not UTF-8, so it may need a code page, such as {setting}"
        for separator in SEPARATORS:
            if error := other_columns(self._rows(separator), column, reading, hint):
                return error
        wanted = "" if column is None else f" with a column {quote(column)}"
        return reading.error(
            f"has no header row{wanted} in its first {MAX_TITLE_LINES} lines; it needs columns "
            "separated by commas, semicolons, tabs or bars, and one with no name goes by its "
            f"place, as {reading.setting(reading.column_key, '#2')}{hint}"
        )


def _split_body(
    body: str, separator: str, least_width: int, first_line: int, reading: Reading
) -> tuple[Texts, Ints]:
    """The cells, and the line on which each row begins."""
    lines = body.split("\n")
    widths = {line.count(separator) + 1 for line in lines}
    width = max(least_width, *widths)
    check_size(len(lines), width, reading)
    if '"' not in body and widths == {width}:
        flat = list(map(str.strip, body.replace("\n", separator).split(separator)))
        return as_texts(flat).reshape(-1, width), first_line + np.arange(len(lines))
    # A quotation that is left open swallows this last line.
    reader = csv.reader(io.StringIO(f"{body}\nend"), delimiter=separator, skipinitialspace=True)
    rows, ends = [], [0]
    with suppress(csv.Error):
        for row in reader:
            rows.append([cell.strip() for cell in row])
            ends.append(reader.line_num)
    if ends[-2:] != [len(lines), len(lines) + 1]:
        odd = next((place for place, line in enumerate(lines) if line.count('"') % 2), None)
        if odd is None:
            problem = "holds a cell that is too long; correct it"
            raise reading.error(problem, first_line + ends[-1])
        problem = "a quotation mark is never closed; close or remove it"
        raise reading.error(problem, first_line + odd)
    width = max(least_width, *map(len, rows))
    check_size(len(rows), width, reading)
    return as_cells(rows[:-1], width), first_line + np.array(ends[:-2])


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


def plain_text(data: bytes, reading: Reading) -> tuple[str, str]:
    """With one kind of line end, and the name of its encoding."""
    text, encoding = _decode(data, reading)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_size(text.count("\n"), 1, reading)
    # A NUL pads a fixed-width cell; as a space, it cannot join the digits around it.
    return text.lstrip("\ufeff").replace("\0", " ").replace("\x1a", " "), encoding


def _decode(data: bytes, reading: Reading) -> tuple[str, str]:
    marked = data.startswith(_MARKS) and json.detect_encoding(data).upper()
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
