"""The tables within one sheet: a header that comes again opens a block, and another ends it."""

import re

import numpy as np

from gridaccord.series.cells.header import NO_VALUE
from gridaccord.series.cells.sheet import Ints, Sheet, fold
from gridaccord.series.cells.stamp_text import stamp_kind
from gridaccord.series.reading import LINES_A_FILE, Reading, quote
from gridaccord.wording import counted

# A number, or a stamp in any form, but not a name such as "15-minute energy".
_DATA = re.compile(r"[-+]?\d[^a-zA-Z]*$|\d(?:\D*\d){3}")


def choose_block(sheet: Sheet, column: int, reading: Reading) -> tuple[Ints, Ints]:
    """The rows under the column's own header, and the block of every row, from 1 in each file."""
    headers = _later_headers(sheet, column)
    opens = np.zeros(len(sheet.cells), dtype=bool)
    opens[list(headers)] = True
    ours = np.array([True, *headers.values()])
    table = np.cumsum(opens)
    blocks = np.cumsum(ours)[table]
    _, firsts, file = np.unique(sheet.lines // LINES_A_FILE, return_index=True, return_inverse=True)
    blocks -= np.where(file > 0, blocks[firsts][file] - 1, 0)
    keep = ours[table] & ~opens
    if not ours.all():
        row = int(np.argmin(ours[table]))
        reading.notes.append(
            f"left out {counted((~ours).sum(), 'table')} with other columns, the first from "
            f"{reading.line(sheet.lines[row])}: {quote(sheet.row_text(row))}"
        )
    if (wanted := reading.keys.block) is not None:
        if wanted > (count := blocks.max(initial=1)):
            problem = f"has {counted(count, 'block')}, not {wanted}; lower {reading.key('block')}"
            raise reading.error(problem)
        keep &= blocks == wanted
        reading.facts.append(f"block {wanted} of {count}")
    if sheet.separator is not None:
        starts = sheet.texts(0).astype("U2")
        # #N/A and #DIV/0! are values that are missing, not comments.
        comments = np.char.startswith(starts, "#") & ~np.isin(starts, ["#N", "#D", "#V", "#R"])
        if count := (comments & ~opens).sum():
            reading.facts.append(f"{counted(count, 'comment line')} below the header")
        keep &= ~comments
    return np.flatnonzero(keep), blocks


def _later_headers(sheet: Sheet, column: int) -> dict[int, bool]:
    """By row: whether it repeats the first header."""
    first = next((place for place, name in enumerate(sheet.header) if name), column)
    named = np.zeros(len(sheet.cells), dtype=bool)
    for place in {first, column}:
        if name := sheet.header[place]:
            named |= sheet.texts(place) == name
    texts = sheet.texts(column).tolist()
    # Letters sort after digits, which spares most numbers a closer look.
    names = {text for text in set(texts) if max(text, default="") > "9" and _is_name(text)}
    worded = np.array([text in names for text in texts], dtype=bool) if names else named
    top = next((row for row in range(len(texts)) if _has_data(sheet, row)), 0)
    # Such as a row of units.
    subheaders = {tuple(row) for row in sheet.cells[:top]}
    headers = {}
    for row in np.flatnonzero(named | worded).tolist():
        cells = sheet.cells[row]
        if named[row] or (row > top and tuple(cells) not in subheaders and _opens(sheet, row)):
            headers[row] = [*map(fold, cells[: len(sheet.header)])] == [*map(fold, sheet.header)]
    return headers


def _is_name(text: str) -> bool:
    return any(map(str.isalpha, text)) and not _DATA.match(text) and not NO_VALUE.fullmatch(text)


def _has_data(sheet: Sheet, row: int) -> bool:
    return any(_DATA.match(cell) or stamp_kind(cell) for cell in sheet.cells[row] if cell)


def _opens(sheet: Sheet, row: int) -> bool:
    """Names alone, with data just below; a line of units may come between."""
    cells = sheet.cells[row]
    if len(cells) < 2 or cells[0].startswith("#") or _has_data(sheet, row):
        return False
    below = [n for n in range(row + 1, min(row + 3, len(sheet.cells))) if _has_data(sheet, n)]
    if not below or (below[0] > row + 1 and sheet.row_text(row + 1)):
        return False
    # A table's times may have no name, but a banner such as "Page 2" fills too few cells.
    return sum(map(bool, cells)) >= sum(map(bool, sheet.cells[below[0]])) - (not cells[0])
