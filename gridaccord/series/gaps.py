"""Time for which a column has no value: refused with a remedy that fits, or filled on request."""

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.errors import InputError
from gridaccord.series.cells.sheet import Ints
from gridaccord.series.reading import DAY, Reading, duration, quote, quote_all
from gridaccord.series.times.intervals import Intervals
from gridaccord.series.values.column import Column
from gridaccord.wording import counted

_MOST_DAYS_BACK = 366


def values_at(intervals: Intervals, times: Floats, values: Floats) -> Floats:
    """NaN where no interval holds the time."""
    index = np.searchsorted(intervals.starts, times, side="right") - 1
    return np.where((index >= 0) & (times < intervals.ends[index]), values[index], np.nan)


def fill_gaps(column: Column, cuts: Ints, values: Floats, reading: Reading) -> Floats:
    """The values of the pieces between the cuts, with none missing."""
    missing: Flags = np.isnan(values)
    if not missing.any():
        return values
    opens = np.flatnonzero(missing & ~np.concatenate([[False], missing[:-1]]))
    if (method := reading.keys.fill_gaps) is None or _mixes_years(column):
        remedy = _remedy(column, cuts, missing, len(opens), reading)
        raise _gap_error(column, cuts, missing, remedy, reading)
    filled = values.copy()
    filled[missing] = _estimate(column.intervals, (cuts[:-1] + cuts[1:])[missing] / 2, method)
    if np.isnan(filled).any():
        side = "on one side" if method == "interpolate" else "before it"
        remedy = (
            f"{reading.setting('fill_gaps', method)} has no value {side} to go by; "
            "choose another way, or remove the empty rows"
        )
        raise _gap_error(column, cuts, np.isnan(filled), remedy, reading)
    if others := _complements(column):
        reading.notes.append(f"{quote_all(others)} has numbers in the gaps of column {column.name}")
    seconds = int(np.diff(cuts)[missing].sum())
    rows = max(1, round(seconds / column.intervals.usual_seconds))
    reading.notes.append(
        f"filled {counted(len(opens), 'gap')} in column {column.name} "
        f"({reading.setting('fill_gaps', method)}): {counted(rows, 'missing value')}, "
        f"{duration(seconds)} in all, first at {reading.time(cuts[opens[0]])}"
    )
    return filled


def _estimate(intervals: Intervals, times: Floats, method: str) -> Floats:
    known = np.isfinite(measured := intervals.measured)
    starts, ends, values = intervals.starts[known], intervals.ends[known], intervals.values[known]
    found = np.full(len(times), 0.0 if method == "zero" else np.nan)
    if method == "previous" and len(values):
        index = np.searchsorted(starts, times) - 1
        found = np.where(index >= 0, values[index], np.nan)
    elif method == "interpolate" and len(values):
        found = np.interp(times, (starts + ends) / 2, values, left=np.nan, right=np.nan)
    elif method == "previous_day":
        for days in range(1, _MOST_DAYS_BACK + 1):
            if not (open_ := np.isnan(found)).any():
                break
            found[open_] = values_at(intervals, times[open_] - days * DAY, measured)
    # Across a meter's gap the mean is known.
    spread = values_at(intervals, times, intervals.values)
    return np.where(np.isnan(spread), found, spread)


