"""Last stage: a column's mean over each step, within the bounds of its quantity."""

from dataclasses import replace

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.series.bands import piece_means
from gridaccord.series.cells.sheet import Ints
from gridaccord.series.gaps import fill_gaps, refuse_uncovered, values_at
from gridaccord.series.reading import Reading, quote
from gridaccord.series.spec import PowerSeries
from gridaccord.series.times.intervals import Intervals
from gridaccord.series.values.column import Column
from gridaccord.wording import counted

Bounds = tuple[float, float]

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


def past_means(column: Column, edges: Ints, bounds: Bounds, reading: Reading) -> Floats:
    """Like `step_means`, with NaN for a step that has a gap or a value out of range."""
    intervals, values = column.intervals, column.intervals.measured.copy()
    if len(outside := _outside(column, edges, bounds)):
        values[outside] = np.nan
        reading.notes.append(
            f"the history leaves out {counted(len(outside), 'value')} below 0 or above the "
            f"rating, first on {reading.line(column.line(outside[0]))}"
        )
    cuts = _cuts(intervals, edges)
    return piece_means(cuts, values_at(intervals, (cuts[:-1] + cuts[1:]) / 2, values), edges)


def _cuts(intervals: Intervals, edges: Ints) -> Ints:
    bounds = np.concatenate([intervals.starts, intervals.ends])
    # Merging these sorted runs is many times as fast as union1d.
    cuts: Ints = np.sort(np.concatenate([edges, bounds.clip(edges[0], edges[-1])]), kind="stable")
    return np.compress(np.append(True, np.diff(cuts) > 0), cuts)


def refuse_outside(column: Column, edges: Ints, bounds: Bounds, reading: Reading) -> None:
    if not len(outside := _outside(column, edges, bounds)):
        return
    value, cell = column.intervals.values[outside[0]], column.cell(outside[0])
    bound = f"at least {bounds[0]:,.12g}" if value < bounds[0] else f"at most {bounds[1]:,.12g}"
    others = f" (one of {len(outside):,} values out of range)" * (len(outside) > 1)
    remedy = f"check {reading.key('unit')} and {reading.key('scale')}"
    if isinstance(reading.keys, PowerSeries):
        bound += f", which is {reading.key('rated_kw')}" * bool(value > 0)
        remedy += f"; {reading.setting('scale', -1)} flips the sign" * bool(value < 0)
        remedy += f"; {reading.setting('clip', True)} moves such values to the bound"
    raise reading.error(
        f"{quote(cell)} in column {column.name} gives {value:.6g}, but must be {bound}{others}; "
        f"correct it, or {remedy}; if it marks no value, set {reading.setting('missing', [cell])}",
        column.line(outside[0]),
    )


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


def _outside(column: Column, edges: Ints, bounds: Bounds) -> Ints:
    values, (low, high) = column.intervals.values, bounds
    low, high = low - abs(low) * _ROUNDING, high + abs(high) * _ROUNDING
    used = (column.intervals.ends > edges[0]) & (column.intervals.starts < edges[-1])
    return np.flatnonzero(used & ((values < low) | (values > high)))
