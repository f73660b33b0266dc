"""The rows that hold a series: one block, the filter's choice, and no banners or totals."""

import re
import unicodedata
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridaccord.arrays import Flags, Floats
from gridaccord.errors import InputError
from gridaccord.series.cells.sheet import Ints, Sheet, Texts, fold
from gridaccord.series.reading import Reading, quote, quote_all
from gridaccord.series.times.stamps import Stamps, parse_stamps
from gridaccord.series.times.time_columns import TimeColumns, find_time_columns, join_cells
from gridaccord.wording import counted

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,\s']*(?:[eE][-+]?\d+)?[a-zA-Z]{0,3}")


class Choice(NamedTuple):
    """Rows of a sheet, before their stamps are read."""

    rows: Ints
    blocks: Ints
    others: Ints


@dataclass(frozen=True)
class Rows:
    sheet: Sheet
    column: int
    times: TimeColumns
    index: Ints
    """The chosen rows of the sheet, in file order."""
    blocks: Ints
    stamps: Stamps
    stamp_texts: Texts
    others: Ints
    """Rows of the sheet with no stamp, which may hold units or a legend."""

    @property
    def lines(self) -> Ints:
        return self.sheet.lines[self.index]

    def of(self, column: int) -> "Rows":
        return replace(self, column=column)

    def choice(self, places: Ints) -> Choice:
        return Choice(self.index[places], self.blocks[places], self.others)

    def prose(self) -> list[str]:
        others = np.concatenate([self.others[:100], self.others[100:][-100:]])
        return [*self.sheet.titles, *map(self.sheet.row_text, others)]


def select_rows(sheet: Sheet, column: int, reading: Reading) -> Rows:
    chosen = filtered_rows(sheet, column, reading)
    times = find_time_columns(sheet, column, chosen.rows, reading)
    return stamped_rows(sheet, column, times, chosen, reading)


def filtered_rows(sheet: Sheet, column: int, reading: Reading) -> Choice:
    index, blocks = _choose_block(sheet, column, reading)
    unfiltered = index
    for name, pattern in reading.keys.where.items():
        index = _filter(sheet, index, name, pattern, reading)
    if not any(map(sheet.row_text, index)):
        raise reading.error("has no rows below its header; export it again", sheet.header_line)
    return Choice(index, blocks[index], unfiltered[unfiltered < index[0]][:3])


def stamped_rows(
    sheet: Sheet,
    column: int,
    times: TimeColumns,
    chosen: Choice,
    reading: Reading,
    *,
    strict: bool = False,
) -> Rows:
    """The chosen rows that have a stamp; if `strict`, each must have one."""
    index = chosen.rows
    keys = reading.keys
    memo_key = (times, index.tobytes(), keys.date_order, keys.time_format)
    if memo_key not in sheet.memo:
        texts = join_cells(sheet, times.stamp, index)
        ends = join_cells(sheet, times.end, index) if times.end else None
        if len(sheet.memo) >= 8:
            sheet.memo.clear()
        parsed = parse_stamps(times.name(sheet), texts, ends, sheet.lines[index], reading)
        sheet.memo[memo_key] = texts, parsed
    texts, stamps = sheet.memo[memo_key]
    stamped = np.isfinite(stamps.wall)
    if strict and not stamped.all():
        place = np.argmin(stamped)
        raise _no_stamp(texts[place], sheet.lines[index[place]], reading)
    _account_for_unstamped(sheet, column, index, texts, stamped, reading)
    kept = np.flatnonzero(stamped)
    _refuse_overflow(sheet, index[kept], reading)
    others = np.union1d(index[~stamped], chosen.others)
    blocks = chosen.blocks[kept]
    return Rows(sheet, column, times, index[kept], blocks, stamps.take(kept), texts[kept], others)


