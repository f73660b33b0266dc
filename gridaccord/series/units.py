"""The unit that a file states for a column, and its size."""

import re
from typing import get_args

import numpy as np

from gridaccord.series.grid import fold
from gridaccord.series.reading import Reading, quote, quote_all
from gridaccord.series.rows import Rows
from gridaccord.series.spec import PowerUnit, PriceUnit

POWER_UNITS: tuple[str, ...] = get_args(PowerUnit)
PRICE_UNITS: tuple[str, ...] = get_args(PriceUnit)
SIZES = {
    **{"W": 1e-3, "kW": 1.0, "MW": 1e3, "Wh": 1e-3, "kWh": 1.0, "MWh": 1e3},
    **{"per_kWh": 1.0, "per_MWh": 1e-3},
}
"""In kW, kWh and per kWh."""

_PREFIXES = {"": "", "k": "k", "kilo": "k", "m": "M", "mega": "M"}
_UNIT = re.compile(
    r"(?P<per>/ ?|(?<![^\W_])(?:per|pro|eur|usd|gbp|chf)[ _])?(?<![^\W_])"
    r"(?P<prefix>kilo|mega|k|m|)(?:watts?|w)(?P<hours>h|[- ]?hours?)?(?![^\W_]|\^| ?/|[ _]per\b)",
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
    return found.pop() if len(found) == 1 and found <= {*POWER_UNITS, *PRICE_UNITS} else None


def stated_unit(rows: Rows, suffixes: set[str], reading: Reading) -> tuple[str, str] | None:
    """The unit and the text that states it: cells, a unit column, header, units row or legend."""
    grid, name = rows.grid, rows.grid.name(rows.column)
    beside = set(suffixes)
    neighbour = rows.column + 1
    if neighbour < grid.cells.shape[1] and unit_in(grid.cells[rows.index[0], neighbour].strip()):
        beside |= {text for text in set(grid.texts(neighbour, rows.index)) if len(text) <= 12}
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
    legend.append(grid.said_to_be_in(rows.column))
    for text in (*sorted(beside), name, *grid.texts(rows.column, above), *legend):
        if unit := unit_in(text):
            return unit, text
    return None


def choose_unit(
    given: str | None, allowed: tuple[str, ...], rows: Rows, suffixes: set[str], reading: Reading
) -> tuple[str, str | None]:
    """The unit to use, and the file's own where that is another."""
    unit, source = stated_unit(rows, suffixes, reading) or (None, "")
    name, line = quote(rows.grid.name(rows.column)), rows.grid.header_line
    if unit in PRICE_UNITS and _CENTS.search(source) and reading.keys.scale is None:
        raise reading.error(
            f"{quote(source)} is in cents; set {reading.setting('scale', 0.01)} for whole units "
            f"of money, or {reading.setting('scale', 1)} to keep cents",
            line,
        )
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
