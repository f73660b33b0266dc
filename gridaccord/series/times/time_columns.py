"""Which columns hold the time, and their cells joined into one stamp a row."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np

from gridaccord.series.cells.sheet import Ints, Sheet, Texts, fold
from gridaccord.series.cells.stamp_text import NO_YEAR, parse_clock, split_stamp, stamp_kind
from gridaccord.series.reading import Reading

Columns = tuple[int, ...]

_PARTS = {
    "year": "year|yr|yyyy|jahr|jaar|année|año",
    "month": "month|mo|mon|mm|monat|maand|mois|mes",
    "day": "day|dy|dd|tag|dag|jour|día|dia",
    "hour": "(?:hours?|hr|hh|he|stunde|uur|heure|hora)(?:end|ending|beginning|ofday)?(?:utc)?",
    "minute": "minutes?|min|minuut|minuto",
}
_HOUR_OF_YEAR = "(?:hours?|hr|stunde)(?:of(?:the)?year|index)?"
_START = {
    "start",
    "starting",
    "begin",
    "beginning",
    "from",
    "von",
    "van",
    "début",
    "debut",
    "desde",
}
_END = {"end", "ending", "ende", "einde", "eind", "to", "until", "bis", "tot", "fin", "hasta", "he"}
_TIME_NAME = re.compile(r"time|date|stamp|zeit|datum|tijd|epoch|unix|^ts?$")


@dataclass(frozen=True)
class TimeColumns:
    stamp: Columns
    end: Columns = ()
    """Where the interval's end has columns of its own."""

    def name(self, sheet: Sheet) -> str:
        return " + ".join(sheet.name(column) for column in self.stamp)


def names_an_end(name: str) -> bool:
    words = _words(name)
    return bool(words & _END and not words & _START)


