"""Last stage: a column's mean over each step, within the bounds of its quantity."""

from dataclasses import replace

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.series.bands import piece_means
from gridaccord.series.cells.sheet import Ints
from gridaccord.series.gaps import fill_gaps, refuse_uncovered, values_at
from gridaccord.series.reading import Reading, quote
from gridaccord.series.times.intervals import Intervals
from gridaccord.series.values.column import Column
from gridaccord.wording import counted

# Converting a unit may leave a value this share beyond a bound that it equals.
_ROUNDING = 1e-9


def step_means(column: Column, edges: Ints, reading: Reading) -> Floats:
    """One value for each step between the edges."""
    return piece_means(*step_pieces(column, edges, reading), edges)


def step_pieces(column: Column, edges: Ints, reading: Reading) -> tuple[Ints, Floats]:
    """Cuts at every edge and row, and the value between each two."""
    refuse_uncovered(column, edges, reading)
    intervals = column.intervals
    cuts = _cuts(intervals, edges)
    if reading.keys.fill_gaps == "previous_day":
        # A filled step is then the mean of all the rows that it copies.
        pace = max(intervals.usual_seconds, 60)
        first = edges[0] + (intervals.starts[0] - edges[0]) % pace
        cuts = np.union1d(cuts, np.arange(first, edges[-1], pace))
    values = values_at(intervals, (cuts[:-1] + cuts[1:]) / 2, intervals.measured)
    return cuts, fill_gaps(column, cuts, values, reading)


def piece_extremes(cuts: Ints, values: Floats, edges: Ints) -> Floats | None:
    """A row a step: its least, greatest and last value. None if none changes within a step."""
    places = np.searchsorted(cuts, edges)
    least, most = (pick.reduceat(values, places[:-1]) for pick in (np.minimum, np.maximum))
    return np.column_stack([least, most, values[places[1:] - 1]]) if (least < most).any() else None


def past_means(column: Column, edges: Ints, rated_kw: float | None, reading: Reading) -> Floats:
    """Like `step_means`, with NaN for a step that has a gap or an impossible power."""
    values = column.intervals.measured.copy()
    if len(outside := _outside(column, edges, (0, rated_kw or np.inf))):
        values[outside] = np.nan
        reading.notes.append(
            f"the history leaves out {counted(len(outside), 'value')} below 0 or above the "
            f"rating, first on {reading.line(column.line(outside[0]))}"
        )
    return means_with_gaps(column, values, edges)


def means_with_gaps(column: Column, values: Floats, edges: Ints) -> Floats:
    cuts = _cuts(column.intervals, edges)
    return piece_means(cuts, values_at(column.intervals, (cuts[:-1] + cuts[1:]) / 2, values), edges)


def _cuts(intervals: Intervals, edges: Ints) -> Ints:
    bounds = np.concatenate([intervals.starts, intervals.ends])
    # Merging these sorted runs is many times as fast as union1d.
    cuts: Ints = np.sort(np.concatenate([edges, bounds.clip(edges[0], edges[-1])]), kind="stable")
    return np.compress(np.append(True, np.diff(cuts) > 0), cuts)


def refuse_outside(
    column: Column, edges: Ints, bounds: tuple[float, float], reading: Reading
) -> None:
    if len(outside := _outside(column, edges, bounds)):
        value = column.intervals.values[outside[0]]
        bound = f"at least {bounds[0]:,.12g}" if value < bounds[0] else f"at most {bounds[1]:,.12g}"
        raise reading.error(
            f"{quote(column.cell(outside[0]))} in column {column.name} gives {value:.6g}, but the "
            f"value must be {bound}; correct it, check {reading.key('unit')} and "
            f"{reading.key('scale')}, or if it marks no value, set "
            f"{reading.setting('missing', [column.cell(outside[0])])}",
            column.line(outside[0]),
        )


def range_problem(
    column: Column, edges: Ints, rated_kw: float | None, reading: Reading
) -> tuple[str, int] | None:
    """The first power within the edges that no device can have, and its line."""
    outside = _outside(column, edges, (0, rated_kw or np.inf))
    if not len(outside):
        return None
    value, clip = column.intervals.values[outside[0]], reading.setting("clip", True)
    found = f"{quote(column.cell(outside[0]))} in column {column.name} is {value:.6g} kW"
    others = f" (one of {len(outside):,} values out of range)" if len(outside) > 1 else ""
    if value < 0:
        flip = reading.setting("scale", -1)
        problem = f"below zero{others}; {clip} takes such values for 0, {flip} flips the sign"
    else:
        keys = f"{reading.key('unit')} and {reading.key('rated_kw')}"
        problem = f"above the rating of {rated_kw:g} kW{others}; check {keys}, or set {clip}"
    problem += f", and {reading.key('missing')} names a mark for no value"
    return f"{found}, {problem}", column.line(outside[0])


def clipped(column: Column, edges: Ints, rated_kw: float | None, reading: Reading) -> Column:
    """With its values kept from 0 to the rating; those that move within the edges are counted."""
    intervals, outside = column.intervals, _outside(column, edges, (0, rated_kw or np.inf))
    if len(outside):
        values = column.intervals.values[outside]
        hours = (intervals.ends - intervals.starts)[outside] / 3600
        change_kwh = (np.clip(values, 0, rated_kw) - values) @ hours
        bounds = "0" if rated_kw is None else f"the range 0 to {rated_kw:g} kW"
        reading.notes.append(
            f"clipped {counted(len(outside), 'value')} of column {column.name} to {bounds} "
            f"({change_kwh:+.4g} kWh), first on {reading.line(column.line(outside[0]))}"
        )
    return replace(column, intervals=replace(intervals, values=intervals.values.clip(0, rated_kw)))


def _outside(column: Column, edges: Ints, bounds: tuple[float, float]) -> Ints:
    values, (low, high) = column.intervals.values, bounds
    low, high = low - abs(low) * _ROUNDING, high + abs(high) * _ROUNDING
    used = (column.intervals.ends > edges[0]) & (column.intervals.starts < edges[-1])
    return np.flatnonzero(used & ((values < low) | (values > high)))
