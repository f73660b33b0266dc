"""Which columns hold the time."""

import re
from collections import Counter
from dataclasses import dataclass

from gridaccord.errors import InputError
from gridaccord.series.cells.sheet import Ints, Sheet, Texts, fold, sample_of
from gridaccord.series.cells.stamp_text import hour_range, parse_clock, split_stamp, stamp_kind
from gridaccord.series.reading import Reading, quote
from gridaccord.series.reading_keys import as_list
from gridaccord.series.times.joined_cells import HOUR_OF_YEAR, PARTS, Columns, join_cells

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
DAY_TYPES = "times of day need a column of dates, and a table by day type is written as bands"
_TIME_NAME = re.compile(r"time|date|stamp|zeit|datum|tijd|epoch|unix|utc$|gmt$|^ts?$")
_STEMS = "time|date|zeit|datum|tijd|hour|interval|period|stamp"
_RUN_TOGETHER = re.compile(
    rf"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{{3}})(?=[A-Z][a-z]{{2}})|_|(?i:(?<=\w)(?={_STEMS})|(?<=^utc|^gmt)(?=[a-z]))"
)
_AFTER_STEM = re.compile(
    rf"(?i)({_STEMS}|delivery|valid)(?=(?:start|begin|end|ending|from|to|utc|gmt|ces?t|ees?t)+\b)"
)


@dataclass(frozen=True)
class TimeColumns:
    stamp: Columns
    end: Columns = ()
    """Where the interval's end has columns of its own."""

    @property
    def all(self) -> Columns:
        return (*self.stamp, *self.end)

    def name(self, sheet: Sheet) -> str:
        return " + ".join(sheet.name(column) for column in self.stamp)


def names_an_end(name: str) -> bool:
    words = _words(name)
    return bool(words & _END and not words & _START)


def find_time_columns(sheet: Sheet, value: int, rows: Ints, reading: Reading) -> TimeColumns:
    """With no column at all for values that are counted from a start."""
    if names := as_list(reading.keys.time_column):
        return TimeColumns(tuple(sheet.find(name, "time_column", reading) for name in names))
    sample = sample_of(rows)
    cells = {c: sheet.texts(c, sample) for c in range(sheet.cells.shape[1]) if c != value}
    kinds = {column: _kind(texts) for column, texts in cells.items()}
    dated = [column for column in kinds if kinds[column] in ("stamp", "date")]
    if reading.keys.first_stamp is not None and dated:
        problem = f"has times in column {quote(sheet.name(dated[0]))}"
        raise reading.error(f"{problem}; remove {reading.key('first_stamp')}", sheet.header_line)
    unnamed = not any(sheet.header[column] for column in cells if column < len(sheet.header))
    if reading.keys.first_stamp is not None or (unnamed and not any(map(any, cells.values()))):
        return TimeColumns(())
    found = _candidates(sheet, cells, kinds)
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
            f"and give {reading.key('time_format')} if its form is unusual; values with no times "
            f"need {reading.key('first_stamp')} and {reading.key('interval_minutes')}; {DAY_TYPES}",
            sheet.header_line,
        )
    ends = [
        each for each in found if names_an_end(sheet.name(each[-1]) + " " + sheet.name(each[0]))
    ]
    ends = ends or [each for each in found if names_an_end(sheet.name(each[-1]))]
    if len(found) == 2 and len(ends) == 1:
        return TimeColumns(found[1] if found[0] in ends else found[0], ends[0])
    raise _several_times(sheet, [e for e in found if e not in ends] or found, rows, reading)


def _several_times(sheet: Sheet, found: list[Columns], rows: Ints, reading: Reading) -> InputError:
    texts = {each: join_cells(sheet, each, rows[:12]).tolist() for each in found}
    later = [a for a in found if any(a != b and texts[a][:-1] == texts[b][1:] for b in found)]
    starts = [each for each in found if each not in later] or found
    choices = [[sheet.name(c) for c in e] if e[1:] else sheet.name(e[0]) for e in starts]
    remedy = f"set {reading.setting('time_column', *choices[:4])}"
    if starts != found:
        remedy += f" ({quote(TimeColumns(later[0]).name(sheet))} is a row ahead, as an end is)"
    return reading.error(f"several columns hold times; {remedy}", sheet.header_line)


def _candidates(
    sheet: Sheet, cells: dict[int, Texts], kinds: dict[int, str | None]
) -> list[Columns]:
    stamps, dates, clocks = (
        [column for column in kinds if kinds[column] == kind] for kind in ("stamp", "date", "clock")
    )
    parts = {
        part: column
        for part, pattern in PARTS.items()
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
    counters = [c for c in cells if re.fullmatch(HOUR_OF_YEAR, fold(sheet.name(c)))]
    return [(column,) for column in named or counters]


def _kind(texts: Texts) -> str | None:
    kinds = Counter(stamp_kind(text) for text in texts if re.search(r"\d", text))
    ranges = [text for text in texts if len(text) < 12 and hour_range(text)]
    if len(set(ranges)) > 2 and len(ranges) >= 0.9 * kinds.total():
        return "clock"
    if kinds[None] >= kinds.total() / 2:
        return None
    return "stamp" if kinds["stamp"] else "date" if kinds["date"] else "clock"


def _all_midnight(texts: Texts) -> bool:
    clocks = (parse_clock(split_stamp(text)[1]) for text in texts)
    return not any(clock.seconds for clock in clocks if clock)


def spaced(name: str) -> str:
    """A name such as HourUTC or INTERVALENDTIME_GMT, with spaces between its words."""
    return _AFTER_STEM.sub(r"\1 ", _RUN_TOGETHER.sub(" ", name))


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", spaced(name).casefold()))
