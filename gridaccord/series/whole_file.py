"""A file's series over all the time that it covers, for `gridaccord profile`."""

from datetime import datetime

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.errors import InputError
from gridaccord.series.cells.files import open_sheet
from gridaccord.series.cells.sheet import MAX_ROWS, Ints
from gridaccord.series.reading import DAY, Reading, duration
from gridaccord.series.reading_keys import as_list
from gridaccord.series.resampling import clipped, refuse_outside, step_means
from gridaccord.series.spec import PowerSeries, ValueColumn
from gridaccord.series.values.column import Column, Measure, read_column
from gridaccord.series.values.units import POWER_UNITS, PRICE_UNITS, TEMPERATURE_UNITS
from gridaccord.wording import counted

Columns = dict[str, Floats]


def read_whole_file(spec: PowerSeries | ValueColumn, reading: Reading) -> tuple[Ints, Columns]:
    """The steps' edges, and a value a step."""
    measure = Measure(POWER_UNITS + PRICE_UNITS + TEMPERATURE_UNITS, spec.unit)
    if isinstance(spec, PowerSeries):
        measure = Measure(measure.allowed_units, spec.unit, spec.rated_kw, spec.cumulative)
    names, forecasts = as_list(spec.column), as_list(getattr(spec, "forecast_column", None))
    sheet = open_sheet(names and names + forecasts, reading)
    column = read_column(sheet, names, measure, reading)
    edges = _whole_steps(column, reading)
    if column.unit in TEMPERATURE_UNITS:
        return edges, {"temperature_c": step_means(column, edges, reading)}
    if isinstance(spec, ValueColumn) or column.unit in PRICE_UNITS:
        return edges, {"price_per_kwh": step_means(column, edges, reading)}
    if spec.clip:
        column = clipped(column, edges, spec.rated_kw, reading)
    try:
        refuse_outside(column, edges, (0, spec.rated_kw or np.inf), reading)
    except InputError as error:
        reading.notes.append(f"a scenario would refuse {error}")
    columns = {"kw": step_means(column, edges, reading)}
    if forecasts:
        forecast = read_column(sheet, forecasts, measure, reading, like=column)
        forecast = clipped(forecast, edges, spec.rated_kw, reading)
        columns["forecast_kw"] = step_means(forecast, edges, reading)
    return edges, columns


def _whole_steps(column: Column, reading: Reading) -> Ints:
    """Steps in line with the first local midnight, or with rows that keep their own beat."""
    intervals = column.intervals
    first, last, usual = int(intervals.starts[0]), int(intervals.ends[-1]), intervals.usual_seconds
    step = reading.step_seconds or min(usual, DAY)
    local = datetime.fromtimestamp(first, reading.zone)
    since_midnight = local.hour * 3600 + local.minute * 60 + local.second
    regular = not ((intervals.starts - first) % usual).any()
    beat = since_midnight % usual if regular else 0
    start = first + (beat - since_midnight) % step
    steps = (last - start) // step
    span = f"covers {reading.time(first)} to {reading.time(last)}"
    if steps < 1:
        raise reading.error(f"{span}, which holds no whole step; lower --step-minutes")
    if steps > MAX_ROWS:
        remedy = "check its first and last stamps, or raise --step-minutes"
        raise reading.error(f"{span}, over the limit of {MAX_ROWS:,} steps; {remedy}")
    if rest := last - first - steps * step:
        reading.notes.append(f"left out {duration(rest)} at the ends, where no step is whole")
    reading.facts.append(f"{span}, shown as {counted(steps, 'step')} of {duration(step)}")
    return start + np.arange(steps + 1) * step
