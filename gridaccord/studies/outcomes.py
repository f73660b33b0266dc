"""The figures of a finished study's runs, with their means and differences."""

import math
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from gridaccord.errors import InputError
from gridaccord.results import verdict
from gridaccord.results.run import RunResults
from gridaccord.results.summary import Summary
from gridaccord.studies.folder import unfinished_runs
from gridaccord.studies.statistics import Difference, paired_difference
from gridaccord.studies.study import PlannedRun, Study, read_study


@dataclass(frozen=True)
class Outcomes:
    study: Study
    folder: Path
    summaries: dict[str, list[Summary]]
    """By variant, a summary a seed."""

    @property
    def microgrids(self) -> list[str]:
        firsts = (summaries[0] for summaries in self.summaries.values())
        return list(dict.fromkeys(name for summary in firsts for name in summary["microgrids"]))

    def summary(self, run: PlannedRun) -> Summary:
        return self.summaries[run.variant.name][self.study.seeds.index(run.seed)]

    def first_runs(self) -> list[PlannedRun]:
        return self.study.runs()[: len(self.study.variants)]

    def values(self, variant: str, key: str, microgrid: str | None = None) -> list[float] | None:
        """One a seed; None if any is unknown, as an external member's private figures are."""
        values = [
            summary[key] if microgrid is None else summary["microgrids"].get(microgrid, {}).get(key)
            for summary in self.summaries[variant]
        ]
        return None if None in values else values

    def mean(self, variant: str, key: str, microgrid: str | None = None) -> float | None:
        values = self.values(variant, key, microgrid)
        return None if values is None else fmean(values)

    def difference(
        self, pair: tuple[str, str], key: str, microgrid: str | None = None
    ) -> Difference | None:
        values, baseline = (self.values(variant, key, microgrid) for variant in pair)
        return None if values is None or baseline is None else paired_difference(values, baseline)

    def problems(self, *, with_convergence: bool) -> list[str]:
        left_out: Summary = (
            {} if with_convergence else {"no_equilibrium_at": [], "unconverged_at": []}
        )
        return [
            f"{run.folder}: {problem}"
            for run in self.study.runs()
            for problem in verdict.problems(self.summary(run) | left_out)
        ]

    def caveats(self) -> list[str]:
        # The study's own note speaks of runs that stop early.
        whole = (self.summary(run) | {"planned_steps": 0} for run in self.study.runs())
        notes = dict.fromkeys(note for summary in whole for note in verdict.caveats(summary))
        return [*self.study.notes, *notes]


def read_outcomes(folder: Path) -> Outcomes:
    study = read_study(folder)
    if pending := unfinished_runs(study, folder):
        raise InputError(
            f"{folder}: the run {pending[0].folder} of this study is unfinished; repeat its "
            f"`gridaccord {study.definition.kind}` command to go on"
        )
    summaries: dict[str, list[Summary]] = {variant.name: [] for variant in study.variants}
    for run in study.runs():
        results = RunResults.open(folder / run.folder)
        if (steps := results.summary["steps"]) != run.variant.steps:
            raise InputError(
                f"{folder / run.folder}: has {steps} steps, but its study has {run.variant.steps}; "
                "move this folder away, and repeat the study's command"
            )
        summaries[run.variant.name].append(results.summary | _further_figures(results))
    return Outcomes(study, folder, summaries)


def _further_figures(results: RunResults) -> Summary:
    run, summary = results.gathered, results.summary
    rounds = run.steps.numbers("rounds")
    limit = run.info.spec.coordination.model_dump().get("max_rounds", math.inf)
    stopped = (rounds >= limit) & ~run.steps.flags("converged")
    regret = math.fsum(agent.steps.numbers("regret").sum() for agent in run.agents.values())
    known = summary["complete"] and summary["windows"]
    return {
        "regret_per_window": regret / summary["windows"] if known else None,
        "round_limit_windows": int(stopped.sum()),
    }
