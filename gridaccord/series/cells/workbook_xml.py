"""What an xlsx archive tells and its reader does not: its size, date system, formulas, errors."""

import io
import posixpath
import re
import zipfile
from datetime import date
from typing import NamedTuple
from xml.etree import ElementTree

from gridaccord.series.cells.sheet import MAX_UNPACKED_BYTES, Sheet, check_size
from gridaccord.series.reading import Reading

_DAY_ZERO_1904 = (date(1904, 1, 1) - date(1970, 1, 1)).days
_FAR_CELL = re.compile(rb' r="(?=[A-Z](?:[A-Z]|\d{7}))([A-Z]+)(\d+)"[^>/]*>')
_ROW = re.compile(rb'row r="(\d+)"[^>/]*>')
_FORMULA_ELEMENT = rb"<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*<[^>]*>)\s*"
# A formula that gives text, marked t="str", may have saved an empty one.
_FORMULA = rb' r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*>\s*' + _FORMULA_ELEMENT
_NO_VALUE = rb"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v>%b</(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
_ERROR = re.compile(
    rb' r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>\s*(?:%b)?<(?:\w+:)?v>([^<]*)' % _FORMULA_ELEMENT
)


class Inspection(NamedTuple):
    unsaved: dict[int, list[int]]
    """By column: the lines of formulas that have no saved value."""
    errors: dict[tuple[int, int], str]
    """Such as #REF!, by row and column from 0. The reader gives them as empty cells."""


class Archive:
    def __init__(self, data: bytes, reading: Reading) -> None:
        # It reads from memory, so there is nothing to close.
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        # zipfile never unpacks more of a member than its entry declares.
        size = sum(entry.file_size for entry in self._zip.infolist())
        if size > MAX_UNPACKED_BYTES:
            raise reading.error(
                f"unpacks to {size / 1e6:,.0f} MB, over the limit of "
                f"{MAX_UNPACKED_BYTES / 1e6:,.0f} MB; save the sheet that you need as CSV"
            )
        book = self._elements("xl/workbook.xml")
        from_1904 = any(each.get("date1904") in ("1", "true") for each in book)
        self.day_zero = _DAY_ZERO_1904 if from_1904 else Sheet.day_zero
        # A program that cannot calculate saves 0 for each formula, and asks for this.
        self._uncalculated = any(each.get("fullCalcOnLoad") in ("1", "true") for each in book)
        links = self._elements("xl/_rels/workbook.xml.rels")
        targets = {each["Id"]: each["Target"] for each in links if "Target" in each}
        self._members = {
            each["name"]: posixpath.normpath(posixpath.join("/xl", targets[each["id"]]))[1:]
            for each in book
            if "sheetId" in each and "name" in each
        }

    def _elements(self, member: str) -> list[dict[str, str]]:
        """The attributes of each, without their namespaces."""
        root = ElementTree.fromstring(self._zip.read(member))
        return [{k.rpartition("}")[2]: v for k, v in each.items()} for each in root.iter()]

    def inspect(self, sheet: str, reading: Reading) -> Inspection:
        """Also refuses a sheet past the limits."""
        xml = self._zip.read(self._members[sheet])
        # The reader takes memory for every cell up to the farthest one, empty or not.
        far = [(_column(letters), int(line)) for letters, line in _FAR_CELL.findall(xml)]
        rows = max([xml.count(b"row>"), *(line for _, line in far)])
        check_size(rows, 1, reading)
        if far:
            rows = max([rows, *map(int, _ROW.findall(xml))])
            check_size(rows, 1 + max(column for column, _ in far), reading)
        unsaved: dict[int, list[int]] = {}
        if b"<f" in xml or b":f" in xml:
            all_zero = self._uncalculated and not re.search(rb"f>\s*<v>(?!0?<)", xml)
            for letters, line in re.findall(_FORMULA + _NO_VALUE % (b"0?" * all_zero), xml):
                unsaved.setdefault(_column(letters), []).append(int(line))
        errors = {
            (int(line) - 1, _column(letters)): text.decode()
            for letters, line, text in (_ERROR.findall(xml) if b't="e"' in xml else ())
        }
        return Inspection(unsaved, errors)


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**n for n, letter in enumerate(letters[::-1])) - 1
