"""A column of stamps as wall-clock times. Each distinct date and time of day is parsed once."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import pandas as pd

from gridaccord.arrays import Floats
from gridaccord.series.cells import stamp_text
from gridaccord.series.cells.sheet import Ints, Texts
from gridaccord.series.reading import DAY, Reading, quote

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NAMED_ORDERS = {"dmy": r"(?<!yy\W)(dd|tt)\Wmm", "mdy": r"(?<!yy\W)mm\Wdd", "ymd": r"yy\Wmm\Wdd"}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?(?:Z|[-+]\d\d:\d\d)?")
_TIGHT_RANGE = re.compile(r"(.*\d\d?:\d\d)-(\d\d?:\d\d)")
_SPREADSHEET_EPOCH = -25_569 * DAY


@dataclass(frozen=True)
class Stamps:
    wall: Floats
    """The time as written, as if in UTC; NaN where the text is no stamp."""
    offset: Floats
    """As in TimeOfDay."""
    length: Floats
    """The interval's length by the wall clock, where its end is written too; else NaN."""
    form: str
    has_year: bool = True
    counts_to_24: bool = False
    """Days close with 24:00 and never open with 00:00, so stamps are ends."""

    def take(self, rows: Ints) -> "Stamps":
        return replace(
            self, wall=self.wall[rows], offset=self.offset[rows], length=self.length[rows]
        )


def parse_stamps(
    name: str, texts: Texts, ends: Texts | None, lines: Ints, reading: Reading
) -> Stamps:
    if reading.keys.time_format is not None:
        return _parse_formatted(texts, reading.keys.time_format)
    if (numeric := _parse_numeric(texts)) is not None:
        return numeric
    starts, written_ends = _split_ranges(texts)
    days, clocks = _split(starts)
    order = reading.keys.date_order or _choose_order(name, days, texts, lines, reading)
    day = _each(days, lambda text: stamp_text.parse_day(text, order))
    seconds, offset = _parse_clocks(clocks)
    wall = day * DAY + seconds
    length = np.full(len(texts), np.nan)
    end_texts = written_ends if ends is None else ends
    if any(end_texts):
        length = _parse_ends(end_texts, day, order) - wall
        length[length % 60 == 59] += 1  # ends written as 00:14:59
        length[~(length > 0)] = np.nan
    dated = _each(days, lambda text: bool(text) and stamp_text.has_year(text)) == 1
    has_year = bool(2 * (dated & np.isfinite(wall)).sum() >= np.isfinite(wall).sum())
    wall[dated != has_year] = np.nan
    readable = np.flatnonzero(np.isfinite(wall))
    example = days[readable[0]] if len(readable) else ""
    needs_order = re.fullmatch(r"\d\d?\W+\d\d?\W*\d*\W*", example)
    counts_to_24 = bool((seconds[readable] == DAY).any() and not (seconds[readable] == 0).any())
    return Stamps(
        wall, offset, length, _ORDERS[order] if needs_order else "", has_year, counts_to_24
    )


def _split_ranges(texts: Texts) -> tuple[list[str], Texts]:
    pairs = [(text, "") if _ISO.fullmatch(text) else _split_range(text) for text in texts]
    # 00:00-01:00 is a stamp with an offset, unless the "offset" keeps changing.
    if len({text[-5:] for text, _ in pairs if "-" in text[-6:-4] and text[-3:-2] == ":"}) > 2:
        tight = (_TIGHT_RANGE.fullmatch(text) for text, _ in pairs)
        pairs = [(t[1], t[2]) if t else pair for t, pair in zip(tight, pairs, strict=True)]
    return [start for start, _ in pairs], np.array([end for _, end in pairs], dtype=object)


def _split_range(text: str) -> tuple[str, str]:
    return stamp_text.split_range(text if text.isascii() else unicodedata.normalize("NFKC", text))


def _split(texts: list[str]) -> tuple[Texts, Texts]:
    parts = [
        (text[:10], text[11:]) if _ISO.fullmatch(text) else stamp_text.split_stamp(text)
        for text in texts
    ]
    days, clocks = (np.array([part[side] for part in parts], dtype=object) for side in (0, 1))
    return days, clocks


def _each(texts: Texts, parse: Callable[[str], float | None]) -> Floats:
    codes, distinct = pd.factorize(texts)
    return np.array([parse(text) for text in distinct], dtype=float)[codes]


