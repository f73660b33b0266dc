"""The rows that hold a series: one block, the filter's choice, and no banners or totals."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridaccord.arrays import Flags
from gridaccord.series.grid import Grid, Ints, Texts, fold
from gridaccord.series.reading import Reading, quote, quote_all
from gridaccord.series.stamps import Stamps, parse_stamps
from gridaccord.series.time_columns import TimeColumns, find_time_columns, join_cells
from gridaccord.wording import counted

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,\s']*(?:[eE][-+]?\d+)?[a-zA-Z]{0,3}")


@dataclass(frozen=True)
class Rows:
    grid: Grid
    column: int
    times: TimeColumns
    index: Ints
    """The chosen rows of the grid, in file order."""
    blocks: Ints
    stamps: Stamps
    stamp_texts: Texts
    others: Ints
    """Rows of the grid with no stamp, which may hold units or a legend."""

    @property
    def lines(self) -> Ints:
        return self.grid.lines[self.index]

    def prose(self) -> list[str]:
        others = np.concatenate([self.others[:100], self.others[100:][-100:]])
        return [*self.grid.titles, *map(self.grid.row_text, others)]


def select_rows(grid: Grid, column: int, reading: Reading) -> Rows:
    index, blocks = _choose_block(grid, column, reading)
    unfiltered = index
    for name, pattern in reading.keys.where.items():
        index = _filter(grid, index, name, pattern, reading)
    if not any(map(grid.row_text, index)):
        raise reading.error("has no rows below its header; export it again", grid.header_line)
    times = find_time_columns(grid, column, index, reading)
    keys = reading.keys
    memo_key = (times, index.tobytes(), keys.date_order, keys.time_format)
    if memo_key not in grid.memo:
        texts = join_cells(grid, times.stamp, index)
        ends = join_cells(grid, times.end, index) if times.end else None
        if len(grid.memo) >= 8:
            grid.memo.clear()
        parsed = parse_stamps(times.name(grid), texts, ends, grid.lines[index], reading)
        grid.memo[memo_key] = texts, parsed
    texts, stamps = grid.memo[memo_key]
    stamped = np.isfinite(stamps.wall)
    _account_for_unstamped(grid, column, index, texts, stamped, reading)
    kept = np.flatnonzero(stamped)
    _refuse_overflow(grid, index[kept], reading)
    others = np.union1d(index[~stamped], unfiltered[unfiltered < index[0]][:3])
    index = index[kept]
    return Rows(grid, column, times, index, blocks[index], stamps.take(kept), texts[kept], others)


def _choose_block(grid: Grid, column: int, reading: Reading) -> tuple[Ints, Ints]:
    """A header that comes again opens a block; one with other names opens another table."""
    first = next(place for place, name in enumerate(grid.header) if name)
    opens: Flags = np.zeros(len(grid.cells), dtype=bool)
    for place in {first, column}:
        if name := grid.header[place]:
            opens |= grid.texts(place) == name
    ours = np.array([True, *(_same_header(grid, int(row)) for row in np.flatnonzero(opens))])
    table = np.cumsum(opens)
    blocks = np.cumsum(ours)[table]
    keep = ours[table] & ~opens
    if not ours.all():
        line = grid.lines[np.argmin(ours[table])]
        reading.notes.append(f"left out a table with other columns, from line {line}")
    if (wanted := reading.keys.block) is not None:
        if wanted > ours.sum():
            problem = (
                f"has {counted(ours.sum(), 'block')}, not {wanted}; lower {reading.key('block')}"
            )
            raise reading.error(problem)
        keep &= blocks == wanted
        reading.facts.append(f"block {wanted} of {ours.sum()}")
    if grid.separator is not None:
        starts = grid.texts(0).astype("U2")
        # #N/A and #DIV/0! are values that are missing, not comments.
        comments = np.char.startswith(starts, "#") & ~np.isin(starts, ["#N", "#D", "#V", "#R"])
        if comments.any():
            reading.facts.append(f"{counted(comments.sum(), 'comment line')} below the header")
        keep &= ~comments
    return np.flatnonzero(keep), blocks


def _same_header(grid: Grid, row: int) -> bool:
    names = [cell.strip() for cell in grid.cells[row]]
    return names[: len(grid.header)] == grid.header


def _filter(grid: Grid, index: Ints, name: str, pattern: str, reading: Reading) -> Ints:
    column = grid.find(name, "where", reading)
    codes, distinct = pd.factorize(grid.texts(column, index))
    wanted = re.compile(".*".join(map(re.escape, _plain(pattern).split("*"))), re.DOTALL)
    fits = np.array([bool(wanted.fullmatch(_plain(text))) for text in distinct], dtype=bool)
    if len(index) and not fits.any():
        raise reading.error(
            f"no row has {quote(pattern)} in column {quote(grid.name(column))}; set "
            f"{reading.key('where')} to one of {quote_all([text for text in distinct if text])}"
        )
    chosen: Ints = index[fits[codes]]
    reading.facts.append(
        f"{len(chosen):,} of {counted(len(index), 'row')} have "
        f"{quote_all(list(distinct[fits]), 4)} in {quote(grid.name(column))}"
    )
    return chosen


def _plain(text: str) -> str:
    # ="0123" is how exports keep a spreadsheet from reading an identifier as a number.
    text = re.sub(r'^="(.*)"$', r"\1", text.strip())
    return unicodedata.normalize("NFKC", text).casefold()


def _account_for_unstamped(
    grid: Grid, column: int, index: Ints, texts: Texts, stamped: Flags, reading: Reading
) -> None:
    """Refuse what looks like data with a bad stamp; count the titles, totals and footers."""
    places = np.flatnonzero(stamped)
    first, last = (places[0], places[-1]) if len(places) else (-1, len(index))
    skipped, with_number = 0, []
    for place in np.flatnonzero(~stamped):
        row, text = index[place], texts[place]
        has_number = bool(_NUMBER.fullmatch(grid.cells[row, column].strip()))
        among_data = first < place < last
        like_stamp = bool(re.match(r"\W*\d", text) or (has_number and re.search(r"\d:\d\d", text)))
        if (like_stamp and (has_number or among_data)) or (
            has_number and (not len(places) or (among_data and not fold(text).isalpha()))
        ):
            keys = f"{reading.key('time_column')} or {reading.key('time_format')}"
            keys = (
                f"check {reading.key('date_order')}" if reading.keys.date_order else f"set {keys}"
            )
            problem = f"{quote(text)} is no date and time; correct it, or {keys}"
            raise reading.error(problem, grid.lines[row])
        skipped += bool(grid.row_text(row))
        if has_number:
            with_number.append(row)
    if not len(places):
        raise reading.error(
            "has no rows with a time and a value below its header", grid.header_line
        )
    if skipped:
        reading.facts.append(f"{counted(skipped, 'line')} below the header had no stamp")
    if with_number:
        reading.notes.append(
            f"left out {counted(len(with_number), 'row')} with a number but no time, first line "
            f"{grid.lines[with_number[0]]}: {quote(grid.row_text(with_number[0]))}"
        )


def _refuse_overflow(grid: Grid, index: Ints, reading: Reading) -> None:
    """An unquoted 12,5 among commas shifts every cell after it."""
    if grid.separator is None:
        return
    named = 1 + max(place for place, name in enumerate(grid.header) if name)
    for column in range(named, grid.cells.shape[1]):
        for row, text in zip(index, grid.texts(column, index), strict=True):
            if text and text[0] != "#" and (column >= len(grid.header) or text.isdecimal()):
                raise reading.error(
                    f"has more cells than the header has names (the extra one is {quote(text)}); "
                    "name that column, or put quotes around cells that hold the separator",
                    grid.lines[row],
                )