def _choose_block(sheet: Sheet, column: int, reading: Reading) -> tuple[Ints, Ints]:
    """A header that comes again opens a block; one with other names opens another table."""
    first = next(place for place, name in enumerate(sheet.header) if name)
    opens: Flags = np.zeros(len(sheet.cells), dtype=bool)
    for place in {first, column}:
        if name := sheet.header[place]:
            opens |= sheet.texts(place) == name
    ours = np.array([True, *(_same_header(sheet, int(row)) for row in np.flatnonzero(opens))])
    table = np.cumsum(opens)
    blocks = np.cumsum(ours)[table]
    keep = ours[table] & ~opens
    if not ours.all():
        line = sheet.lines[np.argmin(ours[table])]
        reading.notes.append(f"left out a table with other columns, from line {line}")
    if (wanted := reading.keys.block) is not None:
        if wanted > ours.sum():
            problem = (
                f"has {counted(ours.sum(), 'block')}, not {wanted}; lower {reading.key('block')}"
            )
            raise reading.error(problem)
        keep &= blocks == wanted
        reading.facts.append(f"block {wanted} of {ours.sum()}")
    if sheet.separator is not None:
        starts = sheet.texts(0).astype("U2")
        # #N/A and #DIV/0! are values that are missing, not comments.
        comments = np.char.startswith(starts, "#") & ~np.isin(starts, ["#N", "#D", "#V", "#R"])
        if comments.any():
            reading.facts.append(f"{counted(comments.sum(), 'comment line')} below the header")
        keep &= ~comments
    return np.flatnonzero(keep), blocks


def _same_header(sheet: Sheet, row: int) -> bool:
    names = [cell.strip() for cell in sheet.cells[row]]
    return names[: len(sheet.header)] == sheet.header


def _filter(sheet: Sheet, index: Ints, name: str, pattern: str, reading: Reading) -> Ints:
    column = sheet.find(name, "where", reading)
    codes, distinct = pd.factorize(sheet.texts(column, index))
    wanted = re.compile(".*".join(map(re.escape, _plain(pattern).split("*"))), re.DOTALL)
    fits = np.array([bool(wanted.fullmatch(_plain(text))) for text in distinct], dtype=bool)
    if len(index) and not fits.any():
        raise reading.error(
            f"no row has {quote(pattern)} in column {quote(sheet.name(column))}; set "
            f"{reading.key('where')} to one of {quote_all([text for text in distinct if text])}"
        )
    chosen: Ints = index[fits[codes]]
    reading.facts.append(
        f"{len(chosen):,} of {counted(len(index), 'row')} have "
        f"{quote_all(list(distinct[fits]), 4)} in {quote(sheet.name(column))}"
    )
    return chosen


def _plain(text: str) -> str:
    # ="0123" is how exports keep a spreadsheet from reading an identifier as a number.
    text = re.sub(r'^="(.*)"$', r"\1", text.strip())
    return unicodedata.normalize("NFKC", text).casefold()


def _account_for_unstamped(
    sheet: Sheet, column: int, index: Ints, texts: Texts, stamped: Flags, reading: Reading
) -> None:
    """Refuse what looks like data with a bad stamp; count the titles, totals and footers."""
    places = np.flatnonzero(stamped)
    first, last = (places[0], places[-1]) if len(places) else (-1, len(index))
    skipped, with_number = 0, []
    for place in np.flatnonzero(~stamped):
        row, text = index[place], texts[place]
        has_number = bool(_NUMBER.fullmatch(sheet.cells[row, column].strip()))
        among_data = first < place < last
        like_stamp = bool(re.match(r"\W*\d", text) or (has_number and re.search(r"\d:\d\d", text)))
        if (like_stamp and (has_number or among_data)) or (
            has_number and (not len(places) or (among_data and not fold(text).isalpha()))
        ):
            raise _no_stamp(text, sheet.lines[row], reading)
        skipped += bool(sheet.row_text(row))
        if has_number:
            with_number.append(row)
    if not len(places):
        raise reading.error(
            "has no rows with a time and a value below its header", sheet.header_line
        )
    if skipped:
        reading.facts.append(f"{counted(skipped, 'line')} below the header had no stamp")
    if with_number:
        reading.notes.append(
            f"left out {counted(len(with_number), 'row')} with a number but no time, first line "
            f"{sheet.lines[with_number[0]]}: {quote(sheet.row_text(with_number[0]))}"
        )