def _parse_clocks(texts: Texts) -> tuple[Floats, Floats]:
    codes, distinct = pd.factorize(texts)
    clocks = [stamp_text.parse_clock(text) or (np.nan, np.nan) for text in distinct]
    parsed = np.array(clocks, dtype=float).reshape(-1, 2)[codes]
    return parsed[:, 0], parsed[:, 1]


def _parse_ends(texts: Texts, start_day: Floats, order: str) -> Floats:
    days, clocks = _split(list(texts))
    dated = days != ""
    seconds, _ = _parse_clocks(np.where(dated, clocks, texts))
    day = np.where(dated, _each(days, lambda text: stamp_text.parse_day(text, order)), start_day)
    next_midnight = (seconds == 0) & (day == start_day)
    return np.where(texts == "", np.nan, (day + next_midnight) * DAY + seconds)


def _choose_order(name: str, days: Texts, texts: Texts, lines: Ints, reading: Reading) -> str:
    distinct = [day for day in pd.unique(days) if re.match(r"\d\d?\W+\d", day)]
    fields = [re.findall(r"\d+", day) for day in distinct]
    orders = ["dmy", "mdy"]
    # 24/03/13 may be year first, but not in a file where that field changes more than the last.
    firsts, lasts = ({field[place] for field in fields} for place in (0, -1))
    if all(len(field) == 3 for field in fields) and len(firsts) <= len(lasts):
        orders.append("ymd")
    readings = {order: [stamp_text.parse_day(day, order) for day in distinct] for order in orders}
    fewest = min(found.count(None) for found in readings.values())
    best = [order for order in orders if readings[order].count(None) == fewest]
    best = [order for order in best if re.search(_NAMED_ORDERS[order], name.lower())] or best
    for place, day in enumerate(distinct):
        if len({readings[order][place] for order in best}) > 1:
            row = int(np.argmax(days == day))
            meanings = " or ".join(_ORDERS[order] for order in best)
            setting = reading.setting("date_order", *best)
            raise reading.error(f"{quote(texts[row])} may be {meanings}; set {setting}", lines[row])
    return best[0]


def _parse_numeric(texts: Texts) -> Stamps | None:
    """Spreadsheet day numbers and Unix times; 20240131 and 2024013100 are dates instead."""
    sample = next((text for text in texts[len(texts) // 2 :] if text[:1].isdecimal()), "")
    if not re.fullmatch(r"\d{5}(?:[.,]\d+)?|\d{9,10}(?:\.\d+)?|\d{13}", sample):
        return None
    if re.fullmatch(r"(?:19|20)\d{8}", sample) and stamp_text.stamp_kind(sample):
        return None
    number = _each(texts, lambda t: float(t.replace(",", ".")) if _is_plain_number(t) else None)
    size = float(sample.replace(",", "."))
    if size < 1e5:
        wall, offset, form = number * DAY + _SPREADSHEET_EPOCH, np.nan, "spreadsheet day numbers"
        # Four decimals of a day are 9 s apart.
        if not (np.abs((wall + 30) % 60 - 30) > 5).any():
            wall = np.round(wall / 60) * 60
    else:
        wall, offset, form = number / (1000 if size > 1e11 else 1), 0, "Unix times"
    wall = np.where((wall > 0) & (wall < 7e9), np.round(wall), np.nan)
    return Stamps(wall, np.full(len(wall), float(offset)), np.full(len(wall), np.nan), form)


def _is_plain_number(text: str) -> bool:
    return bool(re.fullmatch(r"\d{1,15}(?:[.,]\d+)?", text))


def _parse_formatted(texts: Texts, time_format: str) -> Stamps:
    has_year = bool(re.search(r"%[YyGcx]", time_format))
    prefix, year = ("", "") if has_year else ("%Y|", f"{stamp_text.NO_YEAR}|")
    wall, offset = np.full(len(texts), np.nan), np.full(len(texts), np.nan)
    for row, text in enumerate(texts):
        try:
            moment = datetime.strptime(year + text, prefix + time_format)
        except (ValueError, re.error):
            continue
        if stamp_text.FIRST_YEAR <= moment.year <= stamp_text.LAST_YEAR:
            wall[row] = round((moment.replace(tzinfo=None) - datetime(1970, 1, 1)).total_seconds())
            if (shift := moment.utcoffset()) is not None:
                offset[row] = shift.total_seconds()
    return Stamps(wall, offset, np.full(len(texts), np.nan), quote(time_format), has_year)
