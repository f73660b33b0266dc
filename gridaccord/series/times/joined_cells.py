"""The cells of the time columns, joined into one stamp a row."""

import re
from datetime import date, datetime, timedelta

import numpy as np

from gridaccord.series.cells.sheet import Ints, Sheet, Texts, fold
from gridaccord.series.cells.stamp_text import (
    NO_YEAR,
    hour_range,
    month_number,
    stamp_kind,
)

Columns = tuple[int, ...]

PARTS = {
    "year": "year|yr|yyyy|jahr|jaar|année|año",
    "month": "month|mo|mon|mm|monat|maand|mois|mes|mese|måned|månad|monthname",
    "day": "day|dy|dd|tag|dag|jour|día|dia|giorno",
    "hour": "(?:hours?|hr|hh|he|stunde|uur|heure|hora|ora)(?:end|ending|beginning|ofday)?(?:utc)?",
    "minute": "minutes?|min|minuut|minuto",
}
HOUR_OF_YEAR = "(?:hours?|hr|stunde)(?:of(?:the)?year|index)?"


def join_cells(sheet: Sheet, columns: Columns, rows: Ints) -> Texts:
    parts = [sheet.texts(column, rows) for column in columns]
    names = [fold(sheet.name(column)) for column in columns]
    if len(parts) == 1:
        return _hours_of_a_year(parts[0]) if re.fullmatch(HOUR_OF_YEAR, names[0]) else parts[0]
    # A data frame that has held a gap writes its whole numbers as 1.0.
    parts = [np.array([cell.removesuffix(".0") for cell in part], dtype=object) for part in parts]
    if len(parts) == 2 or any(stamp_kind(cell) == "date" for cell in parts[0][:12]):
        days = [_day_text(cell, sheet.day_zero) for cell in parts[0]]
        rest = parts[1:]
    elif len(parts) == 5 or re.fullmatch(PARTS["year"], names[0]) or _is_year(max(parts[0][:3])):
        days = [
            f"{y}-{_month_text(m)}-{d}" if m and d else y
            for y, m, d in zip(*parts[:3], strict=True)
        ]
        rest = parts[3:]
    else:
        days = [
            f"--{_month_text(m):0>2}-{d:0>2}" if m and d else m
            for m, d in zip(*parts[:2], strict=True)
        ]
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


def _is_year(cell: str) -> bool:
    return len(cell) == 4 and cell.isdecimal()


def _month_text(cell: str) -> str:
    return cell if cell.isdecimal() else str(month_number(cell) or cell)


def _day_text(cell: str, day_zero: int) -> str:
    """Spreadsheets write a bare date as a day number, or with midnight after it."""
    if len(cell) == 5 and cell.isdecimal():
        return (date(1970, 1, 1) + timedelta(days=day_zero + int(cell))).isoformat()
    return re.sub(r"[T ]0?0:00(?::00)?$", "", cell) if ":" in cell else cell


def _clock_text(hour: str, minute: str = "00") -> str:
    if hour.isdecimal() and len(hour) <= 2:
        return f"{hour}:{minute:0>2}"
    return " - ".join(ends) if (ends := hour_range(hour)) else hour
