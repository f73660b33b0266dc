"""Tables and the sentences under them, as a run or a study closes with."""

import math
import sys
from collections.abc import Sequence

from rich import box
from rich.console import RenderableType
from rich.table import Table as TerminalTable
from rich.text import Text

from gridaccord.results.table import Table
from gridaccord.view.output import encoding_of, literal_console, showable, write_now

WIDTH = 80
GAP = 2
LONGEST_NAME = 18


def print_results(
    tables: Sequence[Table],
    sentences: Sequence[str],
    notes: Sequence[str],
    problems: Sequence[str],
    title: str = "",
) -> None:
    encoding = encoding_of(sys.stdout)
    parts: list[RenderableType] = [Text(showable(title, encoding), "bold")] if title else []
    for table in tables:
        for part in _side_by_side(table, encoding):
            parts += [part, ""]
    lines = [(text, "") for text in sentences] + [(f"Note: {note}", "yellow") for note in notes]
    if problems:
        lines += [("NEEDS ATTENTION", "bold red"), *((f"- {text}", "red") for text in problems)]
    parts += [Text(showable(text, encoding), style) for text, style in lines]
    console = literal_console(sys.stdout)
    with console.capture() as captured:
        console.print("", *parts, sep="\n")
    write_now(sys.stdout, captured.get())


def _side_by_side(table: Table, encoding: str) -> list[TerminalTable]:
    """A table too wide for the terminal becomes several, which each repeat its leading columns."""
    rows = [table.head, *table.rows, *filter(None, [table.foot])]
    columns = [[showable(str(cell), encoding) for cell in each] for each in zip(*rows, strict=True)]
    names, figures = columns[: table.text_columns], columns[table.text_columns :]
    room = WIDTH - sum(min(_least_width(column), LONGEST_NAME) + GAP for column in names) + GAP
    parts = math.ceil(sum(_least_width(column) + GAP for column in figures) / room)
    each = math.ceil(len(figures) / parts)
    return [
        _drawn(names + figures[first : first + each], len(names), bool(table.foot))
        for first in range(0, len(figures), each)
    ]


def _least_width(column: Sequence[str]) -> int:
    """Its heading may wrap."""
    return max(map(len, [*column[0].split(), *column[1:]]))


def _drawn(columns: Sequence[Sequence[str]], text_columns: int, has_foot: bool) -> TerminalTable:
    drawn = TerminalTable(
        box=box.HORIZONTALS,
        show_footer=has_foot,
        show_edge=False,
        pad_edge=False,
        padding=(0, 0, 0, GAP - 1),
    )
    for index, (column, width) in enumerate(zip(columns, _widths(columns), strict=True)):
        if index < text_columns:
            drawn.add_column(column[0], column[-1], overflow="fold")
        else:
            drawn.add_column(column[0], column[-1], justify="right", overflow="fold", width=width)
    for row in list(zip(*columns, strict=True))[1 : -1 if has_foot else None]:
        drawn.add_row(*row)
    return drawn


def _widths(columns: Sequence[Sequence[str]]) -> list[int]:
    """Headings wrap, as little as fits. Fixed widths then make a name fold before a number does."""
    for cap in range(WIDTH, 0, -1):
        widths = [max(_least_width(column), min(len(column[0]), cap)) for column in columns]
        if sum(widths) + GAP * (len(columns) - 1) <= WIDTH:
            break
    return widths
