"""Last stage: a column's mean over each step, with gaps refused or filled on request."""

from dataclasses import replace

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.errors import InputError
from gridaccord.series.bands import piece_means
from gridaccord.series.cells.sheet import Ints
from gridaccord.series.reading import DAY, Reading, duration, quote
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


# Converting a unit may leave a value this share beyond a bound that it equals.
_ROUNDING = 1e-9


def step_means(column: Column, edges: Ints, reading: Reading) -> Floats:
    """One value for each step between the edges."""
    _refuse_uncovered(column, edges, reading)
    intervals = column.intervals
    cuts = _cuts(intervals, edges)
    if reading.keys.fill_gaps == "previous_day":
        # A filled step is then the mean of all the rows that it copies.
        pace = max(intervals.usual_seconds, 60)
        first = edges[0] + (intervals.starts[0] - edges[0]) % pace
        cuts = np.union1d(cuts, np.arange(first, edges[-1], pace))
    values = values_at(intervals, (cuts[:-1] + cuts[1:]) / 2, intervals.values)
    return piece_means(cuts, fill_gaps(column, cuts, values, reading), edges)


def past_means(column: Column, edges: Ints, rated_kw: float | None, reading: Reading) -> Floats:
    """Like `step_means`, with NaN for a step that has a gap or an impossible power."""
    values = column.intervals.values.copy()
    if len(outside := _outside(column, edges, (0, rated_kw or np.inf))):
        values[outside] = np.nan
        reading.notes.append(
            f"the history leaves out {counted(len(outside), 'value')} below 0 or above the "
            f"rating, first on line {column.line(outside[0])}"
        )
    cuts = _cuts(column.intervals, edges)
    return piece_means(cuts, values_at(column.intervals, (cuts[:-1] + cuts[1:]) / 2, values), edges)


def _cuts(intervals: Intervals, edges: Ints) -> Ints:
    bounds = np.concatenate([intervals.starts, intervals.ends])
    return np.union1d(edges, bounds[(bounds > edges[0]) & (bounds < edges[-1])])


def refuse_outside(
    column: Column, edges: Ints, bounds: tuple[float, float], reading: Reading
) -> None:
    if len(outside := _outside(column, edges, bounds)):
        value = column.intervals.values[outside[0]]
        bound = f"at least {bounds[0]:,.12g}" if value < bounds[0] else f"at most {bounds[1]:,.12g}"
        raise reading.error(
            f"{quote(column.cell(outside[0]))} in column {column.name} gives {value:.6g}, but the "
            f"value must be {bound}; correct it, or check {reading.key('unit')} and "
            f"{reading.key('scale')}",
            column.line(outside[0]),
        )


def range_problem(
    column: Column, edges: Ints, rated_kw: float | None, reading: Reading
) -> tuple[str, int] | None:
    """The first power within the edges that no device can have, and its line."""
    outside = _outside(column, edges, (0, rated_kw or np.inf))
    if not len(outside):
        return None
    value, clip = _best_values(column)[outside[0]], reading.setting("clip", True)
    found = f"{quote(column.cell(outside[0]))} in column {column.name} is {value:.6g} kW"
    others = f" (one of {len(outside):,} values out of range)" if len(outside) > 1 else ""
    if value < 0:
        flip = reading.setting("scale", -1)
        problem = (
            f"below zero{others}; {clip} takes such values for 0, {flip} flips the sign, and "
            f"{reading.key('missing')} names a mark for no value"
        )
    else:
        keys = f"{reading.key('unit')} and {reading.key('rated_kw')}"
        problem = f"above the rating of {rated_kw:g} kW{others}; check {keys}, or set {clip}"
    return f"{found}, {problem}", column.line(outside[0])


def clipped(column: Column, edges: Ints, rated_kw: float | None, reading: Reading) -> Column:
    """With its values kept from 0 to the rating; those that move within the edges are counted."""
    intervals, outside = column.intervals, _outside(column, edges, (0, rated_kw or np.inf))
    if len(outside):
        values = _best_values(column)[outside]
        hours = (intervals.ends - intervals.starts)[outside] / 3600
        change_kwh = (np.clip(values, 0, rated_kw) - values) @ hours
        bounds = "0" if rated_kw is None else f"the range 0 to {rated_kw:g} kW"
        reading.notes.append(
            f"clipped {counted(len(outside), 'value')} of column {column.name} to {bounds} "
            f"({change_kwh:+.4g} kWh), first on line {column.line(outside[0])}"
        )
    totals = intervals.known_totals
    kept = replace(
        intervals,
        values=np.clip(intervals.values, 0, rated_kw),
        known_totals=None if totals is None else np.clip(totals, 0, rated_kw),
    )
    return replace(column, intervals=kept)


def _best_values(column: Column) -> Floats:
    totals = column.intervals.known_totals
    return column.intervals.values if totals is None else totals


def _outside(column: Column, edges: Ints, bounds: tuple[float, float]) -> Ints:
    values, (low, high) = _best_values(column), bounds
    low, high = low - abs(low) * _ROUNDING, high + abs(high) * _ROUNDING
    used = (column.intervals.ends > edges[0]) & (column.intervals.starts < edges[-1])
    return np.flatnonzero(used & ((values < low) | (values > high)))


def _refuse_uncovered(column: Column, edges: Ints, reading: Reading) -> None:
    intervals = column.intervals
    first, last = intervals.starts[0], intervals.ends[-1]
    if first <= edges[0] and last >= edges[-1]:
        return
    remedy = "change clock.start or clock.steps, or add the data"
    if 0 < first - edges[0] < intervals.usual_seconds and intervals.known_totals is None:
        setting = reading.setting("stamp", "within")
        remedy += f"; if stamps lie inside their intervals, set {setting}"
    elif first - edges[0] == intervals.usual_seconds and intervals.known_totals is None:
        remedy += f"; if stamps end their intervals, set {reading.setting('stamp', 'end')}"
    elif last <= edges[0] or first >= edges[-1]:
        remedy += f"; {reading.setting('typical_year', True)} lays the file's days on the run's"
    raise reading.error(
        f"column {column.name} covers {reading.time(first)} to {reading.time(last)}, but the run "
        f"needs {reading.time(edges[0])} to {reading.time(edges[-1])}; {remedy}",
        column.line(0 if first > edges[0] else -1),
    )
