"""A study in the terminal: its progress, and the tables that close it."""

import sys
from collections.abc import Mapping
from typing import Self

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from gridaccord.store.run_folder import REPORT_FILE
from gridaccord.studies.comparisons import tables
from gridaccord.studies.outcomes import Outcomes
from gridaccord.studies.remarks import findings, method, problems
from gridaccord.studies.study import CSV_FILES, PlannedRun, Study
from gridaccord.view.output import Mode, can_draw, encoding_of, literal_console, say, showable
from gridaccord.view.tables import print_results

LONGEST_LABEL = 28
MOST_MICROGRIDS = 16
MOST_PROBLEMS = 6


class StudyProgress:
    def __init__(self, study: Study, finished_steps: Mapping[str, int], mode: Mode) -> None:
        """`finished_steps` has an entry for each run's folder."""
        self._study, self._steps = study, dict(finished_steps)
        self._runs = study.runs()
        self._finished = sum(self._steps[run.folder] >= run.variant.steps for run in self._runs)
        self._live = mode == "live" and can_draw(sys.stdout)
        self._plain = mode != "quiet" and not self._live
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

    def advance(self, run: PlannedRun, finished_step: int) -> None:
        self._steps[run.folder] = finished_step + 1
        self._bar.update(self._task, completed=sum(self._steps.values()))

    def finish(self, run: PlannedRun) -> None:
        self.advance(run, run.variant.steps - 1)
        self._finished += 1
        self.describe("")
        if self._plain:
            say(f"{self._finished}/{len(self._runs)} runs  done: {self._name(run)}")

    def _name(self, run: PlannedRun) -> str:
        return f"seed {run.seed}, " * (len(self._study.seeds) > 1) + run.variant.label


def print_outcomes(outcomes: Outcomes) -> None:
    key, microgrids = outcomes.study.definition.key, outcomes.microgrids
    notes = outcomes.caveats()
    if not key and len(microgrids) > MOST_MICROGRIDS:
        notes.append(f"Totals cover all {len(microgrids)} microgrids, and the report lists each.")
    print_results(
        tables(outcomes, microgrids[:MOST_MICROGRIDS]),
        [*findings(outcomes), method(outcomes)],
        notes,
        problems(outcomes, MOST_PROBLEMS),
        title=f"Sweep of {key}" if key else "",
    )
    say(f"Tables: {outcomes.folder / CSV_FILES[0]}\nReport: {outcomes.folder / REPORT_FILE}")
