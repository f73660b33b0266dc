"""An episode's rows, which become an ordinary run folder on request."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridaccord.agents.process.info import agent_info
from gridaccord.agents.process.recorder import AnyEms, agent_csv_files
from gridaccord.authoring.check import CheckedScenario
from gridaccord.operator.coordination.market import SettledStep
from gridaccord.operator.process.recorder import CSV_FILES, open_operator_recorder
from gridaccord.results.summary import write_summary
from gridaccord.store.files import lock_folder
from gridaccord.store.ledger import Rows, open_ledger
from gridaccord.store.run_folder import choose_run_folder

Files = dict[str, Rows]
"""What a step adds to each CSV file."""


class Record:
    def __init__(
        self, checked: CheckedScenario, first_step: int, controlled: Collection[str]
    ) -> None:
        self._controlled = controlled
        self._checked, self._first_step = checked, first_step
        self._trace = checked.public.spec.coordination.trace
        self.steps: list[tuple[SettledStep, dict[str, Files]]] = []

    def add(
        self,
        settled: SettledStep,
        rows: Mapping[str, Mapping[str, Any]],
        members: Mapping[str, AnyEms],
    ) -> None:
        own: dict[str, Files] = {name: {"steps.csv": [row]} for name, row in rows.items()}
        if self._trace:
            for name, files in own.items():
                files["plans.csv"] = members[name].window_rows()
        self.steps.append((settled, own))

    def write(self, out: Path | None) -> Path:
        """As a finished run whose clock is the episode's."""
        public = self._checked.public
        clock = replace(
            public.clock, start=public.clock.time(self._first_step), steps=len(self.steps)
        )
        run, rules = choose_run_folder(public.path, out, resume=False), public.spec.rules()
        with lock_folder(run.path):
            for name, microgrid in self._checked.microgrids.items():
                info = agent_info(microgrid, clock, rules, run.run_id)
                info["controlled"] |= name in self._controlled
                with open_ledger(
                    run.agent(name), agent_csv_files(rules), info, microgrid.path
                ) as ledger:
                    for _, own in self.steps:
                        ledger.save_step(self._counted_anew(own[name]), None)
            with open_operator_recorder(replace(public, clock=clock), run) as operator:
                for settled, _ in self.steps:
                    rows = zip(
                        CSV_FILES, (settled.rounds, settled.bills, [settled.row]), strict=True
                    )
                    files = {**settled.more_rows, **dict(rows)}
                    operator.ledger.save_step(self._counted_anew(files), None)
            write_summary([run.path])
        return run.path

    def _counted_anew(self, files: Mapping[str, Rows]) -> Files:
        def moved(row: Mapping[str, Any]) -> dict[str, Any]:
            steps = {
                key: row[key] - self._first_step for key in ("step", "plan_step") if key in row
            }
            return {**row, **steps}

        return {name: [moved(row) for row in rows] for name, rows in files.items()}
