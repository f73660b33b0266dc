"""One column of a data file, read as power in kW or as a price per kWh over intervals."""

from dataclasses import dataclass, replace

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.series.cells.files import open_sheet
from gridaccord.series.reading import Reading, duration, quote
from gridaccord.series.times.intervals import (
    Intervals,
    TypicalYear,
    median_spacing,
    row_intervals,
    stamp_position,
)
from gridaccord.series.times.rows import Rows, Samples, order_samples, select_rows
from gridaccord.series.times.zones import to_instants
from gridaccord.series.values.numbers import (
    SIZES,
    ZEROS_C,
    choose_unit,
    is_energy,
    parse_numbers,
    stated_unit,
)
from gridaccord.wording import counted


def meter_intervals(rows: Rows, samples: Samples, reading: Reading) -> Intervals:
    read = np.flatnonzero(np.isfinite(samples.values))
    if len(read) < 2:
        raise reading.error("a cumulative column needs two readings or more", rows.lines[0])
    totals = samples.values[read]
    if (falls := np.flatnonzero(np.diff(totals) < 0)).size and reading.keys.fill_gaps is None:
        raise reading.error(
            f"the meter falls from {totals[falls[0]]:.10g} to {totals[falls[0] + 1]:.10g}; if it "
            f"was reset or misread, {reading.setting('fill_gaps', 'interpolate')} takes that "
            "for a gap",
            rows.lines[samples.places[read[falls[0] + 1]]],
        )
    sound = np.flatnonzero(~_misread(totals))
    times, totals = samples.instants[read[sound]], totals[sound]
    energy = np.diff(totals)
    energy[energy < 0] = np.nan
    usual = round((reading.keys.interval_minutes or 0) * 60) or median_spacing(samples.instants)
    # Where the meter stood still, or the readings are about a step apart, nothing is unknown.
    long = (np.diff(times) > 1.5 * max(usual, reading.step_seconds or 0)) & (energy > 0)
    values = np.where(long | (np.diff(sound) > 1), np.nan, energy)
    reading.facts.append(f"a running total, from {totals[0]:.10g} to {totals[-1]:.10g}")
    return Intervals(times[:-1], times[1:], values, samples.places[read[sound]][1:], usual, energy)


def refuse_likely_total(rows: Rows, samples: Samples, reading: Reading) -> None:
    values = samples.values[np.isfinite(samples.values)]
    moves = np.diff(values)
    rises, falls = (moves > 0).sum(), (moves < 0).sum()
    # A daily counter or a replaced meter falls now and then, and then by most of its reading.
    resets = ((moves < 0) & (values[1:] < values[:-1] / 4)).sum()
    if rises >= 3 and rises >= (10 if falls == resets else 20) * falls:
        raise reading.error(
            f"column {quote(rows.sheet.name(rows.column))} keeps rising, like a meter's running "
            f"total; set {reading.setting('cumulative', True, False)}",
            rows.lines[0],
        )


def _misread(totals: Floats) -> Flags:
    """Dips and spikes from which the meter returns at once; any other fall is a reset."""
    misread = np.zeros(len(totals), dtype=bool)
    changes = np.flatnonzero(np.diff(totals)) + 1
    for place, low in enumerate(changes):
        if totals[low] > totals[low - 1]:
            continue
        if place + 1 < len(changes) and totals[changes[place + 1]] >= totals[low - 1]:
            misread[low : changes[place + 1]] = True
        elif low >= 2 and totals[low] >= totals[low - 2] > 0:
            misread[low - 1] = True
    return misread


@dataclass(frozen=True)
class Measure:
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
        return quote(self.rows.sheet.name(self.rows.column))

    def line(self, interval: int) -> int:
        return int(self.rows.sheet.lines[self.rows.index[self.intervals.places[interval]]])

    def cell(self, interval: int) -> str:
        row = self.rows.index[self.intervals.places[interval]]
        return str(self.rows.sheet.cells[row, self.rows.column]).strip()


def read_column(
    name: str, quantity: Measure, reading: Reading, *, like: Column | None = None
) -> Column:
    """Given `like`, the column is a forecast of it: in the same table, by default the same unit."""
    sheet = open_sheet(name, reading) if like is None else like.rows.sheet
    column = sheet.find(name, "column" if like is None else "forecast_column", reading)
    reading.facts.append(f"{sheet.description}; header on line {sheet.header_line}")
    rows = select_rows(sheet, column, reading)
    form = f", {rows.stamps.form}" if rows.stamps.form else ""
    reading.facts.append(f"times from {quote(rows.times.name(sheet))}{form}")
    numbers = parse_numbers(rows, reading)
    missing = np.isnan(numbers.values)
    if missing.all():
        problem = f"column {quote(sheet.name(column))} holds no number; choose another"
        raise reading.error(problem, rows.lines[0])
    reading.facts.append(
        f"column {quote(sheet.name(column))}: {counted(len(missing), 'row')}, {(~missing).sum():,} "
        f"with a number, whose mean as written is {np.nanmean(numbers.values):.6f}"
    )
    given = quantity.unit
    if like and given is None and not stated_unit(rows, numbers.units, reading):
        given = like.unit
    unit, stated = choose_unit(given, quantity.allowed_units, rows, numbers.units, reading)
    intervals, year = _intervals(rows, numbers.values, unit, quantity, reading)
    hours = (intervals.ends - intervals.starts) / 3600
    if stated is not None and not (stated.rstrip("h") == unit.rstrip("h") and (hours == 1).all()):
        reading.notes.append(
            f"the file states the unit {stated}, but it is read as {unit}; check it"
        )
    intervals = intervals.scaled(_unit_size(unit, quantity, reading))
    if unit in ZEROS_C:
        intervals = replace(intervals, values=intervals.values + ZEROS_C[unit])
    if is_energy(unit):
        intervals = intervals.scaled(1 / hours)
    if year is not None:
        intervals = year.lay(intervals, reading)
        target = "the run's years" if reading.origin else f"{reading.years[0]}; --year sets another"
        reading.notes.append(f"read as a typical year, and laid on {target}")
    return Column(rows, intervals, unit, year is not None)


def _intervals(
    rows: Rows, values: Floats, unit: str, quantity: Measure, reading: Reading
) -> tuple[Intervals, TypicalYear | None]:
    if quantity.cumulative and not is_energy(unit):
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
        if quantity.cumulative is None and is_energy(unit):
            refuse_likely_total(rows, samples, reading)
        intervals = row_intervals(rows, samples, position, reading)
    reading.facts.append(f"rows are {duration(intervals.usual_seconds)} apart")
    return intervals, year


def _unit_size(unit: str, quantity: Measure, reading: Reading) -> float:
    size = quantity.rated_kw if unit == "pu" else SIZES[unit]
    if size is None:
        raise reading.error(f"is per unit, which needs a rating; set {reading.key('rated_kw')}")
    if reading.keys.scale is None:
        return size
    if abs(reading.keys.scale * size) > 1e15:
        raise reading.error(f"{reading.key('scale')} is too large for any value to be meant")
    reading.notes.append(f"multiplied by {reading.keys.scale:g}")
    return size * reading.keys.scale
