"""A table with a row for each day, turned into one with a row for each interval."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridaccord.series.cells.sheet import Sheet, as_texts, check_size
from gridaccord.series.cells.stamp_text import parse_clock
from gridaccord.series.reading import DAY, Reading

_TIME = r"\d{1,4}(?:[:.h]\d\d(?::00)?)?(?: ?[ap]m)?"
_LABEL = re.compile(rf"(\D*)({_TIME})(?:\s*(?:-|–|to|bis)\s*({_TIME}))?(\D*)", re.IGNORECASE)
_NUMBERED_DAYS = (24, 48, 96, 144, 288)


class DayColumns(NamedTuple):
    columns: list[int]
    clocks: list[str]
    """Each one's time of day or interval."""
    words: str
    """What their names share, such as a unit."""
    numbered: bool
    """Named 1, 2, 3, as meters and buses may be too."""


def day_columns(header: Sequence[str]) -> DayColumns | None:
    """The columns whose names divide a day evenly."""
    if len(header) <= 12:
        return None
    families: dict[tuple[str, str], list[tuple[int, str, bool]]] = defaultdict(list)
    for column, name in enumerate(header):
        if label := _LABEL.fullmatch(name):
            families[label[1], label[4]].append((column, label[2], bool(label[3])))
    words = max(families, key=lambda key: len(families[key]), default=None)
    if words is None or len(families[words]) < 12 or DAY % (60 * len(families[words])):
        return None
    columns, labels, ranges = zip(*families[words], strict=True)
    count, seconds = len(columns), DAY // len(columns)
    numbers = [int(label) if label.isdecimal() else -1 for label in labels]
    numbered = numbers in ([*range(count)], [*range(1, count + 1)]) and not any(ranges)
    times = [clock.seconds if (clock := parse_clock(label)) else -1 for label in labels]
    starts = times == [*range(0, DAY, seconds)]
    ends = times[:-1] == [*range(seconds, DAY, seconds)] and times[-1] in (0, DAY)
    if not (count in _NUMBERED_DAYS if numbered else starts or (ends and not any(ranges))):
        return None
    clocks = interval_texts(count)
    if starts and not numbered and not any(ranges):
        clocks = [clock[:5] for clock in clocks]
    return DayColumns(list(columns), clocks, " ".join(words).strip(" _-"), numbered)


def interval_texts(count: int) -> list[str]:
    edges = [f"{m // 60:02}:{m % 60:02}" for m in range(0, 1441, 1440 // count)]
    return [f"{edges[n]} - {edges[n + 1]}" for n in range(count)]


def unfolded(sheet: Sheet, days: DayColumns, reading: Reading) -> Sheet:
    first, last, count = days.columns[0], days.columns[-1], len(days.columns)
    beside = [*range(first), *range(last + 1, len(sheet.header))[:8]]
    # A day's total would lend its own unit to the values.
    beside = [c for c in beside if c < first or not re.search("(?i)tot|sum", sheet.name(c))]
    values = f"values {days.words}" if re.search("(?i)w|°", days.words) else "values"
    header = [*(sheet.header[column] for column in beside), "time of day", values]
    repeated = (sheet.cells[:, : len(sheet.header)] == as_texts(sheet.header)).all(axis=1)
    dated = np.array([bool(re.search(r"\d", "".join(row))) for row in sheet.cells[:, :first]], bool)
    # A table by day type has no dates, and is refused for that once its times of day are seen.
    dated |= not dated.any()
    heights = np.where(dated & ~repeated, count, 1)
    check_size(int(heights.sum()), len(header), reading)
    row = np.repeat(np.arange(len(heights)), heights)
    place = np.arange(len(row)) - (np.cumsum(heights) - heights)[row]
    clocks = np.where(heights[row] > 1, as_texts(days.clocks)[place], "")
    numbers = sheet.cells[row, np.array(days.columns)[place]]
    cells = np.column_stack([sheet.cells[:, beside][row], clocks, numbers])
    cells[repeated[row]] = as_texts(header)
    unsaved = {n: sheet.unsaved[c] for n, c in enumerate(beside) if c in sheet.unsaved}
    unsaved[len(header) - 1] = [line for c in days.columns for line in sheet.unsaved.get(c, ())]
    return replace(
        sheet,
        header=header,
        cells=cells,
        lines=sheet.lines[row],
        description=f"{sheet.description}, with {count} values in each day's row",
        unsaved=unsaved,
        value_column=len(header) - 1,
    )
