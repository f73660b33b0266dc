"""A column of stamps as wall-clock times. Each distinct date and time of day is parsed once."""

import re
import unicodedata
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.series.cells import stamp_text
from gridaccord.series.cells.sheet import Ints, Sheet, Texts, as_texts, each_distinct, factorize
from gridaccord.series.cells.zone_names import AREA_NAME, FIXED, lone_standard_name, offset_seconds
from gridaccord.series.reading import DAY, Reading, quote
from gridaccord.series.times.joined_cells import join_cells
from gridaccord.series.times.time_columns import TimeColumns

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_NAMED_ORDERS = {"dmy": r"(?<!yy\W)(dd|tt)\Wmm", "mdy": r"(?<!yy\W)mm\Wdd", "ymd": r"yy\Wmm\Wdd"}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d)?(?:Z|[-+]\d\d:\d\d)?")
_TIGHT_RANGE = re.compile(r"(.*\d\d?:\d\d)-(\d\d?:\d\d(?: .*)?)")
_ZONE_LABEL = re.compile(rf"{AREA_NAME}|{FIXED}|(?<![A-Z])(?:[A-Z]{{3,4}}(?:/[A-Z]{{3,4}})?|Z$)")


@dataclass(frozen=True)
class Stamps:
    texts: Texts
    wall: Floats
    """The time as written, as if in UTC; NaN where the text is no stamp."""
    offset: Floats
    """As in TimeOfDay."""
    zones: Texts
    """The zone as written, if any."""
    length: Floats
    """The interval's length by the wall clock, where its end is written too; else NaN."""
    form: str
    has_year: bool = True
    counts_to_24: bool = False
    """Days close with 24:00 and never open with 00:00, so stamps are ends."""

    @classmethod
    def at(cls, texts: Texts, wall: Floats, offset: float, form: str) -> "Stamps":
        offsets, zones = np.full(len(wall), offset), np.full(len(wall), "", dtype=object)
        return cls(texts, wall, offsets, zones, np.full(len(wall), np.nan), form)

    def take(self, rows: Ints) -> "Stamps":
        keys = ("texts", "wall", "offset", "zones", "length")
        return replace(self, **{key: getattr(self, key)[rows] for key in keys})


def parse_stamps(sheet: Sheet, times: TimeColumns, rows: Ints, reading: Reading) -> Stamps:
    texts, name, lines = join_cells(sheet, times.stamp, rows), times.name(sheet), sheet.lines[rows]
    if reading.keys.time_format is not None:
        return _parse_formatted(texts, reading.keys.time_format, reading)
    if (numeric := _parse_numeric(texts, sheet.day_zero)) is not None:
        return numeric
    days, clocks, written_ends = _split(texts)
    order = reading.keys.date_order or _choose_order(name, days, texts, lines, reading)
    day = each_distinct(days, lambda text: stamp_text.parse_day(text, order))
    seconds, offset, zones = _parse_clocks(clocks)
    _close_days(day, seconds)
    wall = day * DAY + seconds
    length = np.full(len(texts), np.nan)
    end_texts = join_cells(sheet, times.end, rows) if times.end else written_ends
    if any(end_texts):
        end, end_offset, end_zones = _parse_ends(end_texts, day, order)
        length = end - wall
        length[length % 60 == 59] += 1  # ends written as 00:14:59
        length[~(length > 0)] = np.nan
        # A zone after an interval is that of both its ends.
        if not times.end and np.isnan(offset).all():
            offset, zones = end_offset + (np.inf if lone_standard_name(end_zones) else 0), end_zones
    dated = each_distinct(days, stamp_text.has_year, bool)
    has_year = bool(2 * (dated & np.isfinite(wall)).sum() >= np.isfinite(wall).sum())
    wall[dated != has_year] = np.nan
    readable = np.flatnonzero(np.isfinite(wall))
    example = days[readable[0]] if len(readable) else ""
    form = _ORDERS[order] if re.fullmatch(r"\d\d?\W+\d\d?\W*\d*\W*", example) else ""
    counts_to_24 = bool((seconds[readable] == DAY).any() and not (seconds[readable] == 0).any())
    return Stamps(texts, wall, offset, zones, length, form, has_year, counts_to_24)


def _close_days(day: Floats, seconds: Floats) -> None:
    """Where every 00:00 follows the last time of its own date, it means 24:00."""
    rows = np.flatnonzero(np.isfinite(day + seconds))
    midnights = np.flatnonzero(seconds[rows] == 0)
    if len(midnights) and midnights[0] > 1:
        earlier, before, own = (rows[midnights - back] for back in (2, 1, 0))
        is_next = 2 * seconds[before] - seconds[earlier] == DAY
        if (is_next & (day[earlier] == day[own]) & (day[before] == day[own])).all():
            seconds[own] = DAY


