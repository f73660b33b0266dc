"""The stretch of time that each row stands for."""

import calendar
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.series.cells.sheet import Ints
from gridaccord.series.reading import DAY, Reading, duration, quote
from gridaccord.series.times.rows import Rows
from gridaccord.series.times.samples import Samples
from gridaccord.series.times.time_columns import names_an_end
from gridaccord.wording import counted

# A logger's jitter, a 25-hour day and a long month stay within this share of the usual spacing.
_SLACK = 0.25


@dataclass(frozen=True)
class Intervals:
    """In order and never overlapping; a gap lies between two, or is one with the value NaN."""

    starts: Ints
    ends: Ints
    values: Floats
    places: Ints
    """Of each in the arrays of Rows."""
    usual_seconds: int
    known_totals: Floats | None = None
    """Across gaps between meter readings: the mean value that keeps their energy."""

    def scaled(self, factor: float | Floats) -> "Intervals":
        totals = None if self.known_totals is None else self.known_totals * factor
        return replace(self, values=self.values * factor, known_totals=totals)


def stamp_position(rows: Rows, reading: Reading) -> str:
    """Whether stamps are the `start` of their intervals, the `end`, or `within` them."""
    given, stamps, name = reading.keys.stamp, rows.stamps, rows.times.name(rows.sheet)
    if np.isfinite(stamps.length).any():
        if given not in (None, "start"):
            problem = f"gives each interval's start and end; remove {reading.key('stamp')}"
            raise reading.error(problem, rows.lines[0])
        reading.facts.append("rows give their interval's start and end")
        return "start"
    if not rows.times.stamp:
        return given or "start"
    position, reason = given or "start", ""
    if given is None and names_an_end(name):
        position, reason = "end", f", from {quote(name)}"
    elif given is None and stamps.counts_to_24:
        position, reason = "end", ", since days run to 24:00"
    elif given is None:
        reason = f"; {reading.key('stamp')} sets another"
        _refuse_likely_ends(rows, reading)
    where = "within" if position == "within" else f"at the {position} of"
    reading.facts.append(f"stamps lie {where} their intervals{reason}")
    return position


def _refuse_likely_ends(rows: Rows, reading: Reading) -> None:
    wall = rows.stamps.wall
    orders = [np.unique(wall, return_index=True)[1]]
    if reading.keys.typical_year or not rows.stamps.has_year:
        # There the midnight that closes the year does not sort last.
        orders += [np.arange(len(wall)), np.arange(len(wall))[::-1]]
    for order in orders:
        first, second, last = order[[0, min(1, len(order) - 1), -1]]
        if (
            len(order) > 2
            and wall[last] % DAY == 0 < wall[first] % DAY == wall[second] - wall[first]
        ):
            span = " to ".join(quote(rows.stamp_texts[row]) for row in (first, last))
            raise reading.error(
                f"stamps run from {span}, as if they ended their intervals; "
                f"set {reading.setting('stamp', 'end', 'start')}",
                rows.lines[first],
            )


def row_intervals(rows: Rows, samples: Samples, position: str, reading: Reading) -> Intervals:
    times = samples.instants
    stated = rows.stamps.length[samples.places]
    if np.isfinite(stated).any():
        usual = round(float(np.nanmedian(stated)))
        usual += 60 * (usual % 300 == 240)  # ends written as 00:14
        lengths = np.where(np.isnan(stated) | (stated == usual - 60), usual, stated).astype(
            np.int64
        )
    else:
        usual = _usual_spacing(rows, samples, reading)
        lengths = np.full(len(times), usual)
    if position == "within":
        times = times - (rows.stamps.wall[samples.places].astype(np.int64) % min(usual, DAY))
        _refuse_crowding(rows, samples, np.diff(times) <= 0, usual, reading)
    spacing = np.diff(times)
    if position == "end":
        starts = times - lengths
        starts[1:] = np.where(spacing <= lengths[1:] * (1 + _SLACK), times[:-1], starts[1:])
        starts[0] = _by_calendar(times[0], -usual, reading)
        return Intervals(starts, times, samples.values, samples.places, usual)
    ends = times + lengths
    # A written end is exact, but for a day's clock change or a month's last day.
    exact = np.isfinite(stated) & (lengths < DAY)
    reach = np.where(exact, lengths + 60, lengths * (1 + _SLACK))
    ends[:-1] = np.where(spacing <= reach[:-1], times[1:], ends[:-1])
    ends[-1] = _by_calendar(times[-1], int(lengths[-1]), reading)
    # An hour's difference is a change of the clocks.
    cut = np.flatnonzero((stated[:-1] > spacing * (1 + _SLACK)) & (stated[:-1] != spacing + 3600))
    if len(cut):
        reading.notes.append(
            f"ended {counted(len(cut), 'interval')} early, at the start of the next, "
            f"first on {reading.line(rows.lines[samples.places[cut[0]]])}"
        )
    return Intervals(times, ends, samples.values, samples.places, usual)


