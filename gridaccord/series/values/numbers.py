"""Numbers with either decimal mark."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.series.cells.sheet import factorize
from gridaccord.series.reading import Reading, quote
from gridaccord.series.times.rows import Rows, refuse_unsaved

_LARGEST = 1e15
_NINES = [float("9" * count + rest) for count in range(2, 10) for rest in ("9", ".9", ".99")]
_NAMES = {".": "point", ",": "comma"}
_PLAIN = re.compile(r"-?\d+(?:\.\d+)?")
# Thousands in threes, or in the Indian way: 12,34,567.
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0} '’]\d{{3}})+|[1-9]\d?(?:[{0}]\d\d)+[{0}]\d{{3}}"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|{_GROUPED.format(other)})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, other in {".": ",", ",": "."}.items()
}
_DRESSED = re.compile(
    r'(?:="|\')?([-+]?)[$€£¥]? ?(.*?) ?(?:[$€£¥]|((?i:[kM]?Wh?)|°[CF]))?"?', re.DOTALL
)


def parse_numbers(rows: Rows, reading: Reading) -> tuple[Floats, set[str]]:
    """The numbers, with NaN for a cell that has none, and the units written after them."""
    refuse_unsaved(rows, [rows.column], reading)
    codes, distinct = factorize(rows.texts)
    distinct[np.isin(distinct, reading.keys.missing)] = ""
    plain = all(_PLAIN.fullmatch(text) for text in distinct if text)
    cells, units = (list(distinct), set()) if plain else _undress(distinct)

    def line(place: int) -> int:
        return int(rows.lines[np.argmax(codes == place)])

    mark: str | None = reading.keys.decimal or next(_marks_shown(cells), None)
    if mark is None:
        doubtful = next((n for n, cell in enumerate(cells) if re.search(r"\d[.,]\d", cell)), None)
        if doubtful is not None and _FORMS["."].fullmatch(cells[doubtful]):
            mark = _mark_from_the_rest(rows, cells[doubtful])
            if mark is None:
                raise reading.error(
                    f"in {quote(distinct[doubtful])} the mark may stand for decimals or for "
                    f"thousands; set {reading.setting('decimal', '.', ',')}",
                    line(doubtful),
                )
    mark = mark or "."
    if plain and mark == ".":
        values = np.array([float(cell or "nan") for cell in cells])
    else:
        values = np.array([_value(cell, mark) for cell in cells])
    # -999 also stands for -999.0. A file may tell a missing 0 from a measured 0.0.
    marks = [float(text) for text in reading.keys.missing if _PLAIN.fullmatch(text)]
    values[np.isin(values, marks) & (values != 0)] = np.nan
    if (unreadable := np.flatnonzero(np.abs(values) > _LARGEST)).size:
        text, other = distinct[unreadable[0]], "," if mark == "." else "."
        problem = f"is no usable number; correct it, or make it a gap with {reading.key('missing')}"
        if abs(_value(cells[unreadable[0]], other)) <= _LARGEST:
            problem = f"does not fit the decimal {_NAMES[mark]}; " + (
                f"check {reading.key('decimal')}"
                if reading.keys.decimal
                else "write the whole column with one mark"
            )
        name = quote(rows.name)
        raise reading.error(f"{quote(text)} in column {name} {problem}", line(unreadable[0]))
    for place in _likely_marks(values):
        reading.notes.append(
            f"{quote(distinct[place])} on {reading.line(line(place))} is read as a number; if it "
            f"marks no value, set {reading.setting('missing', [distinct[place]])}"
        )
    reading.facts.append(f"numbers with a decimal {_NAMES[mark]}")
    return values[codes], units


def _likely_marks(values: Floats) -> list[int]:
    """The places of such numbers as -999 and 99.9, if they lie far from all others."""
    marks = np.isin(np.abs(values), _NINES) | (values == -99)
    others = np.abs(values[~marks & np.isfinite(values)])
    return np.flatnonzero(marks & (np.abs(values) > 2 * others.max(initial=0))).tolist()


def _undress(texts: Iterable[str]) -> tuple[list[str], set[str]]:
    cells, units = [], set()
    for text in texts:
        if not text.isascii() and not re.search("[⁰¹²³⁴-⁹]", text):
            text = unicodedata.normalize("NFKC", text).replace("−", "-")
        if text[:1].isdecimal() and text[-1].isdecimal():
            cells.append(text)
        elif (found := _DRESSED.fullmatch(text)) and re.search(r"\d", text):
            cells.append(found[1] + found[2])
            units |= {found[3]} if found[3] else set()
        else:
            cells.append(text)
    return cells, units


def _marks_shown(cells: Iterable[str]) -> Iterator[str]:
    """The decimal mark of each cell that can be read in only one way."""
    for cell in cells:
        if "." in cell or "," in cell:
            fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(cell)]
            if len(fitting) == 1:
                yield fitting[0]


def _mark_from_the_rest(rows: Rows, doubtful: str) -> str | None:
    sheet = rows.sheet
    # Those who write decimal commas do not separate their cells with commas.
    if sheet.separator == "," and "," not in doubtful:
        commas = sheet.cells[rows.index[:1000]].flat
        if "," not in _marks_shown(cell for cell in commas if "," in cell):
            return "."
    others = (sheet.texts(other, rows.index[:1000]) for other in rows.other_columns)
    shown = {mark for texts in others for mark in _marks_shown(texts)}
    # A workbook's numeric cells say nothing of how its text cells were written.
    return shown.pop() if len(shown) == 1 and (sheet.separator or shown == {","}) else None


def _value(cell: str, mark: str) -> float:
    """NaN for a cell that says it has no value, and infinity for one that cannot be read."""
    if _FORMS[mark].fullmatch(cell):
        thousands = "," if mark == "." else "."
        return float(re.sub(f"[{thousands} '’]", "", cell).replace(",", "."))
    says_missing = (cell.startswith("#") and cell.endswith(("!", "?"))) or not re.search(
        r"\d", cell
    )
    return np.nan if says_missing and not re.search("(?i)inf|∞", cell) else np.inf
