"""The ways people write a date, a time of day and an interval."""

import re
from datetime import date
from typing import Literal, NamedTuple

from gridaccord.series.reading import DAY
from gridaccord.series.spec import find_zone

FIRST_YEAR, LAST_YEAR = 1900, 2200
NO_YEAR = 2000
"""Stands in for a missing year; it has a 29 February."""

# English, German, Dutch and French; any three letters or more that fit one month will do.
_MONTHS = (
    *("january januar januari janvier", "february februar februari février"),
    *("march märz mrz maart mrt mars", "april avril", "may mai mei", "june juni juin"),
    *("july juli juillet", "august augustus août", "september septembre"),
    *("october oktober octobre", "november novembre", "december dezember décembre"),
)
_NAME = r"[a-zäéû]{3,9}\.?"
_DATE = (
    r"\d{1,4}[-/.年] ?\d\d?[-/.月] ?\d{1,4}(?![\d:])[.日]?|\d{8}"
    rf"|\d\d?[-. ]*{_NAME}(?:[-, ]*(?:\d{{4}}|\d\d)(?![\d:]))?"
    # With neither year nor time, Jan-24 may be a month.
    rf"|{_NAME}[- ]\d\d?(?:,? \d{{4}}|(?=,? +\d))"
    r"|(?:--\d\d-\d\d|\d\d?[-/]\d\d?|\d\d?\.\d\d?\.)(?= +\d\d?:|$)|\d{4}-\d\d$"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_RANGE = r"\s+(?:-|–|to|bis|tot)\s+|\s*–\s*|/(?=\d{4}-)"
_STAMP = re.compile(
    rf"{_WEEKDAY}({_DATE})(?:T|[\s,_:]*(?:- (?=\d\d?:[^-]*$))?)(.*)", re.IGNORECASE | re.DOTALL
)
_SPLIT_RANGE = re.compile(_RANGE, re.IGNORECASE)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:h.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?|(\d\d)(\d\d)?)?"
    r"\s*(?:([ap])\.?m\b\.?|uhr\b)?\s*(.*)",
    re.IGNORECASE,
)
_CLOCK_ALONE = re.compile(r"\d\d?[:h]\d\d.*|\d\d? ?[ap]m", re.IGNORECASE)
_EPOCH = date(1970, 1, 1).toordinal()
# Those with one meaning the world over; CST, IST and BST have several.
ABBREVIATIONS = {
    **{"WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}


class TimeOfDay(NamedTuple):
    seconds: float
    offset: float
    """From UTC: NaN where none is written, infinite where its abbreviation is not known."""


def split_stamp(text: str) -> tuple[str, str]:
    """The date and what follows it; both empty where there is no date."""
    found = _STAMP.fullmatch(text)
    return (found[1], found[2]) if found else ("", "")


def split_range(text: str) -> tuple[str, str]:
    """An interval's two ends; the second is empty for a single stamp."""
    first, *rest = _SPLIT_RANGE.split(text, maxsplit=1)
    if not rest or (not split_stamp(first)[1] and ":" not in first and not split_stamp(rest[0])[0]):
        return text, ""
    return first, rest[0]


def stamp_kind(text: str) -> Literal["stamp", "date", "clock"] | None:
    day, rest = split_stamp(split_range(text)[0]) if len(text) < 100 else ("", "")
    if day and any(parse_day(day, order) is not None for order in ("dmy", "mdy", "ymd")):
        if not rest:
            return "date"
        return "stamp" if parse_clock(rest) else None
    return "clock" if _CLOCK_ALONE.fullmatch(text) else None


def parse_clock(text: str) -> TimeOfDay | None:
    found = _CLOCK.fullmatch(text or "0")
    if not found:
        return None
    hour, minute = int(found[1]), int(found[2] or found[4] or 0)
    second = float((found[3] or found[5] or "0").replace(",", "."))
    if found[6]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + (12 if found[6].lower() == "p" else 0)
    seconds = round(hour * 3600 + minute * 60 + second)
    offset = _parse_offset(found[7].strip("() "))
    if minute > 59 or second > 60 or seconds > DAY or offset is None:
        return None
    return TimeOfDay(seconds, offset)


def _parse_offset(text: str) -> float | None:
    if not text:
        return float("nan")
    if text.upper() in ABBREVIATIONS:
        return ABBREVIATIONS[text.upper()] * 3600
    if re.fullmatch(r"[A-Z]{2,4}T|MSK", text) and text != "GMT":
        return float("inf")
    if re.fullmatch(r"(?:Z|UTC|GMT)? ?(?:[-+−][\d:]+)?", text, re.IGNORECASE):
        offset = zone.utcoffset(None) if (zone := find_zone(text)) else None
        return None if offset is None else offset.total_seconds()
    return None


def has_year(text: str) -> bool:
    fields = _fields(text)
    return len(fields) == 3 or len(fields[0]) == 4


def parse_day(text: str, order: str) -> int | None:
    """Days since 1970. A month's name or a four-digit year overrules the order."""
    fields = _fields(text)
    if not fields or (order == "ymd" and len(fields) == 3 and len(fields[2]) == 4):
        return None
    if len(fields[0]) == 4:
        order, fields = "ymd", [*fields, "1"][:3]
    elif fields[0].isalpha() or text.startswith("--"):
        order = "mdy"
    elif len(fields) > 1 and fields[1].isalpha():
        order = "dmy"
    parts = dict(zip(order if len(fields) == 3 else order.replace("y", ""), fields, strict=False))
    try:
        year = int(parts.get("y", NO_YEAR))
        if len(parts.get("y", "")) == 2:
            year += 2000 if year < 70 else 1900
        day = date(year, _month(parts["m"]), int(parts["d"]))
    except (KeyError, ValueError):
        return None
    return day.toordinal() - _EPOCH if FIRST_YEAR <= year <= LAST_YEAR else None


def _fields(text: str) -> list[str]:
    if len(text) == 8 and text.isdecimal():
        return [text[:4], text[4:6], text[6:]]
    return re.findall(r"\d+|[A-Za-zäéûÄÉÛ]+", text)


def _month(text: str) -> int:
    if text.isdecimal():
        return int(text)
    fitting = [month for month, names in enumerate(_MONTHS, 1) if f" {text.lower()}" in f" {names}"]
    return fitting[0] if len(fitting) == 1 else 0
