"""Times that a column has no value for: refused, or filled on request and counted."""

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.errors import InputError
from gridaccord.series.column import Column
from gridaccord.series.grid import Ints
from gridaccord.series.intervals import Intervals
from gridaccord.series.reading import DAY, Reading, duration, quote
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
    method = reading.keys.fill_gaps
    if method is None:
        raise _gap_error(
            column, cuts, missing, _remedy(column, cuts, missing, len(opens), reading), reading
        )
    filled = values.copy()
    filled[missing] = _estimate(column.intervals, (cuts[:-1] + cuts[1:])[missing] / 2, method)
    if np.isnan(filled).any():
        side = "on one side" if method == "interpolate" else "before it"
        remedy = (
            f"{reading.setting('fill_gaps', method)} has no value {side} to go by; "
            "choose another way, or remove the empty rows"
        )
        raise _gap_error(column, cuts, np.isnan(filled), remedy, reading)
    seconds = int(np.diff(cuts)[missing].sum())
    rows = max(1, round(seconds / column.intervals.usual_seconds))
    reading.notes.append(
        f"filled {counted(len(opens), 'gap')} in column {column.name} "
        f"({reading.setting('fill_gaps', method)}): {counted(rows, 'missing value')}, "
        f"{duration(seconds)} in all, first at {reading.time(cuts[opens[0]])}"
    )
    return filled


def _estimate(intervals: Intervals, times: Floats, method: str) -> Floats:
    known = np.isfinite(intervals.values)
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
            found[open_] = values_at(intervals, times[open_] - days * DAY, intervals.values)
    if intervals.known_totals is None:
        return found
    spread = values_at(intervals, times, intervals.known_totals)
    return np.where(np.isnan(spread), found, spread)


def _remedy(column: Column, cuts: Ints, missing: Flags, gaps: int, reading: Reading) -> str:
    more = f"it is the first of {gaps:,} gaps; " if gaps > 1 else ""
    if column.intervals.known_totals is not None:
        setting = reading.setting("fill_gaps", "interpolate")
        return f"{more}{setting} spreads the energy between two readings evenly"
    key = reading.key("fill_gaps")
    remedy = f"{more}add the data, or set {key} to zero, previous, interpolate or previous_day"
    start, end = _first_gap(cuts, missing)
    if column.is_typical_year and "-02-29" in reading.time((start + end) // 2):
        setting = reading.setting("fill_gaps", "previous_day")
        return f"{more}a typical year has no 29 February, for which {setting} repeats the 28th"
    if reading.zone_is_assumed and end - start == 3600 and not column.is_typical_year:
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
    if intervals.known_totals is not None:
        cause = "no reading"
    elif intervals.starts[index] <= start:
        cause = f"no number ({quote(column.cell(index))})" if column.cell(index) else "no number"
    span = f"from {reading.time(start)} to {reading.time(end)}"
    return reading.error(f"column {column.name} has {cause} {span}; {remedy}", column.line(index))
