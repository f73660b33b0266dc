"""The rows that hold a series: one block, the filter's choice, and no banners or totals."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gridaccord.arrays import Flags
from gridaccord.errors import InputError
from gridaccord.series.cells.sheet import Ints, Sheet, Texts, factorize, fold
from gridaccord.series.reading import Reading, quote, quote_all
from gridaccord.series.times.blocks import choose_block
from gridaccord.series.times.counted import counted_stamps
from gridaccord.series.times.stamps import Stamps, parse_stamps
from gridaccord.series.times.time_columns import DAY_TYPES, TimeColumns, find_time_columns
from gridaccord.wording import counted

_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,\s']*(?:[eE][-+]?\d+)?[a-zA-Z]{0,3}")
_NO_TIMES, _NOT_READ = TimeColumns(()), Stamps.at(np.zeros(0), np.zeros(0), 0, "")


@dataclass(frozen=True)
class Rows:
    sheet: Sheet
    column: int
    index: Ints
    """The chosen rows of the sheet, in file order."""
    blocks: Ints
    others: Ints
    """Rows of the sheet with no stamp, which may hold units or a legend."""
    times: TimeColumns = _NO_TIMES
    stamps: Stamps = _NOT_READ

    @property
    def lines(self) -> Ints:
        return self.sheet.lines[self.index]

    @property
    def texts(self) -> Texts:
        return self.sheet.texts(self.column, self.index)

    @property
    def name(self) -> str:
        return self.sheet.name(self.column)

    @property
    def other_columns(self) -> list[int]:
        """The header's, but for this one and those of times."""
        return sorted(set(range(len(self.sheet.header))) - {self.column, *self.times.all})

    def of(self, column: int) -> "Rows":
        return replace(self, column=column)

    def keep(self, places: Ints) -> "Rows":
        return replace(self, index=self.index[places], blocks=self.blocks[places])

    def prose(self) -> list[str]:
        others = np.concatenate([self.others[:100], self.others[100:][-100:]])
        return [*self.sheet.titles, *map(self.sheet.row_text, others)]

    def stamp_error(self, place: int, problem: str, reading: Reading) -> InputError:
        return reading.error(f"{quote(self.stamps.texts[place])} {problem}", self.lines[place])


def select_rows(sheet: Sheet, column: int, reading: Reading) -> Rows:
    rows = filtered_rows(sheet, column, reading)
    try:
        times = find_time_columns(sheet, column, rows.index, reading)
    except InputError:
        # A column of formulas with no values looks empty.
        many = [each for each, lines in sheet.unsaved.items() if len(lines) > len(rows.index) / 2]
        refuse_unsaved(rows, many, reading)
        raise
    return stamped_rows(rows, times, reading) if times.stamp else _counted_rows(rows, reading)


def refuse_unsaved(rows: Rows, columns: Iterable[int], reading: Reading) -> None:
    for column in columns:
        for line in rows.lines[np.isin(rows.lines, rows.sheet.unsaved.get(column, []))]:
            raise reading.unsaved_formula(int(line))


def _counted_rows(rows: Rows, reading: Reading) -> Rows:
    """Every row counts, an empty one too, but for a row of units above and blanks below."""
    texts, line = rows.texts, rows.sheet.header_line
    units = int(bool(re.fullmatch(r"[(\[]\D+[)\]]|\D*[kM]Wh?|Wh?|pu|°[CF]", texts[0])))
    kept = rows.keep(np.arange(units, max(np.flatnonzero(texts != ""), default=0) + 1))
    if not len(kept.index):
        raise reading.error("has no values below its header; export it again", line)
    _refuse_overflow(kept, reading)
    stamps = counted_stamps(kept.texts, kept.lines[0], reading)
    if reading.paths[1:]:
        names = quote_all([path.name for path in reading.paths])
        reading.notes.append(f"the files have no times, and are joined in the order {names}")
    return replace(kept, stamps=stamps, others=np.union1d(rows.index[:units], rows.others))


def filtered_rows(sheet: Sheet, column: int, reading: Reading) -> Rows:
    index, blocks = choose_block(sheet, column, reading)
    unfiltered = index
    for name, pattern in reading.keys.where.items():
        index = _filter(sheet, index, name, pattern, reading)
    if not any(map(sheet.row_text, index)):
        raise reading.error("has no rows below its header; export it again", sheet.header_line)
    return Rows(sheet, column, index, blocks[index], unfiltered[unfiltered < index[0]][:3])


def stamped_rows(rows: Rows, times: TimeColumns, reading: Reading, *, strict: bool = False) -> Rows:
    """Those that have a stamp; if `strict`, each must have one."""
    refuse_unsaved(rows, times.all, reading)
    keys, memo = reading.keys, rows.sheet.memo
    key = (times, rows.index.tobytes(), keys.date_order, keys.time_format, keys.timezone is None)
    if key not in memo:
        if len(memo) >= 8:
            memo.clear()
        memo[key] = parse_stamps(rows.sheet, times, rows.index, reading)
    rows = replace(rows, times=times, stamps=memo[key])
    stamped = np.isfinite(rows.stamps.wall)
    if strict and not stamped.all():
        raise _no_stamp(rows, int(np.argmin(stamped)), reading)
    _account_for_unstamped(rows, stamped, reading)
    kept, others = np.flatnonzero(stamped), np.union1d(rows.index[~stamped], rows.others)
    rows = replace(rows.keep(kept), stamps=rows.stamps.take(kept), others=others)
    _refuse_overflow(rows, reading)
    return rows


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


def _account_for_unstamped(rows: Rows, stamped: Flags, reading: Reading) -> None:
    """Refuse what looks like data with a bad stamp; count the titles, totals and footers."""
    sheet, places = rows.sheet, np.flatnonzero(stamped)
    first, last = (places[0], places[-1]) if len(places) else (-1, len(stamped))
    skipped, with_number = 0, []
    for place in np.flatnonzero(~stamped):
        row, text = rows.index[place], rows.stamps.texts[place]
        has_number = bool(_NUMBER.fullmatch(sheet.cells[row, rows.column]))
        among_data = first < place < last
        like_stamp = bool(re.match(r"\W*\d", text) or (has_number and re.search(r"\d:\d\d", text)))
        if (like_stamp and (has_number or among_data)) or (
            has_number and (not len(places) or (among_data and not fold(text).isalpha()))
        ):
            raise _no_stamp(rows, int(place), reading)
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


def _no_stamp(rows: Rows, place: int, reading: Reading) -> InputError:
    keys = f"{reading.key('time_column')} or " * (reading.column_key == "column")
    remedy = f"correct it, or set {keys}{reading.key('time_format')}"
    if not reading.paths:
        remedy = 'write one as "2024-06-03T00:00"'
    elif re.match(r"\D*\d\d?(?::\d\d\b(?![./-]\d{4})|$)", rows.stamps.texts[place]):
        remedy += f"; {DAY_TYPES}"
    elif reading.keys.date_order:
        remedy = f"correct it, or check {reading.key('date_order')}"
    return rows.stamp_error(place, f"is no date and time; {remedy}", reading)


def _refuse_overflow(rows: Rows, reading: Reading) -> None:
    """An unquoted 12,5 among commas shifts every cell after it."""
    sheet, index = rows.sheet, rows.index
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
