"""A file's series on a run's clock."""

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.cells.sheet import Ints
from gridaccord.series.reading import Reading
from gridaccord.series.resampling import (
    clipped,
    past_means,
    range_problem,
    refuse_outside,
    step_means,
)
from gridaccord.series.spec import PowerSeries, Quantity, ValueColumn
from gridaccord.series.values.column import Measure, read_column
from gridaccord.series.values.numbers import POWER_UNITS, PRICE_UNITS, TEMPERATURE_UNITS

_UNITS = {
    "price": PRICE_UNITS,
    "power": tuple(unit for unit in POWER_UNITS if unit != "pu"),
    "temperature": TEMPERATURE_UNITS,
    "ratio": ("",),
}


def read_power(
    spec: PowerSeries, clock: Clock, origin: Origin
) -> tuple[Floats, Floats | None, tuple[str, ...], Floats]:
    """The actual values, the forecasts, the notes and the history."""
    reading, edges = _reading(spec, clock, origin), _edges(clock)
    quantity = Measure(POWER_UNITS, spec.unit, spec.rated_kw, spec.cumulative)
    actual = read_column(str(spec.column), quantity, reading)
    if spec.clip:
        actual = clipped(actual, edges, spec.rated_kw, reading)
    actual_kw = step_means(actual, edges, reading)
    if problem := range_problem(actual, edges, spec.rated_kw, reading):
        raise reading.error(*problem)
    forecast_kw = None
    if spec.forecast_column is not None:
        forecast = read_column(spec.forecast_column, quantity, reading, like=actual)
        # The model keeps every forecast within the rating, so these need no request.
        forecast_kw = step_means(clipped(forecast, edges, spec.rated_kw, reading), edges, reading)
    past_kw = np.zeros(0)
    if spec.forecast == "history":
        steps = -(-spec.history_days * 1440 // clock.step_minutes)
        before = edges[0] + np.arange(-steps, 1) * clock.step_minutes * 60
        past_kw = past_means(actual, before, spec.rated_kw, reading)
    notes = tuple(dict.fromkeys(reading.notes))
    return np.clip(actual_kw, 0, spec.rated_kw), forecast_kw, notes, past_kw


def read_values(
    spec: ValueColumn,
    clock: Clock,
    origin: Origin,
    quantity: Quantity,
    bounds: tuple[float, float],
) -> tuple[Floats, tuple[str, ...]]:
    units = _UNITS[quantity]
    if spec.unit is not None and spec.unit not in units:
        remedy = "remove it" if quantity == "ratio" else f"use one of {', '.join(units)}"
        raise origin.child("unit").error(f"{spec.unit} is no unit of a {quantity}; {remedy}")
    reading, edges = _reading(spec, clock, origin), _edges(clock)
    column = read_column(spec.column, Measure(units, spec.unit, cumulative=False), reading)
    values = step_means(column, edges, reading)
    refuse_outside(column, edges, bounds, reading)
    return values, tuple(dict.fromkeys(reading.notes))


def _reading(spec: PowerSeries | ValueColumn, clock: Clock, origin: Origin) -> Reading:
    # A year to each side, as the file's clock may be ahead of the run's or behind it.
    years = range(max(clock.time(0).year - 1, 1), min(clock.time(clock.steps).year + 2, 10_000))
    path = origin.file.parent / str(spec.file)
    return Reading(path, spec, origin, clock.zone, years, clock.step_minutes * 60)


def _edges(clock: Clock) -> Ints:
    return int(clock.start.timestamp()) + np.arange(clock.steps + 1) * clock.step_minutes * 60
