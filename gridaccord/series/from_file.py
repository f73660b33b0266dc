"""A series from a file, or one that comes with its times, on a run's clock."""

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.bands import piece_means
from gridaccord.series.cells.files import open_sheet
from gridaccord.series.cells.sheet import Ints, Sheet, as_cells
from gridaccord.series.paths import data_files
from gridaccord.series.reading import Reading
from gridaccord.series.reading_keys import ReadingKeys, as_list
from gridaccord.series.resampling import (
    Bounds,
    clipped,
    past_means,
    piece_extremes,
    refuse_outside,
    step_means,
    step_pieces,
)
from gridaccord.series.spec import PowerSeries, Quantity, TimedValues, ValueColumn
from gridaccord.series.values.column import Column, Measure, read_column
from gridaccord.series.values.units import POWER_UNITS, PRICE_UNITS, RATIO_UNITS, TEMPERATURE_UNITS

_UNITS = {
    "price": PRICE_UNITS,
    "power": tuple(unit for unit in POWER_UNITS if unit != "pu"),
    "temperature": TEMPERATURE_UNITS,
    "ratio": RATIO_UNITS,
}
_OWN_UNITS = {"price": "per_kWh", "power": "kW", "temperature": "C", "ratio": ""}


def read_power(
    spec: PowerSeries, clock: Clock, origin: Origin
) -> tuple[Floats, Floats | None, tuple[str, ...], Floats]:
    """The actual values, the forecasts, the notes and the history."""
    edges, forecasts = _edges(clock), as_list(spec.forecast_column)
    bounds = 0, spec.rated_kw or np.inf
    measure = Measure(POWER_UNITS, spec.unit, spec.rated_kw, spec.cumulative)
    if isinstance(spec.kw, TimedValues):
        actual, reading = _timed_column(spec.kw, spec, clock, origin.child("kw"), "power")
    else:
        reading, names = _reading(spec, as_list(spec.file), clock, origin), as_list(spec.column)
        sheet = open_sheet(names and names + forecasts, reading)
        actual = read_column(sheet, names, measure, reading)
    if spec.clip:
        actual = clipped(actual, edges, spec.rated_kw, reading)
    actual_kw = step_means(actual, edges, reading)
    refuse_outside(actual, edges, bounds, reading)
    forecast_kw = None
    if forecasts:
        forecast = read_column(actual.rows.sheet, forecasts, measure, reading, like=actual)
        # The model keeps every forecast within the rating, so these need no request.
        forecast_kw = step_means(clipped(forecast, edges, spec.rated_kw, reading), edges, reading)
    past_kw = np.zeros(0)
    if spec.forecast == "history":
        past_kw = past_means(actual, _edges_before(clock, spec.history_days), bounds, reading)
    notes = tuple(dict.fromkeys(reading.notes))
    return np.clip(actual_kw, 0, spec.rated_kw), forecast_kw, notes, past_kw


def read_values(
    spec: ValueColumn | TimedValues,
    clock: Clock,
    origin: Origin,
    quantity: Quantity,
    bounds: Bounds,
) -> tuple[Floats, tuple[str, ...], Floats | None]:
    """The means, the notes and the extremes."""
    column, reading = _value_column(spec, clock, origin, quantity)
    edges = _edges(clock)
    cuts, values = step_pieces(column, edges, reading)
    refuse_outside(column, edges, bounds, reading)
    notes = tuple(dict.fromkeys(reading.notes))
    return piece_means(cuts, values, edges), notes, piece_extremes(cuts, values, edges)


def read_earlier_prices(
    spec: ValueColumn | TimedValues, clock: Clock, origin: Origin, days: int
) -> Floats:
    """For the steps of these days before the run; NaN where there is none."""
    column, reading = _value_column(spec, clock, origin, "price")
    return past_means(column, _edges_before(clock, days), (-np.inf, np.inf), reading)


def _value_column(
    spec: ValueColumn | TimedValues, clock: Clock, origin: Origin, quantity: Quantity
) -> tuple[Column, Reading]:
    if isinstance(spec, TimedValues):
        return _timed_column(spec, ReadingKeys(), clock, origin, quantity)
    units = _UNITS[quantity]
    if spec.unit is not None and spec.unit not in units:
        remedy = "remove it" if quantity == "ratio" else f"use one of {', '.join(units)}"
        raise origin.child("unit").error(f"{spec.unit} is no unit of a {quantity}; {remedy}")
    reading, names = _reading(spec, as_list(spec.file), clock, origin), as_list(spec.column)
    measure = Measure(units, spec.unit, cumulative=False)
    return read_column(open_sheet(names, reading), names, measure, reading), reading


def _timed_column(
    spec: TimedValues, outer: ReadingKeys, clock: Clock, origin: Origin, quantity: Quantity
) -> tuple[Column, Reading]:
    """Read as a file of two columns. Its keys may also stand in the `outer` table."""
    own = spec.model_dump(exclude={"times", "values"}, exclude_defaults=True)
    reading = _reading(outer.model_copy(update={**own, "decimal": "."}), [], clock, origin)
    cells = as_cells([*zip(spec.times, map(str, spec.values), strict=True)], 2)
    sheet = Sheet(["times", "values"], 0, [], cells, np.arange(len(cells)) + 1, None, "values")
    measure = Measure(_UNITS[quantity], _OWN_UNITS[quantity])
    return read_column(sheet, ["values"], measure, reading), reading


def _reading(keys: ReadingKeys, files: list[str], clock: Clock, origin: Origin) -> Reading:
    # A year to each side, as the file's clock may be ahead of the run's or behind it.
    years = range(max(clock.time(0).year - 1, 1), min(clock.time(clock.steps).year + 2, 10_000))
    folder, edges = origin.file.parent, _edges(clock)
    paths = [folder / name for name in data_files(files, folder)]
    span = int(edges[0]), int(edges[-1])
    return Reading(paths, keys, origin, clock.zone, years, clock.step_minutes * 60, span)


def _edges(clock: Clock) -> Ints:
    return int(clock.start.timestamp()) + np.arange(clock.steps + 1) * clock.step_minutes * 60


def _edges_before(clock: Clock, days: int) -> Ints:
    steps = -(-days * 1440 // clock.step_minutes)
    return int(clock.start.timestamp()) + np.arange(-steps, 1) * clock.step_minutes * 60
