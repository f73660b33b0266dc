"""The tables that close a study."""

import sys
from collections.abc import Sequence

from rich import box
from rich.console import RenderableType
from rich.table import Table as TerminalTable
from rich.text import Text

from gridaccord.report.page import Table
from gridaccord.studies.folder import CSV_FILES, REPORT_FILE
from gridaccord.studies.outcomes import Outcomes
from gridaccord.studies.tables import method, problems, tables
from gridaccord.view.output import PlainLog, discard_output, encoding_of, literal_console, showable

MOST_MICROGRIDS = 12
MOST_PROBLEMS = 6
WIDTH = 80
GAP = 3


def print_outcomes(outcomes: Outcomes) -> None:
    encoding, microgrids = encoding_of(sys.stdout), outcomes.microgrids
    parts: list[RenderableType] = []
    if key := outcomes.study.definition.key:
        parts.append(Text(showable(f"Sweep of {key}", encoding), "bold"))
    for table in tables(outcomes, microgrids[:MOST_MICROGRIDS]):
        parts += [_drawn(table, encoding), ""]
    notes = outcomes.caveats()
    if not key and len(microgrids) > MOST_MICROGRIDS:
        notes.append(f"Totals cover all {len(microgrids)} microgrids, and the report lists each.")
    lines = [(method(outcomes), ""), *((f"Note: {note}", "yellow") for note in notes)]
    if found := problems(outcomes, MOST_PROBLEMS):
        lines += [("NEEDS ATTENTION", "bold red"), *((f"- {text}", "red") for text in found)]
    parts += [Text(showable(text, encoding), style) for text, style in lines]
    console = literal_console(sys.stdout)
    with console.capture() as captured:
        console.print("", *parts, sep="\n")
    try:
        print(captured.get(), end="", flush=True)
    except BrokenPipeError:
        discard_output(sys.stdout)
    # Unwrapped, so that the paths can be copied.
    PlainLog(sys.stdout).write(
        f"Tables: {outcomes.folder / CSV_FILES[0]}\nReport: {outcomes.folder / REPORT_FILE}"
    )


def _drawn(table: Table, encoding: str) -> TerminalTable:
    def cells(row: Sequence[object]) -> list[str]:
        return [showable(str(cell), encoding) for cell in row]

    head, rows = cells(table.head), [cells(row) for row in table.rows]
    foot = cells(table.foot or [""] * len(head))
    drawn = TerminalTable(
        box=box.HORIZONTALS, show_footer=bool(table.foot), show_edge=False, pad_edge=False
    )
    widths = _widths(head, [*rows, foot])
    for index, (title, total) in enumerate(zip(head, foot, strict=True)):
        if index < table.text_columns:
            drawn.add_column(title, total, overflow="fold")
        else:
            drawn.add_column(title, total, justify="right", overflow="fold", width=widths[index])
    for row in rows:
        drawn.add_row(*row)
    return drawn


def _widths(head: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int]:
    """Headings wrap, as little as fits. Fixed widths then make a name fold before a number does."""
    least = [
        max(map(len, [*title.split(), *cells])) for title, *cells in zip(head, *rows, strict=True)
    ]
    for cap in range(WIDTH, 0, -1):
        widths = [max(n, min(len(title), cap)) for n, title in zip(least, head, strict=True)]
        if sum(widths) + GAP * (len(head) - 1) <= WIDTH:
            break
    return widths
