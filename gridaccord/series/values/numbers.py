"""Numbers with either decimal mark, and the unit that a file states for them."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from gridaccord.arrays import Floats
from gridaccord.series.cells.sheet import fold
from gridaccord.series.reading import Reading, quote, quote_all
from gridaccord.series.spec import PowerUnit, PriceUnit, TemperatureUnit
from gridaccord.series.times.rows import Rows

_LARGEST = 1e15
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
_DRESSED = re.compile(r'(?:="|\')?([-+]?)[$€£¥]? ?(.*?) ?(?:[$€£¥]|((?i:[kM]?Wh?)))?"?', re.DOTALL)


@dataclass(frozen=True)
class Numbers:
    values: Floats
    """NaN where a cell is empty or says that it has no value."""
    units: set[str]
    """Those written after the numbers."""


def parse_numbers(rows: Rows, reading: Reading) -> Numbers:
    codes, distinct = pd.factorize(rows.sheet.texts(rows.column, rows.index))
    distinct = np.where(np.isin(distinct, reading.keys.missing), "", distinct)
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
    if (unreadable := np.flatnonzero(np.abs(values) > _LARGEST)).size:
        text, other = distinct[unreadable[0]], "," if mark == "." else "."
        problem = f"is no usable number; correct it, or make it a gap with {reading.key('missing')}"
        if abs(_value(cells[unreadable[0]], other)) <= _LARGEST:
            problem = f"does not fit the decimal {_NAMES[mark]}; " + (
                f"check {reading.key('decimal')}"
                if reading.keys.decimal
                else "write the whole column with one mark"
            )
        name = quote(rows.sheet.name(rows.column))
        raise reading.error(f"{quote(text)} in column {name} {problem}", line(unreadable[0]))
    reading.facts.append(f"numbers with a decimal {_NAMES[mark]}")
    return Numbers(values[codes], units)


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
        if "," not in _marks_shown(cell.strip() for cell in commas if "," in cell):
            return "."
    others = set(range(len(sheet.header))) - {rows.column, *rows.times.stamp, *rows.times.end}
    shown = {
        mark for other in others for mark in _marks_shown(sheet.texts(other, rows.index[:1000]))
    }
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


POWER_UNITS: tuple[str, ...] = get_args(PowerUnit)
PRICE_UNITS: tuple[str, ...] = get_args(PriceUnit)
TEMPERATURE_UNITS: tuple[str, ...] = get_args(TemperatureUnit)
SIZES = {
    **{"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3},
    **{"per_kWh": 1.0, "per_MWh": 1e-3},
    **{"C": 1.0, "F": 5 / 9, "K": 1.0, "": 1.0},
}
"""In kW, kWh, per kWh and kelvin. A ratio has the empty unit."""
ZEROS_C = {"F": -32 * 5 / 9, "K": -273.15}

_PREFIXES = {"": "", "k": "k", "kilo": "k", "m": "M", "mega": "M"}
_UNIT = re.compile(
    r"(?P<per>/ ?|(?<![^\W_])(?:per|pro|eur|usd|gbp|chf)[ _])?(?<![^\W_])"
    r"(?P<prefix>kilo|mega|k|m|)(?:watts?|w)(?P<hours>h|[- ]?hours?)?(?![^\W_]|\^| ?/|[ _]per\b)",
    re.IGNORECASE,
)
_DEGREES = re.compile(
    r"(?:[°º]|(?<![^\W_])deg(?:rees?)?[ _.]?)([CFK])(?![^\W_])"
    r"|(?<![^\W_])(?=celsius|fahrenheit|kelvin)(.)"
    r"|temp.*[(\[_ ]([CFK])[)\]]?$",
    re.IGNORECASE,
)
_CENTS = re.compile(
    r"(?:(?<![^\W_])(?:ct|c|p|(?:euro)?cents?|pence|øre|öre)|¢)[ _]?(?:/|per)", re.I
)


def is_energy(unit: str) -> bool:
    return unit in ("Wh", "kWh", "MWh")


def unit_in(text: str) -> str | None:
    """The one unit that a name or cell states."""
    found = set()
    for match in _UNIT.finditer(text):
        # mW is a milliwatt, and a W among words may be west.
        bare = match[0].lower() == "w" and text != match[0]
        if match[0].endswith(("mW", "mWh")) or (
            bare and not re.search(r"(?i)[(\[]w[)\]]|[_ ]w$", text)
        ):
            continue
        unit = _PREFIXES[match["prefix"].lower()] + ("Wh" if match["hours"] else "W")
        found.add(f"per_{unit}" if match["per"] else unit)
    if re.search(r"(?i)(?<![^\W_])(?:pu|p\.u\.)(?![^\W_])", text):
        found.add("pu")
    found |= {match[match.lastindex or 0].upper() for match in _DEGREES.finditer(text)}
    return found.pop() if len(found) == 1 and found <= {*SIZES, "pu"} else None


def stated_unit(rows: Rows, suffixes: set[str], reading: Reading) -> tuple[str, str] | None:
    """The unit and the text that states it: cells, a unit column, header, units row or legend."""
    sheet, name = rows.sheet, rows.sheet.name(rows.column)
    beside = set(suffixes)
    neighbour = rows.column + 1
    if neighbour < sheet.cells.shape[1] and unit_in(sheet.cells[rows.index[0], neighbour].strip()):
        beside |= {text for text in set(sheet.texts(neighbour, rows.index)) if len(text) <= 12}
    beside = {text for text in beside if unit_in(text)}
    if len({unit_in(text) for text in beside}) > 1:
        raise reading.error(
            f"column {quote(name)} mixes the units {quote_all(sorted(beside))}; "
            f"use one, or choose rows with {reading.key('where')}"
        )
    above = rows.others[rows.others < np.min(rows.index)][:2]
    legend = [
        line for line in rows.prose() if ":" in line and fold(line.partition(":")[0]) == fold(name)
    ]
    legend.append(sheet.said_to_be_in(rows.column))
    for text in (*sorted(beside), name, *sheet.texts(rows.column, above), *legend):
        if unit := unit_in(text):
            return unit, text
    return None


def choose_unit(
    given: str | None, allowed: tuple[str, ...], rows: Rows, suffixes: set[str], reading: Reading
) -> tuple[str, str | None]:
    """The unit to use, and the file's own where that is another."""
    unit, source = stated_unit(rows, suffixes, reading) or (None, "")
    name, line = quote(rows.sheet.name(rows.column)), rows.sheet.header_line
    if unit in PRICE_UNITS and _CENTS.search(source) and reading.keys.scale is None:
        raise reading.error(
            f"{quote(source)} is in cents; set {reading.setting('scale', 0.01)} for whole units "
            f"of money, or {reading.setting('scale', 1)} to keep cents",
            line,
        )
    if allowed == ("",):
        return "", None
    if given is not None:
        return given, None if unit == given else unit
    if unit is None and reading.origin is None:
        # `profile` only looks at a file, so it shows the numbers; a scenario must name the unit.
        reading.notes.append(f"column {name} states no unit, and is shown as kW; set --unit if not")
        return "kW", None
    if unit is None or unit not in allowed:
        problem = "states no unit" if unit is None else f"is in {unit}, which does not fit here"
        raise reading.error(
            f"column {name} {problem}; set {reading.key('unit')} to one of {', '.join(allowed)}",
            line,
        )
    reading.facts.append(f"unit {unit}, from {quote(source)}")
    return unit, None
