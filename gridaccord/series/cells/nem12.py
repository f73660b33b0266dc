"""NEM12, the Australian market's format for interval meter data, as a table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridaccord.series.cells.day_rows import interval_texts
from gridaccord.series.cells.header import Header
from gridaccord.series.cells.sheet import Sheet, as_cells, check_size
from gridaccord.series.reading import Reading, quote, quote_all

_MARKET_TIME = "NEM12 times are UTC+10:00"


def nem12_separator(text: str) -> str | None:
    """None for another format."""
    opening = re.search(r'(?m)^\W*200"? ?([,;\t|]).*\n+\W*300\W+\d{8}\W', text[:4000])
    opening = opening or re.match(r'\W*100"? ?([,;\t|])\W*NEM12', text[:100])
    return opening[1] if opening else None


@dataclass
class _Day:
    line: int
    meter: str
    stream: str
    unit: str
    date: str
    values: list[str]


class Nem12:
    """A record 200 opens a data stream, each 300 holds a day, and a 400 grades part of it."""

    def __init__(self, text: str, separator: str, reading: Reading) -> None:
        check_size(text.count(separator) // 8, 8, reading)
        self._separator, self._days = separator, list(_days(text, separator, reading))

    def sheet(self, columns: list[str], reading: Reading) -> Sheet:
        """With a column for each of these streams, which go by their suffix, as E1."""
        streams = list(dict.fromkeys(day.stream for day in self._days))
        if not streams:
            raise reading.error("is a NEM12 file with no record 300 of values; export it again")
        wanted = [name.strip().upper() for name in columns] or streams
        if not set(wanted) <= set(streams) or (not columns and len(streams) > 1):
            remedy = f"set {reading.key(reading.column_key)} to one of {quote_all(streams)}"
            raise reading.error(f"is a NEM12 file, whose streams go by their suffix; {remedy}")
        tables: dict[tuple[str, str, int], list[dict[str, _Day]]] = {}
        for day in (day for day in self._days if day.stream in wanted):
            versions = tables.setdefault((day.meter, day.date, len(day.values)), [{}])
            if day.stream in versions[-1]:
                versions.append({})
            versions[-1][day.stream] = day
        check_size(sum(key[2] * len(tables[key]) for key in tables), 3 + 2 * len(wanted), reading)
        rows: list[tuple[str, ...]] = []
        lines = []
        for (meter, date, count), versions in tables.items():
            for days in versions:
                parts = [[meter] * count, [date] * count, interval_texts(count)]
                for stream in wanted:
                    own = days.get(stream)
                    parts += [own.values, [own.unit] * count] if own else [[""] * count] * 2
                rows += zip(*parts, strict=True)
                lines += [min(day.line for day in days.values())] * count
        names = ("NMI", "date", "time of day", *(n for s in wanted for n in (s, f"{s} unit")))
        header, cells = Header(0, names, None if columns else 3), as_cells(rows, len(names))
        return header.over(cells, np.array(lines), [_MARKET_TIME], self._separator, "NEM12")


def _days(text: str, separator: str, reading: Reading) -> Iterator[_Day]:
    opening: list[str] = []
    day = None
    for line, record in enumerate(text.split("\n"), 1):
        cells = [cell.strip(' "') for cell in record.split(separator)]
        if cells[0] == "200":
            opening, day, minutes = cells, None, "".join(cells[8:9])
            if not re.fullmatch(r"0{0,3}[1-9]\d{0,3}", minutes) or 1440 % int(minutes):
                problem = f"{quote(minutes)}, the ninth cell of this record 200, must be"
                raise reading.error(f"{problem} minutes that divide a day; correct it", line)
        elif cells[0] == "300":
            count = 1440 // int(opening[8]) if opening else 0
            quality = cells[2 + count] if opening and len(cells) > 2 + count else ""
            if not quality[:1].isalpha():
                problem = f"needs {count} values and a quality flag" if count else "comes too early"
                raise reading.error(f"this record 300 {problem}; check the record 200", line)
            # The quality N stands for no data, whatever the cells hold.
            values = [""] * count if quality == "N" else cells[2 : 2 + count]
            day = _Day(line, opening[1], opening[4].upper(), opening[7], cells[1], values)
            yield day
        elif cells[0] == "400" and day and cells[3:4] == ["N"]:
            if not all(re.fullmatch(r"\d{1,4}", cell) for cell in cells[1:3]):
                raise reading.error(f"{quote(record)} names no intervals; correct it", line)
            for place in range(len(day.values))[max(int(cells[1]) - 1, 0) : int(cells[2])]:
                day.values[place] = ""