def _no_stamp(text: str, line: int, reading: Reading) -> InputError:
    keys = f"set {reading.key('time_column')} or {reading.key('time_format')}"
    if reading.keys.date_order:
        keys = f"check {reading.key('date_order')}"
    return reading.error(f"{quote(text)} is no date and time; correct it, or {keys}", line)


def _refuse_overflow(sheet: Sheet, index: Ints, reading: Reading) -> None:
    """An unquoted 12,5 among commas shifts every cell after it."""
    if sheet.separator is None:
        return
    named = 1 + max(place for place, name in enumerate(sheet.header) if name)
    for column in range(named, sheet.cells.shape[1]):
        for row, text in zip(index, sheet.texts(column, index), strict=True):
            if text and text[0] != "#" and (column >= len(sheet.header) or text.isdecimal()):
                raise reading.error(
                    f"has more cells than the header has names (the extra one is {quote(text)}); "
                    "name that column, or put quotes around cells that hold the separator",
                    sheet.lines[row],
                )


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
    groups = pd.Series(values).groupby(times)
    merged = groups.sum(min_count=1) if rule == "sum" else groups.agg(rule)
    setting = reading.setting("duplicates", rule)
    reading.notes.append(f"merged {repeated} into others of the same time ({setting})")
    return Samples(times[opens], np.array(merged, dtype=float), places[opens])


def _conflict(rows: Rows, earlier: Ints, later: Ints, reading: Reading) -> InputError:
    first, second = earlier[0], later[0]
    sheet = rows.sheet
    cells = [sheet.cells[rows.index[place], rows.column].strip() for place in (first, second)]
    rule = reading.setting("duplicates", "first", "last", "mean", "sum")
    remedy = f"correct one, or set {rule}"
    if rows.blocks[first] != rows.blocks[second]:
        blocks = np.unique(rows.blocks).tolist()
        setting = reading.setting("block", *blocks[:6])
        remedy = f"the file has {len(blocks)} tables, so choose one with {setting}, or set {rule}"
    elif (column := _telling_column(rows, earlier, later)) is not None:
        name, texts = sheet.name(column), list(pd.unique(sheet.texts(column, rows.index)))
        setting = reading.setting("where", {name: texts[0]})
        remedy = (
            f"column {quote(name)} tells them apart ({quote_all(texts, 8)}), so choose rows as in "
            f"{setting} (* stands for any text), or set {rule}"
        )
    elif reading.zone_is_assumed:
        remedy = f"if the clocks go back there, set {reading.key('timezone')}; else {remedy}"
    if not rows.stamps.wall.any() or not (rows.stamps.wall % 86_400).any():
        remedy += (
            f"; if the time of day is in another column, add it to {reading.key('time_column')}"
        )
    return reading.error(
        f"{quote(rows.stamp_texts[second])} has the value {quote(cells[1])}, but line "
        f"{rows.lines[first]} has {quote(cells[0])} for the same time; {remedy}",
        rows.lines[second],
    )


def _telling_column(rows: Rows, earlier: Ints, later: Ints) -> int | None:
    """A column of few labels that differs within every conflict, as a register or region does."""
    sheet, pairs = rows.sheet, (rows.index[earlier[:200]], rows.index[later[:200]])
    labels = {}
    for column in set(range(len(sheet.header))) - {rows.column, *rows.times.stamp}:
        if (sheet.texts(column, pairs[0]) != sheet.texts(column, pairs[1])).all():
            labels[column] = len(set(sheet.texts(column, rows.index)))
    few = [column for column in labels if labels[column] <= len(rows.index) / 2]
    is_pattern = len(earlier) >= min(10, len(rows.index) / 4)
    return min(few, key=labels.__getitem__) if few and is_pattern else None
