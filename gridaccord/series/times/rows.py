"""The rows that hold a series: one block, the filter's choice, and no banners or totals."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridaccord.arrays import Flags
from gridaccord.errors import InputError
from gridaccord.series.cells.sheet import Ints, Sheet, Texts, factorize, fold
from gridaccord.series.reading import Reading, quote, quote_all
from gridaccord.series.times.blocks import choose_block
from gridaccord.series.times.counted import counted_stamps
from gridaccord.series.times.joined_cells import join_cells
from gridaccord.series.times.stamps import Stamps, parse_stamps
from gridaccord.series.times.time_columns import (
    TimeColumns,
    day_type_error,
    find_time_columns,
)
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
    try:
        times = find_time_columns(sheet, column, chosen.rows, reading)
    except InputError:
        # A column of formulas with no values looks empty.
        many = [each for each, lines in sheet.unsaved.items() if len(lines) > len(chosen.rows) / 2]
        refuse_unsaved(sheet, many, chosen.rows, reading)
        raise
    if not times.stamp:
        return _counted_rows(sheet, column, chosen, reading)
    return stamped_rows(sheet, column, times, chosen, reading)


def refuse_unsaved(sheet: Sheet, columns: Iterable[int], index: Ints, reading: Reading) -> None:
    for column in columns:
        lines = np.array(sheet.unsaved.get(column, []), dtype=np.int64)
        for line in lines[np.isin(lines, sheet.lines[index])]:
            raise reading.unsaved_formula(int(line))


def _counted_rows(sheet: Sheet, column: int, chosen: Choice, reading: Reading) -> Rows:
    """Every row counts, an empty one too, but for a row of units above and blanks below."""
    texts = sheet.texts(column, chosen.rows)
    units = int(bool(re.fullmatch(r"[(\[]\D+[)\]]|\D*[kM]Wh?|Wh?|pu|°[CF]", texts[0])))
    kept = np.arange(units, max(np.flatnonzero(texts != ""), default=0) + 1)
    if not len(kept):
        raise reading.error("has no values below its header; export it again", sheet.header_line)
    index = chosen.rows[kept]
    _refuse_overflow(sheet, index, reading)
    stamps = counted_stamps(len(index), sheet.lines[index[0]], reading)
    if reading.paths[1:]:
        names = quote_all([path.name for path in reading.paths])
        reading.notes.append(f"the files have no times, and are joined in the order {names}")
    others = np.union1d(chosen.rows[:units], chosen.others)
    blocks = chosen.blocks[kept]
    return Rows(sheet, column, TimeColumns(()), index, blocks, stamps, texts[kept], others)


def filtered_rows(sheet: Sheet, column: int, reading: Reading) -> Choice:
    index, blocks = choose_block(sheet, column, reading)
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
    refuse_unsaved(sheet, times.all, index, reading)
    keys = reading.keys
    memo_key = (times, index.tobytes(), keys.date_order, keys.time_format, keys.timezone is None)
    if memo_key not in sheet.memo:
        texts = join_cells(sheet, times.stamp, index)
        ends = join_cells(sheet, times.end, index) if times.end else None
        if len(sheet.memo) >= 8:
            sheet.memo.clear()
        parsed = parse_stamps(sheet, times.name(sheet), texts, ends, sheet.lines[index], reading)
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


def _filter(sheet: Sheet, index: Ints, name: str, pattern: str, reading: Reading) -> Ints:
    column = sheet.find(name, "where", reading)
    codes, distinct = factorize(sheet.texts(column, index))
    wanted = re.compile(".*".join(map(re.escape, _plain(pattern).split("*"))), re.DOTALL)
    fits = np.array([bool(wanted.fullmatch(_plain(text))) for text in distinct], dtype=bool)
    if any(map(sheet.row_text, index)) and not fits.any():
        texts = quote_all([text for text in distinct if text])
        key = reading.key("where")
        remedy = (
            f"set {key} to one of {texts}" if texts else f"it is empty, so remove it from {key}"
        )
        problem = f"no row has {quote(pattern)} in column {quote(sheet.name(column))}"
        raise reading.error(f"{problem}; {remedy}")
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
        has_number = bool(_NUMBER.fullmatch(sheet.cells[row, column]))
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
            f"left out {counted(len(with_number), 'row')} with a number but no time, first "
            f"{reading.line(sheet.lines[with_number[0]])}: {quote(sheet.row_text(with_number[0]))}"
        )


def _no_stamp(text: str, line: int, reading: Reading) -> InputError:
    if re.search(r"(?i)^(?:week|work|sat|sun|mon|tue|wed|thu|fri|holi|sum|win)\D* \d\d?:", text):
        return day_type_error(line, reading)
    if not reading.paths:
        return reading.error(f'{quote(text)} is no time; write one as "2024-06-03T00:00"', line)
    keys = f"set {reading.key('time_column')} or {reading.key('time_format')}"
    if reading.column_key != "column":
        keys = f"set {reading.key('time_format')}"
    if reading.keys.date_order:
        keys = f"check {reading.key('date_order')}"
    return reading.error(f"{quote(text)} is no date and time; correct it, or {keys}", line)


def _refuse_overflow(sheet: Sheet, index: Ints, reading: Reading) -> None:
    """An unquoted 12,5 among commas shifts every cell after it."""
    if sheet.separator is None:
        return
    named = 1 + max((place for place, name in enumerate(sheet.header) if name), default=0)
    for column in range(named, sheet.cells.shape[1]):
        for row, text in zip(index, sheet.texts(column, index), strict=True):
            if text and text[0] != "#" and (column >= len(sheet.header) or text.isdecimal()):
                raise reading.error(
                    f"has more cells than the header has names (the extra one is {quote(text)}); "
                    "name that column, or put quotes around cells that hold the separator",
                    sheet.lines[row],
                )
