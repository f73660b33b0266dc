"""A study in the terminal: its progress, and the tables that close it."""

import math
import sys
from collections.abc import Mapping, Sequence
from typing import Self, TypeVar

from rich import box
from rich.console import RenderableType
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table as TerminalTable
from rich.text import Text

from gridaccord.report.page import Table
from gridaccord.studies.comparisons import tables
from gridaccord.studies.outcomes import Outcomes
from gridaccord.studies.remarks import findings, method, problems
from gridaccord.studies.study import CSV_FILES, REPORT_FILE, PlannedRun, Study
from gridaccord.view.output import (
    Mode,
    PlainLog,
    can_draw,
    discard_output,
    encoding_of,
    literal_console,
    showable,
)

LONGEST_LABEL = 28
Cell = TypeVar("Cell")


class StudyProgress:
    def __init__(self, study: Study, finished_steps: Mapping[str, int], mode: Mode) -> None:
        """`finished_steps` has an entry for each run's folder."""
        self._study, self._steps = study, dict(finished_steps)
        self._runs = study.runs()
        self._finished = sum(self._steps[run.folder] >= run.variant.steps for run in self._runs)
        self._live = mode == "live" and can_draw(sys.stdout)
        self._log = PlainLog(sys.stdout) if mode != "quiet" and not self._live else None
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=None),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=literal_console(sys.stdout),
            expand=True,
            transient=True,
            refresh_per_second=2,
            speed_estimate_period=3600,
        )
        total = sum(run.variant.steps for run in self._runs)
        self._task = self._bar.add_task("", total=total, completed=sum(self._steps.values()))

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
            # A killed process could not bring a hidden cursor back.
            self._bar.console.show_cursor(True)
        return self

    def __exit__(self, *error: object) -> None:
        if self._live:
            self._bar.stop()

    def describe(self, text: str) -> None:
        count = f"{self._finished}/{len(self._runs)} runs"
        shown = showable(f"{count}  {text[:LONGEST_LABEL]}", encoding_of(sys.stdout))
        self._bar.update(self._task, description=shown, refresh=True)

    def begin(self, run: PlannedRun) -> None:
        self.describe(self._name(run))

    def advance(self, run: PlannedRun, steps: int) -> None:
        self._bar.advance(self._task, steps - self._steps[run.folder])
        self._steps[run.folder] = steps

    def finish(self, run: PlannedRun) -> None:
        self.advance(run, run.variant.steps)
        self._finished += 1
        self.describe("")
        if self._log:
            self._log.write(f"{self._finished}/{len(self._runs)} runs  done: {self._name(run)}")

    def _name(self, run: PlannedRun) -> str:
        return f"seed {run.seed}, " * (len(self._study.seeds) > 1) + run.variant.label


MOST_MICROGRIDS = 16
MOST_PROBLEMS = 6
WIDTH = 80
GAP = 2
LONGEST_NAME = 18


def print_outcomes(outcomes: Outcomes) -> None:
    encoding, microgrids = encoding_of(sys.stdout), outcomes.microgrids
    parts: list[RenderableType] = []
    if key := outcomes.study.definition.key:
        parts.append(Text(showable(f"Sweep of {key}", encoding), "bold"))
    for table in tables(outcomes, microgrids[:MOST_MICROGRIDS]):
        for part in _side_by_side(table):
            parts += [_drawn(part, encoding), ""]
    notes = outcomes.caveats()
    if not key and len(microgrids) > MOST_MICROGRIDS:
        notes.append(f"Totals cover all {len(microgrids)} microgrids, and the report lists each.")
    lines = [(text, "") for text in (*findings(outcomes), method(outcomes))]
    lines += [*((f"Note: {note}", "yellow") for note in notes)]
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


def _side_by_side(table: Table) -> list[Table]:
    """A table too wide for the terminal, as several that each repeat its leading columns."""
    lead, rows = table.text_columns, [*table.rows, *filter(None, [table.foot])]
    least = _least_widths(table.head, [list(map(str, row)) for row in rows])
    room = WIDTH - sum(min(width, LONGEST_NAME) + GAP for width in least[:lead]) + GAP
    parts = min(len(least) - lead, math.ceil(sum(width + GAP for width in least[lead:]) / room))
    each = math.ceil((len(least) - lead) / parts)

    def cut(row: Sequence[Cell], first: int) -> list[Cell]:
        return [*row[:lead], *row[first : first + each]]

    return [
        Table(
            cut(table.head, first),
            [cut(row, first) for row in table.rows],
            table.foot and cut(table.foot, first),
            lead,
        )
        for first in range(lead, len(least), each)
    ]


def _least_widths(head: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int]:
    return [
        max(map(len, [*title.split(), *cells])) for title, *cells in zip(head, *rows, strict=True)
    ]


def _drawn(table: Table, encoding: str) -> TerminalTable:
    def cells(row: Sequence[object]) -> list[str]:
        return [showable(str(cell), encoding) for cell in row]

    head, rows = cells(table.head), [cells(row) for row in table.rows]
    foot = cells(table.foot or [""] * len(head))
    drawn = TerminalTable(
        box=box.HORIZONTALS,
        show_footer=bool(table.foot),
        show_edge=False,
        pad_edge=False,
        padding=(0, 0, 0, GAP - 1),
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
    least = _least_widths(head, rows)
    for cap in range(WIDTH, 0, -1):
        widths = [max(n, min(len(title), cap)) for n, title in zip(least, head, strict=True)]
        if sum(widths) + GAP * (len(head) - 1) <= WIDTH:
            break
    return widths
