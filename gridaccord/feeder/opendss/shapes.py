"""A circuit's shapes, rewritten as their means over the run's steps.

OpenDSS takes a shape's value at an instant, so an hour's step would see one minute of sixty.
"""

import re
from collections.abc import Iterable
from datetime import datetime

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.feeder.flow import Indices
from gridaccord.feeder.opendss.engine import Engine
from gridaccord.feeder.profiles import repeating_means, wall_hours

KINDS = {"": ("loadshape", "mult", "qmult"), "t": ("tshape", "temp")}
"""By what comes before `yearly` and `daily`: the class of the shape, and its lists of values."""


def follow_clock(engine: Engine, elements: Iterable[str]) -> Indices:
    """For each step of the run, the hour of OpenDSS's yearly mode that now stands for it."""
    clock, shapes = engine.clock, dict[str, tuple[str, ...]]()
    for element in elements:
        engine.activate(element)
        for prefix, (kind, *keys) in KINDS.items():
            if name := engine.value(f"{prefix}yearly") or engine.value(f"{prefix}daily"):
                shapes[f"{kind}.{name.lower()}"] = tuple(keys)
                if not engine.value(f"{prefix}yearly"):
                    engine.dss.Properties.Value(f"{prefix}yearly", name)
    if not shapes:
        return np.ones(clock.steps, dtype=np.intp)
    starts = wall_hours(clock, datetime(clock.time(0).year, 1, 1))
    means = {
        (shape, key): _means(engine, shape, values, starts)
        for shape, keys in shapes.items()
        for key in keys
        if len(values := _numbers(engine, shape, key)) or key != "qmult"
    }
    distinct, hours = np.unique(np.array(list(means.values())), axis=1, return_inverse=True)
    for shape in shapes:
        engine.command(f"edit {shape} npts={distinct.shape[1]} interval=1")
    for (shape, key), values in zip(means, distinct.tolist(), strict=True):
        engine.command(f"edit {shape} {key}=[{' '.join(map(repr, values))}]")
    return hours.ravel() + 1


def _numbers(engine: Engine, shape: str, key: str) -> Floats:
    engine.command(f"? {shape}.{key}")
    text = engine.dss.Text.Result()
    if "file=" in text.lower():
        raise engine.file.error(f"{shape} is mapped into memory; remove its MemoryMapping")
    return np.array(re.findall(r"[^\s,\[\]()]+", text), dtype=float)


def _means(engine: Engine, shape: str, values: Floats, starts: Floats) -> Floats:
    """A value holds for the interval that it ends. Values at stated hours are interpolated."""
    (interval,) = _numbers(engine, shape, "interval")
    if not len(values):
        raise engine.file.error(f"{shape} has no values; give it npts and that many")
    if not interval:
        hours, interval = _numbers(engine, shape, "hour"), 1 / 60
        if len(hours) != len(values) or not interval <= hours[-1] < 1e5:
            raise engine.file.error(f"{shape} needs an interval, or an hour for each value; add it")
        values = np.interp(np.arange(0.5, round(hours[-1] / interval)) * interval, hours, values)
    if not (interval > 1e-7 and np.isfinite(values).all()):
        raise engine.file.error(f"{shape} needs finite values and an interval above 0; correct it")
    # To the microsecond, since OpenDSS prints a minute's hours rounded.
    edges = np.arange(len(values) + 1) * round(3600 * interval, 6) / 3600
    return repeating_means(edges, values, starts, engine.clock.step_hours).round(12)
