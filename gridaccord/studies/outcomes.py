"""The figures of a finished study's runs, and their differences."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy.special import stdtrit

from gridaccord.errors import InputError
from gridaccord.results import verdict
from gridaccord.results.run import RunResults
from gridaccord.results.summary import Summary
from gridaccord.studies import stores
from gridaccord.studies.study import PlannedRun, Study, read_study, unfinished_runs
from gridaccord.wording import total_if_known

CONFIDENCE = 0.95
COMPARED = "compared_cost"
"""The cost less the credit for stores, of a microgrid or of all. Only `compare` gives credit."""


@dataclass(frozen=True)
class Difference:
    mean: float
    share: float | None
    """Of the size of the baseline's mean; None where that is zero."""
    margin: float | None
    """Half the width of the confidence interval; None for a single pair."""

    @property
    def interval(self) -> tuple[float, float] | None:
        return None if self.margin is None else (self.mean - self.margin, self.mean + self.margin)


def paired_difference(values: Sequence[float], baseline: Sequence[float]) -> Difference:
    """Student's t on the differences seed by seed, in which the luck that both share cancels."""
    differences = np.subtract(values, baseline)
    count, mean, size = len(differences), float(differences.mean()), abs(float(np.mean(baseline)))
    margin = None
    if count > 1:
        quantile = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
        margin = float(quantile * differences.std(ddof=1) / np.sqrt(count))
    return Difference(mean, mean / size if size > 1e-9 else None, margin)


def share_of_gap(cost: float, rules_cost: float, hindsight_cost: float) -> float | None:
    """None where there is no gap to close."""
    gap = rules_cost - hindsight_cost
    return (rules_cost - cost) / gap if gap >= verdict.CENT else None


@dataclass(frozen=True)
class Outcomes:
    study: Study
    folder: Path
    summaries: dict[str, list[Summary]]
    """By variant, a summary a seed."""

    @cached_property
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

    def means(self, key: str, microgrid: str | None = None) -> list[float | None]:
        """One a variant."""
        return [self.mean(variant.name, key, microgrid) for variant in self.study.variants]

    def difference(
        self, pair: tuple[str, str], key: str, microgrid: str | None = None
    ) -> Difference | None:
        values, baseline = (self.values(variant, key, microgrid) for variant in pair)
        return None if values is None or baseline is None else paired_difference(values, baseline)

    def gap_closed(self, variant: str) -> float | None:
        """Its share of the way from the total cost under `rules` down to that under `hindsight`."""
        if not self.study.has("rules", "hindsight"):
            return None
        costs = (self.mean(name, COMPARED) or 0.0 for name in (variant, "rules", "hindsight"))
        return share_of_gap(*costs)

    def losers(self) -> dict[str, float]:
        """The microgrids that pay more under `dmpc` than under `alone`, the most first."""
        if not self.study.has("dmpc", "alone"):
            return {}
        found = {
            name: self.difference(("dmpc", "alone"), COMPARED, name) for name in self.microgrids
        }
        losses = {
            name: each.mean for name, each in found.items() if each and each.mean >= verdict.CENT
        }
        return dict(sorted(losses.items(), key=lambda item: -item[1]))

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
        unsaid = {
            "planned_steps": 0,
            **({"controlled": []} if self.study.has("controller") else {}),
        }
        whole = (self.summary(run) | unsaid for run in self.study.runs())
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
    for _, runs in groupby(study.runs(), lambda run: run.seed):
        left_kwh, bought = {}, defaultdict(list)
        for run in runs:
            results = RunResults.open(folder / run.folder)
            if (steps := results.summary["steps"]) != run.variant.steps:
                raise InputError(
                    f"{folder / run.folder}: has {steps} steps, but its study has "
                    f"{run.variant.steps}; move this folder away, and repeat the study's command"
                )
            summaries[run.variant.name].append(results.summary | _further_figures(results))
            credited = study.definition.kind == "compare"
            left_kwh[run.variant.name] = stores.left_kwh(results) if credited else {}
            for name, purchases in stores.purchases(results).items():
                bought[name].append(purchases)
        # One price for all strategies, or a dear one would get more for the same energy.
        prices = {name: stores.usual_price(own) for name, own in bought.items()}
        for variant, left in left_kwh.items():
            _credit(summaries[variant][-1], {name: left[name] * prices[name] for name in left})
    if study.has("rules", "hindsight"):
        for own in summaries.values():
            for three in zip(own, summaries["rules"], summaries["hindsight"], strict=True):
                three[0]["gap_closed"] = share_of_gap(*(each[COMPARED] for each in three))
    return Outcomes(study, folder, summaries)


def _credit(summary: Summary, credits: Mapping[str, float]) -> None:
    for name, entry in summary["microgrids"].items():
        entry["store_credit"] = credits.get(name, 0.0)
        entry[COMPARED] = entry["cost"] - entry["store_credit"]
    summary["store_credit"] = math.fsum(credits.values())
    summary[COMPARED] = summary["total_cost"] - summary["store_credit"]


def _further_figures(run: RunResults) -> Summary:
    summary, rounds = run.summary, run.steps.numbers("rounds")
    limit = run.info.spec.coordination.model_dump().get("max_rounds", math.inf)
    stopped = (rounds >= limit) & ~run.steps.flags("converged")
    regret = math.fsum(agent.steps.numbers("regret").sum() for agent in run.agents.values())
    known = summary["complete"] and summary["windows"]
    stored_kwh = (agent.steps.numbers("stored_kwh")[-1:].sum() for agent in run.agents.values())
    return {
        "final_stored_kwh": math.fsum(stored_kwh) if summary["complete"] else None,
        "regret_per_window": regret / summary["windows"] if known else None,
        "energy_bills": total_if_known([summary["total_bill"], summary["contract_cost"]]),
        "round_limit_windows": int(stopped.sum()),
        "all_external": set(run.info.microgrids) <= set(getattr(run.info.spec, "external", ())),
        "community_on_feeder": bool(run.info.spec.community and run.feeder),
    }
