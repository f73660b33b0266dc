"""From the wall clock to instants, across 23- and 25-hour days."""

from collections import Counter
from datetime import UTC, timedelta, timezone, tzinfo

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.series.cells.sheet import Ints
from gridaccord.series.reading import DAY, Reading
from gridaccord.series.times.choose_zone import choose_zone
from gridaccord.series.times.rows import Rows
from gridaccord.series.times.wall_times import agree, offsets_at, standard_time, year_of
from gridaccord.wording import counted


def to_instants(rows: Rows, values: Floats, at_end: bool, reading: Reading) -> Floats:
    """NaN for a row in a skipped hour that is left out."""
    zoning, wall = choose_zone(rows, reading), rows.stamps.wall
    zone, offset, shown = zoning.zone, zoning.offset, reading.run_zone or reading.given_zone
    if zone is None:
        own = timezone(timedelta(seconds=offset[0])) if np.ptp(offset) == 0 else UTC
        reading.zone = shown or own
        return wall - offset
    if not rows.stamps.has_year:
        zone = standard_time(zone, reading.years[0])
        reading.notes.append(f"the file has no year, so its clock is taken to stay at {zone}")
    reading.zone = shown or zone
    naive = ~np.isfinite(offset)
    instants = _localise(rows, naive, zone, 0, reading)
    if at_end:
        # Some meters close an interval by the clock that it ran on, others by the new one.
        instants = min(instants, _localise(rows, naive, zone, 1, reading), key=_irregularity)
    instants = np.where(naive, instants, wall - offset)
    if empty := (np.isnan(instants) & np.isnan(values)).sum():
        reading.facts.append(f"{counted(empty, 'empty row')} stood for a skipped hour")
    strays = np.flatnonzero(np.isnan(instants) & ~np.isnan(values))
    # Some meters write 02:00 for 03:00, which no other row then has.
    moved = wall[strays] - offsets_at(wall[strays] - 1, zone).before_change
    if np.isin(moved, instants).any():
        _leave_out_strays(rows, strays, values, zone, zoning.is_final, reading)
    elif len(strays):
        _note_old_clock(rows, strays, zone, reading)
        instants[strays] = moved
    return instants


def event_instants(rows: Rows, after: Floats | None, reading: Reading) -> Floats:
    """Of a time that comes twice, the first pass, unless that is not `after` the earlier stamp."""
    wall = rows.stamps.wall
    if not rows.stamps.has_year:
        raise rows.stamp_error(0, "has no year; add it", reading)
    zoning = choose_zone(rows, reading)
    if zoning.zone is None:
        return wall - zoning.offset
    naive, offsets = ~np.isfinite(zoning.offset), offsets_at(wall, zoning.zone)
    if len(skipped := np.flatnonzero(offsets.skipped & naive)):
        _note_old_clock(rows, skipped, zoning.zone, reading)
    local = wall - offsets.before_change
    if after is not None:
        local = np.where(offsets.repeated & (local < after), wall - offsets.after_change, local)
    return np.where(naive, local, wall - zoning.offset)


def _note_old_clock(rows: Rows, places: Ints, zone: tzinfo, reading: Reading) -> None:
    reading.notes.append(
        f"read {counted(len(places), 'stamp')} in an hour that {zone} skips as if the clocks had "
        f"not yet changed, first on {reading.line(rows.lines[places[0]])}"
    )


def _leave_out_strays(
    rows: Rows, strays: Ints, values: Floats, zone: tzinfo, is_final: bool, reading: Reading
) -> None:
    """Refuse them if they bear on the run: by lying in it, or by showing a clock that is fixed."""
    wall = rows.stamps.wall
    standard = standard_time(zone, year_of(wall[strays[0]]))
    around = np.setdiff1d(np.clip([strays - 1, strays + 1], 0, len(wall) - 1), strays)
    placeholders = not values[strays].any() and len(around) > 0 and values[around].all()
    may_be_fixed = not is_final and _may_be_fixed(wall, strays, values, zone)
    if reading.span is None or reading.keys.typical_year:
        near, shifts = strays, may_be_fixed
    else:
        start, end = reading.span
        near = strays[(wall[strays] > start - DAY) & (wall[strays] < end + DAY)]
        shifts = may_be_fixed and not agree(
            np.arange(start, end + DAY, DAY, dtype=float), zone, standard
        )
    if not placeholders and (len(near) or shifts):
        row = (near if len(near) else strays)[0]
        remedy = "correct or remove the row"
        if may_be_fixed:
            fixed = reading.setting("timezone", str(standard))
            remedy = f"if the file keeps one offset all year, name it, as in {fixed}; else {remedy}"
        problem = f"does not exist in {zone}, whose clocks skip that hour"
        raise rows.stamp_error(row, f"{problem}; {remedy}", reading)
    reading.notes.append(
        f"left out {counted(len(strays), 'zero' if placeholders else 'value')} in an hour that "
        f"{zone} skips, first on {reading.line(rows.lines[strays[0]])}"
    )


def _may_be_fixed(wall: Floats, strays: Ints, values: Floats, zone: tzinfo) -> bool:
    """A clock without summer time fills each skipped hour, and writes no hour twice."""
    times, counts = np.unique(wall, return_counts=True)
    if len(times) < 2:
        return True
    if (counts[offsets_at(times, zone).repeated] > np.median(counts)).any():
        return False
    spacing = np.median(np.diff(times))
    on_the_day = wall // DAY == wall[strays[0]] // DAY
    is_full = len(np.unique(wall[strays][on_the_day[strays]])) >= int(3600 // spacing)
    # A table with 24 hours a day may number the short day's hours from 1 to 23.
    ends_early = np.isnan(values[on_the_day][-1]) and not np.isnan(values[on_the_day][0])
    return is_full and not ends_early


def _localise(
    rows: Rows, naive: Flags, zone: tzinfo, seconds_before: int, reading: Reading
) -> Floats:
    """NaN in a skipped hour."""
    wall = rows.stamps.wall
    offsets = offsets_at(wall - seconds_before, zone)
    instants = np.where(offsets.skipped, np.nan, wall - offsets.before_change)
    twice = np.flatnonzero(offsets.repeated & naive)
    if not len(twice):
        return instants
    seen: Counter[tuple[float, int]] = Counter()
    second_time = np.zeros(len(twice), dtype=bool)
    for place, turn in enumerate(zip(wall[twice], rows.blocks[twice], strict=True)):
        second_time[place] = seen[turn] % 2
        seen[turn] += 1
    moves = np.diff(np.delete(wall, twice))
    newest_first = (moves < 0).sum() > (moves > 0).sum()
    if second_time.any() and min((moves < 0).sum(), (moves > 0).sum()) > len(moves) / 10:
        problem = "comes twice as the clocks go back, and no order of the rows tells which is which"
        remedy = "sort them by time, or add their offsets"
        raise rows.stamp_error(twice[second_time][0], f"{problem}; {remedy}", reading)
    later = twice[second_time != newest_first]
    instants[later] = (wall - offsets.after_change)[later]
    return instants


def _irregularity(instants: Floats) -> int:
    ordered = np.sort(instants[np.isfinite(instants)])
    return int(np.isnan(instants).sum() + np.count_nonzero(np.diff(ordered, 2)))
