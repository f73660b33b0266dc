"""The coordination loop: iterate until ξ holds, check regret, and commit again where it fails."""

from dataclasses import dataclass, replace

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.price_search import Experience, PriceSearch
from gridaccord.operator.table import Answers, Posting, RoundTable
from gridaccord.protocol.messages import RoundKind
from gridaccord.scenario.public import CoordinationTable

PAPER_N = 16
PAPER_ALPHA = 0.5
MAX_RELAX_ROUNDS = 40
ROUGH_SHARE = 1e-3
"""Relaxed rounds only prepare the commit, so they stop at this share of the typical load."""
RECOMMIT_CAUTION = (1.0, 0.1)
"""The next is tried when a commit leads back to an earlier plan; after the last, it is a cycle."""


@dataclass(frozen=True)
class Opening:
    """Where a window starts from: the last window's result, moved on in time."""

    net_import_kw: Floats
    experience: Experience
    known_steps: int
    """The steps after these are guesses."""


@dataclass(frozen=True)
class Agreement:
    round: int
    base_price: Floats
    net_import_kw: Floats
    experience: Experience
    converged: bool
    regretful: int
    solver_gap: float | None = None


class Coordination:
    def __init__(self, table: RoundTable, settings: CoordinationTable, opening: Opening) -> None:
        self._table, self._settings, self._opening = table, settings, opening
        self._everyone = list(range(len(table.present)))
        self._paper = settings.method == "paper"
        self._passive = settings.strategy == "none"
        self._strictness_kw = np.inf
        self._last_kw = opening.net_import_kw
        tariff = table.tariff
        if not opening.known_steps:
            # A cold window has nothing to stay near, so it opens with free answers to (25).
            kinds = self._kinds("paper" if self._paper else "relax")
            self._last_kw = table.ask(Posting(kinds, tariff.base(self._utility_kw))).net_import_kw
        self._search = PriceSearch(
            replace(tariff, min_kw=-np.inf, max_kw=np.inf) if self._passive else tariff,
            self._last_kw,
            table.fixed_kw,
            opening.experience,
            settings.xi[1],
            accelerate=not self._paper,
        )

    @property
    def _utility_kw(self) -> Floats:
        members_kw: Floats = self._last_kw.sum(axis=0)
        return members_kw + self._table.fixed_kw

    def _kinds(self, kind: RoundKind) -> list[RoundKind]:
        return [kind] * len(self._everyone)

    def _has_room(self, rounds: int) -> bool:
        return self._table.rounds + rounds <= self._settings.max_rounds

    def agree(self) -> Agreement:
        if not self._paper and not self._passive:
            self._relax()
        best, check = self._settle_and_check(self._round(self._everyone))
        seen, repeats = [self._last_kw], 0
        for attempt in range(self._settings.max_commits):
            if not check.regretful or repeats == len(RECOMMIT_CAUTION) or not self._has_room(3):
                break
            if not check.at_rest:
                self._strictness_kw = min(self._strictness_kw, self._search.residual_kw) / 10
            movers = check.regretful
            if repeats:
                # Moving together is what makes like members cycle, so now they take turns.
                movers = [movers[attempt % len(movers)]]
            found, check = self._settle_and_check(self._round(movers, RECOMMIT_CAUTION[repeats]))
            if _is_better(found, best, check):
                best = found
            near_kw = 10 * self._search.tolerance_kw
            if check.at_rest and any(np.allclose(self._last_kw, old, 0, near_kw) for old in seen):
                repeats += 1
            seen.append(self._last_kw)
        return best

    def _relax(self) -> None:
        """A warm window takes one relaxed round to feel the new forecasts, unless a limit gives."""
        search, experience = self._search, self._opening.experience
        if experience.firmness.any():
            # The last window had to fight for its units, and a relaxed plan would drop them.
            return
        for _ in range(MAX_RELAX_ROUNDS):
            if not self._has_room(max(4, self._settings.max_rounds // 2)):
                return
            self._ask(self._kinds("relax"), search.weight())
            rough_kw = ROUGH_SHARE * search.typical_kw
            warm = self._opening.known_steps > 0
            if search.mismatch_kw <= rough_kw and (warm or search.residual_kw <= rough_kw):
                return

    def _settle_and_check(self, answers: Answers) -> tuple[Agreement, Answers]:
        """Go on until ξ and the limits hold; then check regret at the plans' own prices."""
        while not (settled := self._is_settled(answers)) and self._has_room(2):
            # A limit that the committed units cannot keep calls for more units, not for any price.
            answers = self._round(self._everyone if self._search.stuck else [])
        experience = self._search.experience(self._last_kw)
        price = self._table.tariff.base(self._utility_kw) + experience.scarcity
        check = self._table.ask(Posting(self._kinds("regret"), price))
        converged, regretful = settled and check.at_rest, len(check.regretful)
        return Agreement(check.round, price, self._last_kw, experience, converged, regretful), check

    def _is_settled(self, answers: Answers) -> bool:
        search = self._search
        strict_kw = np.inf if self._paper else max(self._strictness_kw, search.tolerance_kw / 100)
        return (
            answers.settled
            and search.mismatch_kw <= search.tolerance_kw
            and search.residual_kw <= strict_kw
        )

    def _round(self, movers: list[int], caution: float | None = None) -> Answers:
        """The `movers` may change their on/off decisions; under `admm` the others keep theirs."""
        kinds, search = self._kinds("paper" if self._paper else "refine"), self._search
        if self._paper or not movers:
            return self._ask(kinds, search.weight())
        for row in movers:
            kinds[row] = "commit"
        search.restart()
        weight = search.weight()
        weight[movers] = search.commit_weight(movers, caution)
        answers = self._ask(kinds, weight)
        search.restart()
        return answers

    def _ask(self, kinds: list[RoundKind], weight: Floats) -> Answers:
        search = self._search
        price, correction = search.price_and_correction()
        if self._passive:
            posting = Posting(kinds, price + correction)
        elif self._paper:
            posting = Posting(kinds, price + correction, device_weight=self._paper_penalty())
        else:
            if not self._table.rounds:
                # The anchors of the steps that are new to the window are only guesses.
                weight[:, self._opening.known_steps :] = 0
            posting = Posting(kinds, price, correction, search.anchor_kw, weight)
        answers = self._table.ask(posting)
        self._last_kw = answers.net_import_kw
        search.update(self._last_kw, refining=set(kinds) == {"refine"})
        return answers

    def _paper_penalty(self) -> Floats:
        """(32) and (33), with π in units of buy_factor·a1·Δt."""
        unit = self._table.tariff.weight_unit * self._search.step.max()
        exchange_kw = np.abs(self._last_kw).sum(axis=1)
        # A member with no exchange would get an endless penalty, and a fleet in balance none.
        own_kw = np.maximum(exchange_kw, 0.01 * exchange_kw.mean() + 1e-9)
        utility_kw = np.maximum(abs(self._utility_kw.sum()), own_kw)
        gamma: Floats = self._settings.pi * unit * (utility_kw / own_kw) ** (2 * PAPER_ALPHA)
        return gamma * max(1.0, self._table.rounds / PAPER_N)


def _is_better(found: Agreement, best: Agreement, check: Answers) -> bool:
    if (found.converged, found.regretful) == (best.converged, best.regretful):
        return check.regrets_fell
    return (not found.converged, found.regretful) < (not best.converged, best.regretful)


def coordinate(table: RoundTable, settings: CoordinationTable, opening: Opening) -> Agreement:
    return Coordination(table, settings, opening).agree()
