"""A column's mean over each step, which keeps its energy."""

from dataclasses import replace

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.series.column import Column
from gridaccord.series.gaps import fill_gaps, values_at
from gridaccord.series.grid import Ints
from gridaccord.series.reading import Reading, quote
from gridaccord.wording import counted

# Converting a unit may leave a value this far above the rating that it equals.
_ROUNDING = 1 + 1e-9


def step_means(column: Column, edges: Ints, reading: Reading) -> Floats:
    """One value for each step between the edges."""
    _refuse_uncovered(column, edges, reading)
    intervals = column.intervals
    bounds = np.concatenate([intervals.starts, intervals.ends])
    cuts = np.union1d(edges, bounds[(bounds > edges[0]) & (bounds < edges[-1])])
    if reading.keys.fill_gaps == "previous_day":
        # A filled step is then the mean of all the rows that it copies.
        pace = max(intervals.usual_seconds, 60)
        first = edges[0] + (intervals.starts[0] - edges[0]) % pace
        cuts = np.union1d(cuts, np.arange(first, edges[-1], pace))
    values = values_at(intervals, (cuts[:-1] + cuts[1:]) / 2, intervals.values)
    values = fill_gaps(column, cuts, values, reading)
    shares = np.diff(cuts) / (edges[1] - edges[0])
    # Adding zero turns the -0.0 of a flipped sign into 0.0.
    means: Floats = np.add.reduceat(values * shares, np.searchsorted(cuts, edges[:-1])) + 0.0
    return means


def range_problem(
    column: Column, edges: Ints, rated_kw: float | None, reading: Reading
) -> tuple[str, int] | None:
    """The first power within the edges that no device can have, and its line."""
    outside = _outside(column, edges, rated_kw)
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
    intervals, outside = column.intervals, _outside(column, edges, rated_kw)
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


def _outside(column: Column, edges: Ints, rated_kw: float | None) -> Ints:
    values, ceiling = _best_values(column), (rated_kw or np.inf) * _ROUNDING
    used = (column.intervals.ends > edges[0]) & (column.intervals.starts < edges[-1])
    return np.flatnonzero(used & ((values < 0) | (values > ceiling)))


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
