"""The ways people write a date, a time of day and an interval."""

import re
from datetime import date
from typing import Literal, NamedTuple

from gridaccord.series.cells.zone_names import offset_seconds
from gridaccord.series.reading import DAY

FIRST_YEAR, LAST_YEAR = 1900, 2200
NO_YEAR = 2000
"""Stands in for a missing year; it has a 29 February."""

# English, German, Dutch, French, Spanish, Italian, Portuguese and the Scandinavian languages.
# Any three letters or more that fit one month will do.
_MONTHS = (
    "january januar januari janvier enero gennaio janeiro",
    "february februar februari février febrero febbraio fevereiro",
    "march märz mrz maart mrt mars marts marzo março",
    "april avril abril aprile",
    "may mai mei maj mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus augusti août agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre desember diciembre dicembre dezembro",
)
_NAME = r"[a-zäéûç]{3,10}\.?"
_DATE = (
    r"\d{1,4}[-/.年] ?\d\d?[-/.月] ?\d{1,4}(?![\d:])[.日]?|\d{8}"
    rf"|\d\d?[-. ]*{_NAME}(?:[-, ]*(?:\d{{4}}|\d\d)(?![\d:]))?"
    # With neither year nor time, Jan-24 may be a month.
    rf"|{_NAME}[- ]\d\d?(?:,? \d{{4}}|(?=,? +\d))|{_NAME}[- ]\d{{4}}$"
    r"|(?:--\d\d-\d\d|\d\d?[-/]\d\d?|\d\d?\.\d\d?\.)(?= +\d\d?:|$)|\d{4}-\d\d$"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_RANGE = r"\s+(?:-|–|to|bis|tot)\s+|\s*–\s*|/(?=\d{4}-)"
_STAMP = re.compile(
    rf"{_WEEKDAY}({_DATE})(?:T|[\s,_:]*(?:- (?=\d\d?:[^-]*$))?)"
    r"(?:(?:klo?|at|um|om|ore)\b\.? ?)?(.*)",
    re.IGNORECASE | re.DOTALL,
)
_SPLIT_RANGE = re.compile(_RANGE, re.IGNORECASE)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:h.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?|(\d\d)(\d\d)?)?"
    r"\s*(?:([ap])\.?m\b\.?|uhr\b)?\s*(.*)",
    re.IGNORECASE,
)
_CLOCK_ALONE = re.compile(r"\d\d?[:h]\d\d.*|\d\d? ?[ap]m", re.IGNORECASE)
_HOURS = re.compile(r"(.*\d.*[ .])?(\d\d?) ?[-–] ?(\d\d?)(?: ?(?:h|Uhr))?( \(?[A-Z].*)?")
_EPOCH = date(1970, 1, 1).toordinal()


class TimeOfDay(NamedTuple):
    seconds: float
    offset: float
    """From UTC: NaN where none is written, infinite where the zone gives no one offset."""
    zone: str
    """As written."""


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


def hour_range(text: str) -> tuple[str, str] | None:
    """The two ends of an hour written as 00-01, with the date that may come before it."""
    found = _HOURS.fullmatch(text)
    # The hour before a change of the clocks may be 01-03 or 02-02.
    if (
        not found
        or max(int(found[2]), int(found[3])) > 24
        or (int(found[3]) - int(found[2])) % 24 > 2
    ):
        return None
    return f"{found[1] or ''}{found[2]}:00", f"{found[3]}:00{found[4] or ''}"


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
    zone = found[7].strip("()[] ")
    offset = offset_seconds(zone)
    if minute > 59 or second > 60 or seconds > DAY or offset is None:
        return None
    return TimeOfDay(seconds, offset, zone)


def has_year(text: str) -> bool:
    fields = _fields(text)
    return len(fields) == 3 or any(len(each) == 4 and each.isdecimal() for each in fields)


def parse_day(text: str, order: str) -> int | None:
    """Days since 1970. A month's name or a four-digit year overrules the order."""
    fields = _fields(text)
    if not fields or (order == "ymd" and len(fields) == 3 and len(fields[2]) == 4):
        return None
    if len(fields) == 2 and fields[0].isalpha() and len(fields[1]) == 4:
        fields = fields[::-1]
    if len(fields[0]) == 4 and fields[0].isdecimal():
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
        day = date(year, month_number(parts["m"]), int(parts["d"]))
    except (KeyError, ValueError):
        return None
    return day.toordinal() - _EPOCH if FIRST_YEAR <= year <= LAST_YEAR else None


def _fields(text: str) -> list[str]:
    if len(text) == 8 and text.isdecimal():
        return [text[:4], text[4:6], text[6:]]
    return re.findall(r"\d+|[A-Za-zäéûçÄÉÛÇ]+", text)


def month_number(text: str) -> int:
    """0 for a name that fits no month, or several."""
    if text.isdecimal():
        return int(text)
    text = text.rstrip(".")
    fitting = [month for month, names in enumerate(_MONTHS, 1) if f" {text.lower()}" in f" {names}"]
    return fitting[0] if len(fitting) == 1 and len(text) > 2 else 0
