"""The coordination loop: iterate until ξ holds, check regret, and commit again where it fails."""

from dataclasses import dataclass, replace

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.price_search import PriceSearch
from gridaccord.operator.table import Answers, Posting, RoundTable
from gridaccord.protocol.messages import RoundKind
from gridaccord.scenario.public import CoordinationTable

PAPER_N = 16
PAPER_ALPHA = 0.5
WARM_RELAX_ROUNDS = 1
COLD_RELAX_ROUNDS = 40


@dataclass(frozen=True)
class Opening:
    """Where a window starts from: the last window's result, moved on in time."""

    net_import_kw: Floats
    scarcity: Floats
    known_steps: int
    """The steps after these are guesses."""


@dataclass(frozen=True)
class Agreement:
    round: int
    base_price: Floats
    scarcity: Floats
    net_import_kw: Floats
    settled: bool
    regretful: int
    solver_gap: float | None = None


class Coordination:
    def __init__(self, table: RoundTable, settings: CoordinationTable, opening: Opening) -> None:
        self._table, self._settings, self._opening = table, settings, opening
        self._members = len(table.present)
        self._paper = settings.method == "paper"
        self._passive = settings.strategy == "none"
        self._strictness_kw = np.inf
        self._last = self._first_round()
        tariff = table.tariff
        if self._passive:
            tariff = replace(tariff, min_kw=-np.inf, max_kw=np.inf)
        self._search = PriceSearch(
            tariff,
            self._last,
            table.fixed_kw,
            opening.scarcity,
            settings.xi[1],
            accelerate=not self._paper,
        )

    def _first_round(self) -> Floats:
        """A cold window has nothing to stay near, so it opens with free answers to (25)."""
        opening, table = self._opening, self._table
        if opening.known_steps:
            return opening.net_import_kw
        price = table.tariff.base(opening.net_import_kw.sum(axis=0) + table.fixed_kw)
        kind: RoundKind = "paper" if self._paper else "relax"
        return table.ask(Posting([kind] * self._members, price)).net_import_kw

    def _has_room(self, rounds: int) -> bool:
        return self._table.rounds + rounds <= self._settings.max_rounds

    def agree(self) -> Agreement:
        if not self._paper:
            self._relax()
        best: Agreement | None = None
        seen: list[Floats] = []
        committing = list(range(self._members))
        for attempt in range(self._settings.max_commits + 1):
            settled = self._settle(committing, attempt)
            scarcity = self._search.scarcity(self._last)
            price = (
                self._table.tariff.base(self._last.sum(axis=0) + self._table.fixed_kw) + scarcity
            )
            check = self._table.ask(Posting(["regret"] * self._members, price))
            found = Agreement(
                check.round, price, scarcity, check.net_import_kw, settled, len(check.regretful)
            )
            if best is None or _is_better(found, best, check):
                best = found
            repeats = sum(
                np.allclose(self._last, earlier, 0, self._settings.xi[1]) for earlier in seen
            )
            seen.append(self._last)
            if (
                not check.regretful
                or repeats > min(len(check.regretful), 2)
                or not self._has_room(3)
            ):
                break
            # Moving together is what makes identical members cycle, so a repeat takes turns.
            committing = check.regretful
            if repeats:
                committing = [committing[attempt % len(committing)]]
            self._strictness_kw = min(self._strictness_kw, self._search.residual_kw) / 3
        assert best is not None
        return best

    def _relax(self) -> None:
        warm = self._opening.known_steps > 0
        limit = WARM_RELAX_ROUNDS if warm else COLD_RELAX_ROUNDS
        rough_kw = 1e-3 * self._search.typical_kw
        rounds = 0
        while self._has_room(4) and not self._passive:
            search = self._search
            if rounds >= limit and (search.mismatch_kw <= rough_kw or not rounds):
                break
            if max(search.residual_kw, search.mismatch_kw) <= rough_kw:
                break
            self._round(["relax"] * self._members)
            rounds += 1

    def _settle(self, committing: list[int], attempt: int) -> bool:
        """Commit, then go on until the ξ tests hold and the utility's limits are kept."""
        later: RoundKind = "paper" if self._paper else "refine"
        first: RoundKind = "paper" if self._paper else "commit"
        self._search.forget()
        answers = self._round(
            [first if row in committing else later for row in range(self._members)],
            len(committing) / self._members if attempt else 1.0,
        )
        self._search.forget()
        while not (settled := self._is_settled(answers)) and self._has_room(2):
            answers = self._round([later] * self._members)
        return settled

    def _is_settled(self, answers: Answers) -> bool:
        search = self._search
        return (
            answers.settled
            and search.mismatch_kw <= search.tolerance_kw
            and (
                self._paper
                or search.residual_kw <= max(self._strictness_kw, search.tolerance_kw / 10)
            )
        )

    def _round(self, kinds: list[RoundKind], commit_share: float = 1.0) -> Answers:
        search = self._search
        if self._passive:
            posting = Posting(kinds, search.posted_price())
        elif self._paper:
            posting = Posting(kinds, search.posted_price(), device_weight=self._paper_penalty())
        else:
            weight = search.weight()
            weight[np.array(kinds) == "commit"] *= commit_share
            if not self._table.rounds:
                weight[:, self._opening.known_steps :] = 0
            posting = Posting(kinds, search.posted_price(), search.anchor_kw, weight)
        answers = self._table.ask(posting)
        self._last = answers.net_import_kw
        search.update(self._last)
        return answers

    def _paper_penalty(self) -> Floats:
        """(32) and (33), with π in units of buy_factor·a1·Δt."""
        tariff = self._table.tariff
        unit = tariff.buy_factor * tariff.step_hours * self._search.step.max()
        exchange_kw = np.abs(self._last).sum(axis=1)
        # A member with no exchange would get an endless penalty, and a fleet in balance none.
        own_kw = np.maximum(exchange_kw, 0.01 * exchange_kw.mean() + 1e-9)
        utility_kw = np.maximum(abs((self._last.sum(axis=0) + self._table.fixed_kw).sum()), own_kw)
        gamma: Floats = self._settings.pi * unit * (utility_kw / own_kw) ** (2 * PAPER_ALPHA)
        return gamma * max(1.0, self._table.rounds / PAPER_N)


def _is_better(found: Agreement, best: Agreement, check: Answers) -> bool:
    if (found.settled, found.regretful) == (best.settled, best.regretful):
        return check.regrets_fell
    return (not found.settled, found.regretful) < (not best.settled, best.regretful)


def coordinate(table: RoundTable, settings: CoordinationTable, opening: Opening) -> Agreement:
    return Coordination(table, settings, opening).agree()
