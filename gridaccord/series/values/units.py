"""The unit that a file states for a column, and the one that it is read in."""

import re
from typing import NamedTuple, get_args

import numpy as np

from gridaccord.series.cells.sheet import fold, sample_of
from gridaccord.series.reading import Reading, quote, quote_all
from gridaccord.series.spec import PowerUnit, PriceUnit, TemperatureUnit
from gridaccord.series.times.rows import Rows

POWER_UNITS: tuple[str, ...] = get_args(PowerUnit)
PRICE_UNITS: tuple[str, ...] = get_args(PriceUnit)
TEMPERATURE_UNITS: tuple[str, ...] = get_args(TemperatureUnit)
RATIO_UNITS = ("",)
SIZES = {
    **{"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3},
    **{"per_kWh": 1.0, "per_MWh": 1e-3, "C": 1.0, "F": 5 / 9, "K": 1.0, "": 1.0},
}
"""In kW, kWh, per kWh and kelvin."""
ZEROS_C = {"F": -32 * 5 / 9, "K": -273.15}

_OPEN, _CLOSE = r"(?<![^\W_])", r"(?![^\W_])"
_PREFIXES = {"": "", "k": "k", "kilo": "k", "m": "M", "mega": "M"}
_UNIT = re.compile(
    rf"(?P<per>/ ?|{_OPEN}(?:per|pro|eur|usd|gbp|chf)[ _])?{_OPEN}"
    r"(?P<prefix>kilo[- ]?|mega[- ]?|k ?|m|)"
    r"(?:watts?|w)(?P<hours>[-·⋅*. ]?(?:hours?|hrs?|h))?(?![^\W_]|\^| ?/|[ _]per\b)",
    re.IGNORECASE,
)
# LoadkW and ConsumptionMWh; PeakW may end in either unit.
_RUN_TOGETHER = re.compile(
    r"(?<=[a-z])(?<!pea|wee|tan|ban|wor|par|loc|bac|rac|tac|lin|bul)(?=kW(?:h|hr|hrs)?(?![a-z]))"
    r"|(?<=[a-z])(?=[KM][Ww][Hh]?(?![a-z])|(?:Per|EUR|USD|GBP|CHF)[KkM][Ww])"
    r"|(?<=[a-z]{2}[a-jln-z])(?=Wh?$)|(?<=EUR|USD|GBP|CHF)(?=[KkM][Ww])"
)
_DEGREES = re.compile(
    rf"(?:[°º]|{_OPEN}deg(?:rees?)?[ _.]?)([CFK]){_CLOSE}|{_OPEN}(?=celsius|fahrenheit|kelvin)(.)"
    r"|temp.*[(\[_ ]([CFK])[)\]]?$",
    re.IGNORECASE,
)
_FOREIGN = re.compile(
    rf"{_OPEN}(?:(?i:[kM]?Wh? ?/ ?(?:m\^?[2²]|kWp|h)|[GT]Wh?|therms?|btu"
    rf"|[kMG]var?|[kMG]?var?h(?:rs?)?)|mWh?|VA[rR]|[km]?Ah|[kMG]J|m[3³]){_CLOSE}"
    r"|%|(?<=[(\[])(?:A|V|VA|var|m/s)(?=[)\]])|(?<=_)VA$"
)
_CENTS = re.compile(
    rf"(?:{_OPEN}(?:ct|c|p|(?:euro)?cents?|pence|øre|öre)|¢)€?[ _]?(?:/|per|[km]wh)"
    rf"|{_OPEN}(?:ct|(?:euro)?cents?|pence|øre|öre){_CLOSE}|¢",
    re.IGNORECASE,
)
_SCALED_RATIO = re.compile(rf"(?i){_OPEN}(?:g|lbs?)[ _]?(?:co[2₂]\w*[ _]?)?(?:/|per|kwh)|mwh|%")
_TITLE = re.compile(
    r"(?i)(?:^|[,;\t])\W*"
    r"(?:units?(?: of measure\w*)?|uom|(?:maß)?einheit|eenheid|unités?|unidad|enhe[dt])"
    r'[\s:=,;"]+([^,;\t"]{1,14})(?:[,;\t"]|$)'
    r"|\b(?:values|data|readings|figures|werte|angaben|waarden)(?: are)? in ([^\s,;)]+)"
)


class Stated(NamedTuple):
    unit: str
    """One of SIZES, `pu`, or as the file writes one that is not read."""
    source: str


def is_energy(unit: str) -> bool:
    return unit in ("Wh", "kWh", "MWh")


def is_in_cents(text: str) -> bool:
    return bool(_CENTS.search(text))


def unit_in(text: str) -> str | None:
    """The one unit that a name or cell states."""
    found = _units_in(text)
    return found.pop() if len(found) == 1 and found <= {*SIZES, "pu"} else None


def _units_in(text: str) -> set[str]:
    found, text = set(), _RUN_TOGETHER.sub(" ", text)
    for match in _UNIT.finditer(text):
        # mW is a milliwatt, and a W among words may be west.
        bare = match[0].lower() == "w" and text != match[0]
        if match[0].endswith(("mW", "mWh")) or (
            bare and not re.search(r"(?i)[(\[]w[)\]]|[_ ]w$", text)
        ):
            continue
        unit = _PREFIXES[match["prefix"].lower().strip("- ")] + ("Wh" if match["hours"] else "W")
        found.add(f"per_{unit}" if match["per"] else unit)
    if re.search(rf"(?i){_OPEN}(?:pu|p\.u\.){_CLOSE}", text):
        found.add("pu")
    return found | {match[match.lastindex or 0].upper() for match in _DEGREES.finditer(text)}


def _any_unit_in(text: str) -> str | None:
    return unit_in(text) or (foreign[0] if (foreign := _FOREIGN.search(text)) else None)


def stated_unit(
    rows: Rows, suffixes: set[str], reading: Reading, *, is_given: bool = False
) -> Stated | None:
    """From the cells, a column of units, the name, a row of units, a legend or a title."""
    sheet, name = rows.sheet, rows.name
    neighbour, distant = _unit_columns(rows)
    above = rows.others[rows.others < np.min(rows.index)][:2]
    prose = rows.prose()
    legend = [line for line in prose if ":" in line and fold(line.partition(":")[0]) == fold(name)]
    titles = [said[1] or said[2] for line in prose if (said := _TITLE.search(line))]
    groups = [
        suffixes | neighbour,
        *({text} for text in (name, *sheet.texts(rows.column, above), *legend)),
        {sheet.said_to_be_in(rows.column)},
        distant,
        set(titles),
    ]
    for texts in groups:
        units = {unit: text for text in sorted(texts) if (unit := _any_unit_in(text))}
        if len(units) == 1:
            return Stated(*units.popitem())
        if units and (texts is groups[0] or not is_given):
            remedy = f"use one, or choose rows with {reading.key('where')}"
            remedy += "" if texts is groups[0] else f", or set {reading.key('unit')}"
            mixed = quote_all(list(units.values()))
            raise reading.error(f"column {quote(name)} mixes the units {mixed}; {remedy}")
    return None


def _unit_columns(rows: Rows) -> tuple[set[str], set[str]]:
    """The units in the column that stands beside the values, and in one further off."""
    sheet, sample = rows.sheet, sample_of(rows.index)
    units, numbers = [], {rows.column}
    for column in set(range(sheet.cells.shape[1])) - {rows.column, *rows.times.all}:
        texts = set(sheet.texts(column, sample)) - {""}
        if texts and all(len(text) <= 12 and _any_unit_in(text) for text in texts):
            units += [column] if not any(text[0].isdecimal() for text in texts) else []
        elif len(texts) > 1 and all(re.fullmatch(r"[-+]?[\d.,]+", text) for text in texts):
            numbers.add(column)
    lead = all(c + 1 in numbers for c in units) and not all(c - 1 in numbers for c in units)
    beside = rows.column + (-1 if lead else 1)
    if beside in units:
        return set(sheet.texts(beside, rows.index)), set()
    # One that follows another column of numbers is that column's.
    free = [column for column in units if column - 1 not in numbers]
    return set(), set(sheet.texts(free[0], rows.index)) if len(units) == len(free) == 1 else set()


def choose_unit(
    given: str | None, allowed: tuple[str, ...], rows: Rows, stated: Stated | None, reading: Reading
) -> str:
    name, line = rows.name, rows.sheet.header_line
    unit, source = stated or (None, name)
    _require_scale(given or unit, allowed, source, line, reading)
    if allowed == RATIO_UNITS:
        return ""
    if given is not None:
        return given
    if unit in allowed and unit_in(name) in (None, unit):
        reading.facts.append(f"unit {unit}, from {quote(source)}")
        return str(unit)
    remedy = f"set {reading.key('unit')} to one of {', '.join(allowed)}"
    if unit in allowed:
        problem = f"is in {unit_in(name)} by its name, but in {unit} by {quote(source)}"
    elif unit is not None:
        problem = f"is in {unit}, which does not fit here"
        remedy += "" if unit in SIZES else f", and {reading.key('scale')} to convert it"
    else:
        mentions = filter(_units_in, (name, *rows.sheet.cells[rows.index[0]], *rows.prose()))
        mention = name if re.search(r"[kKM][Ww]|Wh?$", name) else next(mentions, None)
        problem = f"has no clear unit (see {quote(mention)})" if mention else "states no unit"
        if reading.origin is None:
            # `profile` only looks at a file, so it shows the numbers; a scenario needs the unit.
            reading.notes.append(
                f"column {quote(name)} {problem}, and is shown as kW; set --unit if not"
            )
            return "kW"
    raise reading.error(f"column {quote(name)} {problem}; {remedy}", line)


def _require_scale(
    unit: str | None, allowed: tuple[str, ...], source: str, line: int, reading: Reading
) -> None:
    if reading.keys.scale is not None:
        return
    if unit in PRICE_UNITS and allowed != RATIO_UNITS and is_in_cents(source):
        raise reading.error(
            f"{quote(source)} is in cents; set {reading.setting('scale', 0.01)} for whole units "
            f"of money, or {reading.setting('scale', 1)} to keep cents",
            line,
        )
    if allowed == RATIO_UNITS and _SCALED_RATIO.search(source):
        raise reading.error(
            f"{quote(source)} is not a plain ratio or in kg a kWh; set {reading.key('scale')} to "
            "convert it: 0.001 for g/kWh or kg/MWh, 1 for t/MWh, 0.01 for percent",
            line,
        )