def _remedy(column: Column, cuts: Ints, missing: Flags, gaps: int, reading: Reading) -> str:
    if _mixes_years(column):
        setting = reading.setting("typical_year", True)
        return f"its months come from several years, so read it with {setting}"
    more = f"it is the first of {gaps:,} gaps; " if gaps > 1 else ""
    if column.intervals.bridged is not None:
        setting = reading.setting("fill_gaps", "interpolate")
        return f"{more}{setting} spreads the energy between two readings evenly"
    if others := _complements(column):
        names = [*map(column.rows.sheet.name, column.places), *others]
        return (
            f"{more}{quote_all(others)} has numbers in just those rows; if it is part of the same "
            f"flow, add them up with {reading.setting('column', names)}"
        )
    key = reading.key("fill_gaps")
    remedy = f"{more}add the data, or set {key} to zero, previous, interpolate or previous_day"
    start, end = _first_gap(cuts, missing)
    if column.is_typical_year and "-02-29" in reading.time((start + end) // 2):
        setting = reading.setting("fill_gaps", "previous_day")
        return f"{more}a typical year has no 29 February, for which {setting} repeats the 28th"
    no_row = not np.isin(start, column.intervals.starts)
    like_a_change = end - start == 3600 and no_row and reading.time(start)[11:13] <= "04"
    if reading.zone_is_assumed and like_a_change and not column.is_typical_year:
        return f"if the clocks change there, set {reading.key('timezone')}; else {remedy}"
    if np.isfinite(column.intervals.values).all() and gaps > 10:
        return f"{remedy}; if rows last longer there, set {reading.key('interval_minutes')}"
    return remedy


def _first_gap(cuts: Ints, missing: Flags) -> tuple[int, int]:
    first = int(np.argmax(missing))
    return int(cuts[first]), int(cuts[first + np.argmin(np.append(missing[first:], False))])


def _gap_error(
    column: Column, cuts: Ints, missing: Flags, remedy: str, reading: Reading
) -> InputError:
    start, end = _first_gap(cuts, missing)
    intervals = column.intervals
    index = int(np.searchsorted(intervals.ends, start, side="right"))
    cause = "no row"
    if intervals.bridged is not None:
        cause = "no reading"
    elif intervals.starts[index] <= start:
        cause = f"no number ({quote(column.cell(index))})" if column.cell(index) else "no number"
    span = f"from {reading.time(start)} to {reading.time(end)}"
    return reading.error(f"column {column.name} has {cause} {span}; {remedy}", column.line(index))


def refuse_uncovered(column: Column, edges: Ints, reading: Reading) -> None:
    intervals = column.intervals
    first, last = intervals.starts[0], intervals.ends[-1]
    if first <= edges[0] and last >= edges[-1]:
        return
    remedy = "change clock.start or clock.steps, or add the data"
    early, stamps = first - edges[0], column.rows.stamps
    # A meter's readings belong to their instants.
    if intervals.bridged is None:
        is_open = not (reading.keys.stamp or np.isfinite(stamps.length).any())
        elsewhere = not column.is_typical_year and max(-early, last - edges[-1]) > 180 * DAY
        if is_open and 0 < early <= intervals.usual_seconds and last - early >= edges[-1]:
            setting = reading.setting(
                "stamp", "end" if early == intervals.usual_seconds else "within"
            )
            remedy += f"; if stamps do not start their intervals, set {setting}"
        elif elsewhere and reading.time(edges[0])[5:10] in _days_of_the_year(column):
            remedy += f"; {reading.setting('typical_year', True)} lays the file's days on the run's"
    if not reading.paths:
        remedy += "; a plain list, as from to_numpy(), gives a value a step whatever its times"
    raise reading.error(
        f"column {column.name} covers {reading.time(first)} to {reading.time(last)}, but the run "
        f"needs {reading.time(edges[0])} to {reading.time(edges[-1])}; {remedy}",
        column.line(0 if first > edges[0] else -1),
    )


def _mixes_years(column: Column) -> bool:
    """As a typical year does, whose months are each taken from another."""
    intervals = column.intervals
    if column.is_typical_year or not (intervals.starts[1:] - intervals.ends[:-1] > 300 * DAY).any():
        return False
    days = _days_of_the_year(column)
    return len(days) == len(set(days)) and intervals.bridged is None


def _days_of_the_year(column: Column) -> list[str]:
    """Of each date in the file, as MM-DD."""
    days, counts = np.unique(column.rows.stamps.wall.astype(np.int64) // DAY, return_counts=True)
    # A month's last hour may spill into the next day.
    return [str(day)[5:] for day in days[counts > np.median(counts) / 2].astype("datetime64[D]")]


def _complements(column: Column) -> list[str]:
    """The columns that have numbers where this one has none, and only there."""
    rows, sheet = column.rows, column.rows.sheet
    index = rows.index[column.intervals.places]
    empty = np.isnan(column.intervals.measured)
    found, covered = [], ~empty
    for other in sorted({*rows.other_columns} - {*column.places}):
        filled = np.array([text[-1:].isdecimal() for text in sheet.texts(other, index)])
        if (filled & empty).any() and (filled & ~empty).sum() <= 0.1 * (~empty).sum():
            found.append(sheet.name(other))
            covered |= filled
    return found if (~covered).sum() <= 0.1 * empty.sum() else []
