"""EPW, the weather files of EnergyPlus, as a table. Its columns have places, but no names."""

import re

import numpy as np

from gridaccord.series.cells.day_rows import interval_texts
from gridaccord.series.cells.header import Header
from gridaccord.series.cells.sheet import Sheet, as_cells, check_size
from gridaccord.series.reading import Reading

_COLUMNS = {
    6: ("temperature [°C]", "99.9"),
    7: ("dew_point [°C]", "99.9"),
    13: ("global_horizontal [W/m2]", "9999"),
    14: ("direct_normal [W/m2]", "9999"),
    15: ("diffuse_horizontal [W/m2]", "9999"),
    21: ("wind_speed [m/s]", "999"),
}
"""By place: a name, and the format's mark for no value."""
_WIDTH = 1 + max(_COLUMNS)
_PERIODS = re.compile(r'(?m)^"?DATA PERIODS"?([,;\t])[ "]*\d+[ "]*\1[ "]*(\d+)')


def read_epw(text: str, reading: Reading) -> Sheet | None:
    """None for another format. Each month has its own year, which is dropped."""
    periods = _PERIODS.search(text, 0, 20_000)
    if not (periods and text.lstrip('"').startswith("LOCATION")):
        return None
    separator, per_hour, top = periods[1], int(periods[2]), text.count("\n", 0, periods.end())
    lines = text.rstrip().split("\n")
    check_size(len(lines), _WIDTH, reading)
    if not per_hour or 60 % per_hour:
        raise reading.error("the records of an hour must divide 60; correct them", top + 1)
    clocks, rows, numbers = interval_texts(24 * per_hour), [], []
    for number, line in enumerate(lines[top + 1 :], top + 2):
        if any(cells := [cell.strip(' "') for cell in line.split(separator, _WIDTH)]):
            row = [_time(cells, clocks, number, reading), *[""] * (_WIDTH - 1)]
            for place, (_, mark) in _COLUMNS.items():
                missing = re.fullmatch(rf"{mark}[.,]?0*", cell := "".join(cells[place:][:1]))
                row[place] = "" if missing else cell
            rows.append(row)
            numbers.append(number)
    names = (_COLUMNS[place][0] if place in _COLUMNS else "" for place in range(1, _WIDTH))
    zone = "".join(lines[0].split(separator)[8:9]).strip(' "') or "unknown"
    header, titles = Header(top, ("time", *names), value_column=6), [f"EPW time zone: {zone}"]
    return header.over(as_cells(rows, _WIDTH), np.array(numbers), titles, separator, "EPW")


def _time(cells: list[str], clocks: list[str], line: int, reading: Reading) -> str:
    """Hour 1 ends at 01:00 of standard time."""
    if not re.fullmatch(r"(?:\d\d? ){4}", " ".join([*cells[1:5], ""])):
        raise reading.error("needs a year, month, day, hour and minute; correct it", line)
    month, day, hour, minute = map(int, cells[1:5])
    if not (1 <= hour <= 24 and minute <= 60):
        raise reading.error("needs an hour from 1 to 24, and a minute up to 60; correct it", line)
    # The minute ends the record, and many files write 60 as 0.
    place = (60 * (hour - 1) + (minute or 60) - 1) * len(clocks) // 1440
    return f"--{month:02}-{day:02} {clocks[place]}"
