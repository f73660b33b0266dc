"""A file's series on a run's clock."""

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.cells.sheet import Ints
from gridaccord.series.reading import Reading
from gridaccord.series.resampling import clipped, range_problem, step_means
from gridaccord.series.spec import PowerSeries, PriceColumn
from gridaccord.series.values.column import Quantity, read_column
from gridaccord.series.values.numbers import POWER_UNITS, PRICE_UNITS


def read_power(
    spec: PowerSeries, clock: Clock, origin: Origin
) -> tuple[Floats, Floats | None, tuple[str, ...]]:
    """The actual values, the forecasts and the notes."""
    reading, edges = _reading(spec, clock, origin), _edges(clock)
    quantity = Quantity(POWER_UNITS, spec.unit, spec.rated_kw, spec.cumulative)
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
    return np.clip(actual_kw, 0, spec.rated_kw), forecast_kw, tuple(dict.fromkeys(reading.notes))


def read_price(spec: PriceColumn, clock: Clock, origin: Origin) -> tuple[Floats, tuple[str, ...]]:
    reading = _reading(spec, clock, origin)
    column = read_column(spec.column, Quantity(PRICE_UNITS, spec.unit), reading)
    return step_means(column, _edges(clock), reading), tuple(reading.notes)


def _reading(spec: PowerSeries | PriceColumn, clock: Clock, origin: Origin) -> Reading:
    # A year to each side, as the file's clock may be ahead of the run's or behind it.
    years = range(max(clock.time(0).year - 1, 1), min(clock.time(clock.steps).year + 2, 10_000))
    path = origin.file.parent / str(spec.file)
    return Reading(path, spec, origin, clock.zone, years, clock.step_minutes * 60)


def _edges(clock: Clock) -> Ints:
    return int(clock.start.timestamp()) + np.arange(clock.steps + 1) * clock.step_minutes * 60
