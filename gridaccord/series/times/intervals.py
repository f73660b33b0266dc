"""The stretch of time that each row stands for."""

import calendar
from dataclasses import dataclass
from datetime import datetime, timedelta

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
    bridged: Flags | None = None
    """Of a meter: those across a gap between readings, whose value only keeps their energy."""

    @property
    def measured(self) -> Floats:
        return self.values if self.bridged is None else np.where(self.bridged, np.nan, self.values)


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
            span = " to ".join(quote(rows.stamps.texts[row]) for row in (first, last))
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
    else:
        usual = _usual_spacing(rows, samples, reading)
    lengths = np.where(np.isnan(stated) | (stated == usual - 60), usual, stated).astype(np.int64)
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
        problem = (
            f"comes {after} after the row before it, but most rows are {duration(usual)} apart"
        )
        remedy = f"set {reading.key('interval_minutes')} to the longest time that a row stands for"
        raise rows.stamp_error(
            samples.places[row + 1], f"{problem}; correct it, or {remedy}", reading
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