def _split(texts: Texts) -> tuple[Texts, Texts, Texts]:
    """Each stamp's date, what follows that, and the end of its interval."""
    cells = texts.tolist()
    days, clocks = as_texts([t[:10] for t in cells]), as_texts([t[11:] for t in cells])
    ends = np.full(len(cells), "", dtype=object)
    others = [row for row, match in enumerate(map(_ISO.fullmatch, cells)) if not match]
    # 00:00-01:00 is a stamp with an offset, unless the "offset" keeps changing.
    tight = len({found[2][:5] for t in cells[:500] if (found := _TIGHT_RANGE.fullmatch(t))}) > 2
    ranges = [_hour_range(cells[row]) for row in others[:48]]
    in_hours = len({each[1] for each in ranges if each}) > min(2, len(ranges) // 2)
    for row in range(len(cells)) if tight else others:
        text = cells[row] if cells[row].isascii() else unicodedata.normalize("NFKC", cells[row])
        start, ends[row] = (in_hours and _hour_range(text)) or stamp_text.split_range(text)
        if tight and (found := _TIGHT_RANGE.fullmatch(start)):
            start, ends[row] = found.groups()
        days[row], clocks[row] = stamp_text.split_stamp(start)
    return days, clocks, ends


def _hour_range(text: str) -> tuple[str, str] | None:
    found = stamp_text.hour_range(text)
    return found if found and stamp_text.split_stamp(found[0])[0] else None


def _parse_clocks(texts: Texts) -> tuple[Floats, Floats, Texts]:
    codes, distinct = factorize(texts)
    clocks = [stamp_text.parse_clock(text) or (np.nan, np.nan, "") for text in distinct]
    parsed = np.array([clock[:2] for clock in clocks], dtype=float).reshape(-1, 2)[codes]
    return parsed[:, 0], parsed[:, 1], as_texts([clock[2] for clock in clocks])[codes]


def _parse_ends(texts: Texts, start_day: Floats, order: str) -> tuple[Floats, Floats, Texts]:
    days, clocks, _ = _split(texts)
    dated = days != ""
    seconds, offset, zones = _parse_clocks(np.where(dated, clocks, texts))
    day = np.where(
        dated, each_distinct(days, lambda text: stamp_text.parse_day(text, order)), start_day
    )
    next_midnight = (seconds == 0) & (day == start_day)
    return np.where(texts == "", np.nan, (day + next_midnight) * DAY + seconds), offset, zones


def _choose_order(name: str, days: Texts, texts: Texts, lines: Ints, reading: Reading) -> str:
    distinct = [day for day in dict.fromkeys(days) if re.match(r"\d\d?\W+\d", day)]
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


def _parse_numeric(texts: Texts, day_zero: int) -> Stamps | None:
    """Spreadsheet day numbers and Unix times; 20240131 and 2024013100 are dates instead."""
    sample = next((text for text in texts[len(texts) // 2 :] if text[:1].isdecimal()), "")
    if not re.fullmatch(r"\d{5}(?:[.,]\d+)?|\d{9,10}(?:\.\d+)?|\d{13}", sample):
        return None
    whole = sample.removesuffix(".0")
    if re.fullmatch(r"(?:19|20)\d{8}", whole) and stamp_text.stamp_kind(whole):
        return None
    plain = re.compile(r"\d{1,15}(?:[.,]\d+)?").fullmatch
    number = each_distinct(
        texts, lambda text: float(text.replace(",", ".")) if plain(text) else None
    )
    size = float(sample.replace(",", "."))
    if size < 1e5:
        wall, offset, form = (number + day_zero) * DAY, np.nan, "spreadsheet day numbers"
        # Four decimals of a day are 9 s apart.
        if not (np.abs((wall + 30) % 60 - 30) > 5).any():
            wall = np.round(wall / 60) * 60
    else:
        wall, offset, form = number / (1000 if size > 1e11 else 1), 0, "Unix times"
    wall = np.where((wall > 0) & (wall < 7e9), np.round(wall), np.nan)
    return Stamps.at(texts, wall, float(offset), form)


def _parse_formatted(texts: Texts, time_format: str, reading: Reading) -> Stamps:
    has_year = bool(re.search(r"%[YyGcx]", time_format))
    prefix, year = ("", "") if has_year else ("%Y|", f"{stamp_text.NO_YEAR}|")
    stamps = Stamps.at(texts, np.full(len(texts), np.nan), np.nan, quote(time_format))
    # A zone that the format spells out, as in %H:%MZ, counts unless the key gives another.
    spelled = [] if reading.keys.timezone else _zone_labels(re.sub("%.", " ", time_format))
    for row, text in enumerate(texts):
        # strptime knows only UTC and this machine's zone, and drops those too.
        label = "".join((_zone_labels(text) if "%Z" in time_format else spelled)[-1:])
        try:
            moment = datetime.strptime(year + text, prefix + time_format.replace("%Z", label))
        except (ValueError, re.error):
            continue
        if stamp_text.FIRST_YEAR <= moment.year <= stamp_text.LAST_YEAR:
            since_1970 = moment.replace(tzinfo=None) - datetime(1970, 1, 1)
            shift = moment.utcoffset()
            stamps.wall[row], stamps.zones[row] = round(since_1970.total_seconds()), label
            stamps.offset[row] = offset_seconds(label) if shift is None else shift.total_seconds()
    return replace(stamps, has_year=has_year)


def _zone_labels(text: str) -> list[str]:
    labels = _ZONE_LABEL.findall(text) + re.findall(r"(?<= )[-+]\d\d:?\d\d$", text)
    return [label for label in labels if offset_seconds(label) is not None and label != "SAT"]
