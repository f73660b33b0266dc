"""The profiles that come with a network, on the run's clock."""

from datetime import datetime, timedelta

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock


def wall_hours(clock: Clock, zero: datetime) -> Floats:
    """From a local time to each step's start, by the wall clock, which profiles follow."""
    starts = (clock.time(step).replace(tzinfo=None) for step in range(clock.steps))
    return np.array([(start - zero) / timedelta(hours=1) for start in starts])


def repeating_means(edges: Floats, values: Floats, starts: Floats, hours: float) -> Floats:
    """The means over `hours` from each start, of values that hold between edges and then repeat.

    The edges are in hours, and the first is 0.
    """
    sums = np.append(0, np.cumsum(values * np.diff(edges)))
    first = starts % edges[-1]
    laps, last = np.divmod(first + hours, edges[-1])
    means: Floats = laps * sums[-1] + np.interp(last, edges, sums) - np.interp(first, edges, sums)
    return means / hours
