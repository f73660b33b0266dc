"""A meter's running total, as the energy between its readings."""

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.series.reading import Reading, quote
from gridaccord.series.times.intervals import Intervals, median_spacing
from gridaccord.series.times.rows import Rows
from gridaccord.series.times.samples import Samples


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
    bridged = long | (np.diff(sound) > 1)
    reading.facts.append(f"a running total, from {totals[0]:.10g} to {totals[-1]:.10g}")
    return Intervals(times[:-1], times[1:], energy, samples.places[read[sound]][1:], usual, bridged)


def refuse_likely_total(rows: Rows, samples: Samples, reading: Reading) -> None:
    values = samples.values[np.isfinite(samples.values)]
    moves = np.diff(values)
    rises, falls = (moves > 0).sum(), (moves < 0).sum()
    # A daily counter or a replaced meter falls now and then, and then by most of its reading.
    resets = ((moves < 0) & (values[1:] < values[:-1] / 4)).sum()
    if rises >= 3 and rises >= (10 if falls == resets else 20) * falls:
        raise reading.error(
            f"column {quote(rows.name)} keeps rising, like a meter's running "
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
