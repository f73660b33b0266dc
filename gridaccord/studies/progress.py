"""A study's progress bar, which in a pipe is a line a finished run."""

import sys
from collections.abc import Mapping
from typing import Self

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from gridaccord.studies.study import PlannedRun, Study
from gridaccord.view.output import (
    Mode,
    PlainLog,
    can_draw,
    encoding_of,
    literal_console,
    showable,
)

LONGEST_LABEL = 28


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
        self._bar.update(self._task, description=shown)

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
