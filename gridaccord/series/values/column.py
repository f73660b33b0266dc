"""A table's column, or the sum of several, as values over intervals in the project's units."""

from dataclasses import dataclass, replace

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.series.cells.sheet import Sheet
from gridaccord.series.reading import Reading, duration, quote, quote_all
from gridaccord.series.times.intervals import Intervals, row_intervals, stamp_position
from gridaccord.series.times.rows import Rows, select_rows
from gridaccord.series.times.samples import order_samples
from gridaccord.series.times.typical_year import TypicalYear
from gridaccord.series.times.zones import to_instants
from gridaccord.series.values.meter import meter_intervals, refuse_likely_total
from gridaccord.series.values.numbers import parse_numbers
from gridaccord.series.values.units import (
    SIZES,
    ZEROS_C,
    Stated,
    choose_unit,
    is_energy,
    is_in_cents,
    stated_unit,
)
from gridaccord.wording import counted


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
    places: tuple[int, ...]
    """Of the sheet's columns that are added up."""

    @property
    def name(self) -> str:
        return " + ".join(quote(self.rows.sheet.name(place)) for place in self.places)

    def line(self, interval: int) -> int:
        return int(self.rows.lines[self.intervals.places[interval]])

    def cell(self, interval: int) -> str:
        row = self.rows.index[self.intervals.places[interval]]
        cells = self.rows.sheet.cells[row, list(self.places)]
        return " + ".join(cells) if any(cells) else ""


def read_column(
    sheet: Sheet,
    names: list[str],
    measure: Measure,
    reading: Reading,
    *,
    like: Column | None = None,
) -> Column:
    """Given `like`, the column is a forecast of it, by default in the same unit."""
    key = "column" if like is None else "forecast_column"
    places = [sheet.find(name, key, reading) for name in names] or [sheet.find(None, key, reading)]
    if len(set(places)) < len(places):
        raise reading.error(f"{reading.key(key)} names one column twice; name each once")
    reading.facts.append(f"{sheet.description}; header on {reading.line(sheet.header_line)}")
    rows = select_rows(sheet, places[0], reading)
    if rows.times.stamp:
        form = f", {rows.stamps.form}" if rows.stamps.form else ""
        reading.facts.append(f"times from {quote(rows.times.name(sheet))}{form}")
    parts = [_read_part(rows.of(place), measure, like, reading) for place in places]
    numbers, units, stated = zip(*parts, strict=True)
    own = {(each.unit, is_in_cents(each.source)) for each in stated if each}
    if len(set(units)) > 1 or len(own) > 1:
        problem = f"the columns {quote_all([*map(sheet.name, places)])} differ in their unit"
        raise reading.error(f"{problem}; add up only columns that share one")
    values, unit = _added(np.array(numbers), rows, places, measure, reading), units[0]
    if np.isnan(values).all():
        problem = f"column {quote(rows.name)} holds no number; choose another"
        raise reading.error(problem, rows.lines[0])
    intervals, year = _intervals(rows, values, unit, measure, reading)
    hours = (intervals.ends - intervals.starts) / 3600
    for other, _ in own:
        _note_other_unit(other, unit, bool((hours == 1).all()), reading)
    values = intervals.values * _unit_size(unit, measure, reading) + ZEROS_C.get(unit, 0)
    intervals = replace(intervals, values=values * (1 / hours) if is_energy(unit) else values)
    if year is not None:
        intervals = year.lay(intervals, reading)
        target = "the run's years" if reading.origin else f"{reading.years[0]}; --year sets another"
        reading.notes.append(f"read as a typical year, and laid on {target}")
    return Column(rows, intervals, unit, year is not None, tuple(places))


def _read_part(
    rows: Rows, measure: Measure, like: Column | None, reading: Reading
) -> tuple[Floats, str, Stated | None]:
    """One column's numbers, the unit that they are read in, and what the file says of that."""
    values, suffixes = parse_numbers(rows, reading)
    if count := np.isfinite(values).sum():
        reading.facts.append(
            f"column {quote(rows.name)}: {counted(len(values), 'row')}, "
            f"{count:,} with a number, whose mean as written is {np.nanmean(values):.6f}"
        )
    stated = stated_unit(rows, suffixes, reading, is_given=measure.unit is not None)
    given = measure.unit or (like.unit if like and stated is None else None)
    return values, choose_unit(given, measure.allowed_units, rows, stated, reading), stated


def _added(
    values: Floats, rows: Rows, places: list[int], measure: Measure, reading: Reading
) -> Floats:
    filled, names = np.isfinite(values), [rows.sheet.name(place) for place in places]
    # Tariff registers take turns. Among phases or inverters, an empty cell is a gap.
    if len(places) == 1 or measure.cumulative or filled.all(axis=0).mean() > 0.1:
        return np.asarray(values.sum(axis=0))
    reading.notes.append(
        f"the columns {quote_all(names)} take turns, so an empty cell beside a number counts as 0"
    )
    # A spreadsheet's error, such as #REF!, hides a value that may be more than 0.
    hidden = (rows.sheet.cells[:, places][rows.index].astype("U1") == "#").any(axis=1)
    return np.where(filled.any(axis=0) & ~hidden, np.nansum(values, axis=0), np.nan)


def _note_other_unit(stated: str, unit: str, is_hourly: bool, reading: Reading) -> None:
    converted = stated not in SIZES and reading.keys.scale is not None
    same = stated == unit or (is_hourly and stated.rstrip("h") == unit.rstrip("h"))
    if unit and not same and not converted:
        reading.notes.append(
            f"the file states the unit {stated}, but it is read as {unit}; check it"
        )


def _intervals(
    rows: Rows, values: Floats, unit: str, measure: Measure, reading: Reading
) -> tuple[Intervals, TypicalYear | None]:
    if measure.cumulative and not is_energy(unit):
        raise reading.error(f"is in {unit}, but {reading.key('cumulative')} needs an energy")
    position = "start" if measure.cumulative else stamp_position(rows, reading)
    instants = to_instants(rows, values, position == "end", reading)
    year = None
    if (reading.keys.typical_year or not rows.stamps.has_year) and np.isfinite(instants).any():
        year = TypicalYear(rows.stamps.wall, instants, position == "end")
        instants = year.instants
    samples = order_samples(rows, instants, values, reading)
    if measure.cumulative:
        intervals = meter_intervals(rows, samples, reading)
    else:
        if measure.cumulative is None and is_energy(unit):
            refuse_likely_total(rows, samples, reading)
        intervals = row_intervals(rows, samples, position, reading)
    reading.facts.append(f"rows are {duration(intervals.usual_seconds)} apart")
    return intervals, year


def _unit_size(unit: str, measure: Measure, reading: Reading) -> float:
    size = measure.rated_kw if unit == "pu" else SIZES[unit]
    if size is None:
        raise reading.error(f"is per unit, which needs a rating; set {reading.key('rated_kw')}")
    if reading.keys.scale is None:
        return size
    if abs(reading.keys.scale * size) > 1e15:
        raise reading.error(f"{reading.key('scale')} is too large for any value to be meant")
    reading.notes.append(f"multiplied by {reading.keys.scale:g}")
    return size * reading.keys.scale