def find_time_columns(sheet: Sheet, value: int, rows: Ints, reading: Reading) -> TimeColumns:
    given = reading.keys.time_column
    if given is not None:
        names = [given] if isinstance(given, str) else given
        return TimeColumns(tuple(sheet.find(name, "time_column", reading) for name in names))
    sample = np.unique(np.concatenate([rows[:12], rows[len(rows) // 2 :][:12], rows[-12:]]))
    cells = {c: sheet.texts(c, sample) for c in range(sheet.cells.shape[1]) if c != value}
    found = _candidates(sheet, cells)
    # A column such as "Exported on" holds one time throughout.
    varying = [each for each in found if len(set(join_cells(sheet, each, sample)) - {""}) > 1]
    found = varying or found
    in_utc = [each for each in found if _words(TimeColumns(each).name(sheet)) & {"utc", "gmt"}]
    found = in_utc or [each for each in found if sheet.said_to_be_in(each[0]) == "UTC"] or found
    if len(found) == 1:
        return TimeColumns(found[0])
    if not found:
        raise reading.error(
            f"no column of times was recognised; name it with {reading.key('time_column')}, "
            f"and give {reading.key('time_format')} if its form is unusual",
            sheet.header_line,
        )
    ends = [
        each for each in found if names_an_end(sheet.name(each[-1]) + " " + sheet.name(each[0]))
    ]
    ends = ends or [each for each in found if names_an_end(sheet.name(each[-1]))]
    if len(found) == 2 and len(ends) == 1:
        return TimeColumns(found[1] if found[0] in ends else found[0], ends[0])
    choices = [[sheet.name(c) for c in each] if each[1:] else sheet.name(each[0]) for each in found]
    setting = reading.setting("time_column", *choices[:4])
    raise reading.error(f"several columns hold times; set {setting}", sheet.header_line)


def join_cells(sheet: Sheet, columns: Columns, rows: Ints) -> Texts:
    parts = [sheet.texts(column, rows) for column in columns]
    names = [fold(sheet.name(column)) for column in columns]
    if len(parts) == 1:
        return _hours_of_a_year(parts[0]) if re.fullmatch(_HOUR_OF_YEAR, names[0]) else parts[0]
    # A data frame that has held a gap writes its whole numbers as 1.0.
    parts = [np.array([cell.removesuffix(".0") for cell in part], dtype=object) for part in parts]
    if len(parts) == 2 or any(stamp_kind(cell) == "date" for cell in parts[0][:12]):
        days = [_day_text(cell) for cell in parts[0]]
        rest = parts[1:]
    elif len(parts) == 5 or re.fullmatch(_PARTS["year"], names[0]) or len(max(parts[0][:3])) == 4:
        days = [f"{y}-{m}-{d}" if m and d else y for y, m, d in zip(*parts[:3], strict=True)]
        rest = parts[3:]
    else:
        days = [f"--{m:0>2}-{d:0>2}" if m and d else m for m, d in zip(*parts[:2], strict=True)]
        rest = parts[2:]
    clocks = [_clock_text(*cells[:2]) for cells in zip(*rest, strict=True)] or [""] * len(days)
    # A date whose time cell is empty is no midnight.
    joined = [
        f"{day} {clock or ('?' if rest and day else '')}".strip()
        for day, clock in zip(days, clocks, strict=True)
    ]
    return np.array(joined, dtype=object)


def _hours_of_a_year(cells: Texts) -> Texts:
    """Hours counted through a whole year, from 0 or from 1; anything else is left as it is."""
    hours = [int(cell) for cell in cells if cell.isdecimal() and len(cell) <= 4]
    if not hours or min(hours) > 1 or max(hours) - min(hours) + 1 not in (8760, 8784):
        return cells
    year = NO_YEAR if max(hours) > 8760 else NO_YEAR + 1
    start = datetime(year, 1, 1) - timedelta(hours=min(hours))
    stamps = {str(hour): f"{start + timedelta(hours=hour):--%m-%d %H:%M}" for hour in hours}
    return np.array([stamps.get(cell, cell) for cell in cells], dtype=object)


def _day_text(cell: str) -> str:
    """Spreadsheets write a bare date as a day number, or with midnight after it."""
    if len(cell) == 5 and cell.isdecimal():
        return (date(1899, 12, 30) + timedelta(days=int(cell))).isoformat()
    return re.sub(r"[T ]0?0:00(?::00)?$", "", cell) if ":" in cell else cell


def _clock_text(hour: str, minute: str = "00") -> str:
    if hour.isdecimal() and len(hour) <= 2:
        return f"{hour}:{minute:0>2}"
    span = re.fullmatch(r"(\d\d?)\s*[-–]\s*(\d\d?)", hour)
    return f"{span[1]}:00 - {span[2]}:00" if span else hour


def _candidates(sheet: Sheet, cells: dict[int, Texts]) -> list[Columns]:
    kinds = {column: _kind(texts) for column, texts in cells.items()}
    stamps, dates, clocks = (
        [column for column in kinds if kinds[column] == kind] for kind in ("stamp", "date", "clock")
    )
    parts = {
        part: column
        for part, pattern in _PARTS.items()
        for column in cells
        if re.fullmatch(pattern, fold(sheet.name(column)))
    }
    hour = tuple(parts[part] for part in ("hour", "minute") if part in parts and "hour" in parts)
    named = [column for column in cells if _TIME_NAME.search(fold(sheet.name(column)))]
    if clocks or hour:
        dates += [c for c in named if sum(len(t) == 5 and t.isdecimal() for t in cells[c]) > 1]
        dates += [column for column in stamps if _all_midnight(cells[column])]
        stamps = [column for column in stamps if column not in dates]
    if stamps and not (dates and clocks):
        return [(column,) for column in stamps]
    if dates and clocks:
        dates.sort()
        days = dates if len(dates) == len(clocks) else dates[:1] * len(clocks)
        return [*zip(days, clocks, strict=True), *((column,) for column in stamps)]
    if dates:
        return [(column, *hour) for column in dates]
    if "month" in parts and "day" in parts and (hour or clocks or "year" in parts):
        day = tuple(parts[part] for part in ("year", "month", "day") if part in parts)
        return [(*day, *(clocks[:1] or hour))]
    counters = [c for c in cells if re.fullmatch(_HOUR_OF_YEAR, fold(sheet.name(c)))]
    return [(column,) for column in named or counters]


def _kind(texts: Texts) -> str | None:
    kinds = Counter(stamp_kind(text) for text in texts if re.search(r"\d", text))
    if kinds[None] >= kinds.total() / 2:
        return None
    return "stamp" if kinds["stamp"] else "date" if kinds["date"] else "clock"


def _all_midnight(texts: Texts) -> bool:
    clocks = (parse_clock(split_stamp(text)[1]) for text in texts)
    return not any(clock.seconds for clock in clocks if clock)


def _words(name: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    return set(
        re.findall(r"[^\W\d_]+", re.sub(r"(?<=\w)(time|date|zeit|datum|tijd)", r" \1", spaced))
    )
