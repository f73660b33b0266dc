"""One column of a data file, read as power in kW or as a price per kWh over intervals."""

from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.series import units
from gridaccord.series.files import open_grid
from gridaccord.series.intervals import Intervals, row_intervals, stamp_position
from gridaccord.series.meter import meter_intervals, refuse_likely_total
from gridaccord.series.numbers import parse_numbers
from gridaccord.series.reading import Reading, duration, quote
from gridaccord.series.rows import Rows, select_rows
from gridaccord.series.samples import order_samples
from gridaccord.series.typical_year import TypicalYear
from gridaccord.series.zones import to_instants
from gridaccord.wording import counted


@dataclass(frozen=True)
class Quantity:
    """What a column is said to hold."""

    allowed_units: tuple[str, ...]
    unit: str | None = None
    rated_kw: float | None = None
    cumulative: bool | None = None


@dataclass(frozen=True)
class Column:
    rows: Rows
    intervals: Intervals
    unit: str
    """As in the file."""
    is_typical_year: bool

    @property
    def name(self) -> str:
        return quote(self.rows.grid.name(self.rows.column))

    def line(self, interval: int) -> int:
        return int(self.rows.grid.lines[self.rows.index[self.intervals.places[interval]]])

    def cell(self, interval: int) -> str:
        row = self.rows.index[self.intervals.places[interval]]
        return str(self.rows.grid.cells[row, self.rows.column]).strip()


def read_column(
    name: str, quantity: Quantity, reading: Reading, *, like: Column | None = None
) -> Column:
    """Given `like`, the column is a forecast of it: in the same table, by default the same unit."""
    grid = open_grid(name, reading) if like is None else like.rows.grid
    column = grid.find(name, "column" if like is None else "forecast_column", reading)
    reading.facts.append(f"{grid.description}; header on line {grid.header_line}")
    rows = select_rows(grid, column, reading)
    form = f", {rows.stamps.form}" if rows.stamps.form else ""
    reading.facts.append(f"times from {quote(rows.times.name(grid))}{form}")
    numbers = parse_numbers(rows, reading)
    missing = np.isnan(numbers.values)
    if missing.all():
        problem = f"column {quote(grid.name(column))} holds no number; choose another"
        raise reading.error(problem, rows.lines[0])
    reading.facts.append(
        f"column {quote(grid.name(column))}: {counted(len(missing), 'row')}, {(~missing).sum():,} "
        f"with a number, whose mean as written is {np.nanmean(numbers.values):.6f}"
    )
    given = quantity.unit
    if like and given is None and not units.stated_unit(rows, numbers.units, reading):
        given = like.unit
    unit, stated = units.choose_unit(given, quantity.allowed_units, rows, numbers.units, reading)
    intervals, year = _intervals(rows, numbers.values, unit, quantity, reading)
    hours = (intervals.ends - intervals.starts) / 3600
    if stated is not None and not (stated.rstrip("h") == unit.rstrip("h") and (hours == 1).all()):
        reading.notes.append(
            f"the file states the unit {stated}, but it is read as {unit}; check it"
        )
    intervals = intervals.scaled(_unit_size(unit, quantity, reading))
    if units.is_energy(unit):
        intervals = intervals.scaled(1 / hours)
    if year is not None:
        intervals = year.lay(intervals, reading)
        target = "the run's years" if reading.origin else f"{reading.years[0]}; --year sets another"
        reading.notes.append(f"read as a typical year, and laid on {target}")
    return Column(rows, intervals, unit, year is not None)


def _intervals(
    rows: Rows, values: Floats, unit: str, quantity: Quantity, reading: Reading
) -> tuple[Intervals, TypicalYear | None]:
    if quantity.cumulative and not units.is_energy(unit):
        raise reading.error(f"is in {unit}, but {reading.key('cumulative')} needs an energy")
    position = "start" if quantity.cumulative else stamp_position(rows, reading)
    instants = to_instants(rows, np.isnan(values), position == "end", reading)
    year = None
    if (reading.keys.typical_year or not rows.stamps.has_year) and np.isfinite(instants).any():
        year = TypicalYear(rows.stamps.wall, instants, position == "end")
        instants = year.instants
    samples = order_samples(rows, instants, values, reading)
    if quantity.cumulative:
        intervals = meter_intervals(rows, samples, reading)
    else:
        if quantity.cumulative is None and units.is_energy(unit):
            refuse_likely_total(rows, samples, reading)
        intervals = row_intervals(rows, samples, position, reading)
    reading.facts.append(f"rows are {duration(intervals.usual_seconds)} apart")
    return intervals, year


def _unit_size(unit: str, quantity: Quantity, reading: Reading) -> float:
    size = quantity.rated_kw if unit == "pu" else units.SIZES[unit]
    if size is None:
        raise reading.error(f"is per unit, which needs a rating; set {reading.key('rated_kw')}")
    if reading.keys.scale is None:
        return size
    if abs(reading.keys.scale * size) > 1e15:
        raise reading.error(f"{reading.key('scale')} is too large for any value to be meant")
    reading.notes.append(f"multiplied by {reading.keys.scale:g}")
    return size * reading.keys.scale