def _usual_spacing(rows: Rows, samples: Samples, reading: Reading) -> int:
    if reading.keys.interval_minutes is not None:
        return round(reading.keys.interval_minutes * 60)
    if len(samples.instants) < 2:
        problem = f"one row does not show how long it lasts; set {reading.key('interval_minutes')}"
        raise reading.error(problem, rows.lines[0])
    usual = median_spacing(samples.instants)
    _refuse_crowding(
        rows, samples, np.diff(samples.instants) < usual * (1 - _SLACK), usual, reading
    )
    return usual


def median_spacing(times: Ints) -> int:
    spacing = np.sort(np.diff(times))
    median = int(spacing[(len(spacing) - 1) // 2])
    jitters = ((spacing != median) & (np.abs(spacing - median) < 0.1 * median)).any()
    for round_seconds in (DAY, 3600, 900, 300, 60):
        nearest = round(median / round_seconds) * round_seconds
        if jitters and abs(median - nearest) <= 0.05 * median:
            return nearest
    return median


def _refuse_crowding(
    rows: Rows, samples: Samples, crowded: Flags, usual: int, reading: Reading
) -> None:
    if crowded.any():
        row = int(np.argmax(crowded))
        after = duration(samples.instants[row + 1] - samples.instants[row])
        place = samples.places[row + 1]
        raise reading.error(
            f"{quote(rows.stamp_texts[place])} comes {after} after the row before it, but most "
            f"rows are {duration(usual)} apart; correct it, or set "
            f"{reading.key('interval_minutes')} to the longest time that a row stands for",
            rows.lines[place],
        )


def _by_calendar(instant: int, seconds: int, reading: Reading) -> int:
    """The far end of the first or last row: days and months have no fixed length."""
    days, rest = divmod(abs(seconds), DAY)
    if rest or not days:
        return int(instant) + seconds
    sign = 1 if seconds > 0 else -1
    local = datetime.fromtimestamp(int(instant), reading.zone)
    far = local + timedelta(days=sign * days)
    if 28 <= days <= 31:
        year, month = divmod(12 * local.year + local.month - 1 + sign, 12)
        day = min(local.day, calendar.monthrange(year, month + 1)[1])
        far = local.replace(year=year, month=month + 1, day=day)
    return int(far.timestamp())


_LEAP_DAY = 59 * DAY
"""From the start of the year."""


class TypicalYear:
    def __init__(self, wall: Floats, instants: Floats, at_end: bool) -> None:
        self._offset = int(np.nanmin(wall - instants))
        known = np.isfinite(instants)
        # A stamp that ends an interval belongs to the day before its midnight.
        local = np.where(known, instants, 0).astype(np.int64) + self._offset - at_end
        years = local.astype("datetime64[s]").astype("datetime64[Y]")
        into_year = local - years.astype("datetime64[s]").astype(np.int64)
        year_days = (years + 1).astype("datetime64[D]") - years.astype("datetime64[D]")
        leap = year_days.astype(np.int64) == 366
        # As an end, 1 March at 00:00 closes 28 February, unless another stamp does that.
        since_28 = into_year[known & leap] + at_end - _LEAP_DAY
        has_leap_day = ((since_28 > 0) & (since_28 < DAY)).any() or (
            (since_28 == 0).any() and (not at_end or (since_28 == DAY).any())
        )
        self._year = 2000 if has_leap_day else 2001
        into_year = _move(into_year, leap, bool(has_leap_day))
        folded = self._start(self._year) + into_year + at_end
        self.instants: Floats = np.where(known, folded, np.nan)
        """The stamps, all moved into one year."""

    def lay(self, intervals: Intervals, reading: Reading) -> Intervals:
        """One copy for each of the reading's years."""
        into_year = intervals.starts - self._start(self._year)
        was_leap = calendar.isleap(self._year)
        on_leap_day = was_leap & (into_year // DAY == 59)
        starts, kept = [], []
        for year in reading.years:
            rows = np.flatnonzero(~on_leap_day | calendar.isleap(year))
            moved = _move(into_year[rows], np.full(len(rows), was_leap), calendar.isleap(year))
            starts.append(self._start(year) + moved)
            kept.append(rows)
        start, rows = np.concatenate(starts), np.concatenate(kept)
        if not len(rows):
            raise reading.error("holds only 29 February; lay it on a leap year")
        end = start + (intervals.ends - intervals.starts)[rows]
        end[:-1] = np.minimum(end[:-1], start[1:])
        totals = None if intervals.known_totals is None else intervals.known_totals[rows]
        values, places = intervals.values[rows], intervals.places[rows]
        return Intervals(start, end, values, places, intervals.usual_seconds, totals)

    def _start(self, year: int) -> int:
        return int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) - self._offset


def _move(into_year: np.ndarray, was_leap: np.ndarray, is_leap: bool) -> np.ndarray:
    """Seconds into the year of the same date in another year, where 29 February may be the 28th."""
    shift = DAY * (int(is_leap) - was_leap.astype(int))
    moved: np.ndarray = into_year + (into_year >= _LEAP_DAY) * shift
    return moved
