"""The rows in order of time, with one value for each instant."""

import re
from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.errors import InputError
from gridaccord.series.cells.sheet import Ints
from gridaccord.series.reading import DAY, Reading, quote, quote_all
from gridaccord.series.times.rows import Rows
from gridaccord.wording import counted


@dataclass(frozen=True)
class Samples:
    instants: Ints
    values: Floats
    places: Ints
    """Of each in the arrays of Rows."""


def order_samples(rows: Rows, instants: Floats, values: Floats, reading: Reading) -> Samples:
    places = np.flatnonzero(np.isfinite(instants))
    if not len(places):
        raise reading.error("has no row at a time that exists", rows.lines[0])
    if instants[places[0]] > instants[places[-1]]:
        reading.facts.append("rows are not oldest first, and were sorted")
    places = places[np.argsort(instants[places], kind="stable")]
    times, values = instants[places].astype(np.int64), values[places]
    repeats = np.diff(times) == 0
    if not repeats.any():
        return Samples(times, values, places)
    opens = np.concatenate([[True], ~repeats])
    repeated = counted(repeats.sum(), "row")
    if (rule := reading.keys.duplicates) is None:
        before, after = values[:-1], values[1:]
        conflicts = repeats & (before != after) & ~(np.isnan(before) & np.isnan(after))
        if conflicts.any():
            raise _conflict(rows, places[:-1][conflicts], places[1:][conflicts], reading)
        reading.notes.append(f"left out {repeated} repeating another's time and value")
        return Samples(times[opens], values[opens], places[opens])
    setting = reading.setting("duplicates", rule)
    reading.notes.append(f"merged {repeated} into others of the same time ({setting})")
    return Samples(times[opens], _merged(values, np.flatnonzero(opens), rule), places[opens])


def _merged(values: Floats, firsts: Ints, rule: str) -> Floats:
    """Of the numbers in each group; NaN where it has none."""
    known = ~np.isnan(values)
    counts = np.add.reduceat(known.astype(np.int64), firsts)
    if rule in ("first", "last"):
        last = np.cumsum(counts) - 1
        merged = np.append(values[known], np.nan)[last if rule == "last" else last - counts + 1]
    else:
        merged = np.add.reduceat(np.where(known, values, 0), firsts)
        merged /= np.maximum(counts, 1) if rule == "mean" else 1
    return np.where(counts > 0, merged, np.nan)


def _conflict(rows: Rows, earlier: Ints, later: Ints, reading: Reading) -> InputError:
    sheet, first, second = rows.sheet, earlier[0], later[0]
    rule = reading.setting("duplicates", "first", "last", "mean", "sum")
    remedy = f"correct one, or set {rule}"
    if rows.blocks[first] != rows.blocks[second]:
        blocks = np.unique(rows.blocks).tolist()
        setting = reading.setting("block", *blocks[:6])
        remedy = f"the file has {len(blocks)} tables, so choose one with {setting}, or set {rule}"
    elif (column := _telling_column(rows, earlier, later)) is not None:
        name, texts = sheet.name(column), list(dict.fromkeys(sheet.texts(column, rows.index)))
        setting = reading.setting("where", {name: texts[0]})
        remedy = (
            f"column {quote(name)} tells them apart ({quote_all(texts, 8)}), so choose rows as in "
            f"{setting} (* stands for any text), or set {rule}"
        )
    elif reading.zone_is_assumed and np.ptp(rows.stamps.wall[later] % DAY) <= 3600:
        remedy = f"if the clocks go back there, set {reading.key('timezone')}; else {remedy}"
    if not (rows.stamps.wall % DAY).any():
        remedy += (
            f"; if the time of day is in another column, add it to {reading.key('time_column')}"
        )
    other = f"{reading.line(rows.lines[first])} has {quote(rows.texts[first])} for the same time"
    problem = f"has the value {quote(rows.texts[second])}, but {other}"
    return rows.stamp_error(second, f"{problem}; {remedy}", reading)


def _telling_column(rows: Rows, earlier: Ints, later: Ints) -> int | None:
    """A column of few labels that differs within every conflict, as a register or region does."""
    sheet, pairs = rows.sheet, (rows.index[earlier[:200]], rows.index[later[:200]])
    labels = {}
    for column in rows.other_columns:
        if (sheet.texts(column, pairs[0]) != sheet.texts(column, pairs[1])).all():
            texts = set(sheet.texts(column, rows.index))
            if not any(re.fullmatch(r"-?\d+[.,]\d+", text) for text in texts):
                labels[column] = len(texts)
    few = [column for column in labels if labels[column] <= len(rows.index) / 2]
    is_pattern = len(earlier) >= min(10, len(rows.index) / 4)
    return min(few, key=labels.__getitem__) if few and is_pattern else None
