"""The coordination loop: iterate until ξ holds, check regret, and commit again where it fails."""

from dataclasses import dataclass, replace

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.price_search import PriceSearch
from gridaccord.operator.table import Answers, Posting, RoundTable
from gridaccord.protocol.messages import RoundKind
from gridaccord.scenario.public import CoordinationTable

FORGET = 2
TAIL = 0.0
PAPER_N = 16
PAPER_ALPHA = 0.5
WARM_RELAX_ROUNDS = 1
COLD_RELAX_ROUNDS = 40
RECOMMIT_CAUTION = (1.0, 0.1)


@dataclass(frozen=True)
class Opening:
    """Where a window starts from: the last window's result, moved on in time."""

    net_import_kw: Floats
    scarcity: Floats
    firmness: Floats
    known_steps: int
    """The steps after these are guesses."""


@dataclass(frozen=True)
class Agreement:
    round: int
    base_price: Floats
    scarcity: Floats
    firmness: Floats
    net_import_kw: Floats
    converged: bool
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
            opening.firmness,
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
        everyone = list(range(self._members))
        best, check = self._check(self._settle(self._round(everyone)))
        seen, repeats = [self._last], 0
        for attempt in range(self._settings.max_commits):
            if not check.regretful or repeats == len(RECOMMIT_CAUTION) or not self._has_room(3):
                break
            if not check.at_rest:
                self._strictness_kw = min(self._strictness_kw, self._search.residual_kw) / 10
            # Moving together is what makes like members cycle, so after a repeat they take turns.
            movers = (
                [check.regretful[attempt % len(check.regretful)]] if repeats else check.regretful
            )
            found, check = self._check(self._settle(self._round(movers, RECOMMIT_CAUTION[repeats])))
            if _is_better(found, best, check):
                best = found
            near_kw = 10 * self._search.tolerance_kw
            repeats += check.at_rest and any(
                np.allclose(self._last, old, 0, near_kw) for old in seen
            )
            seen.append(self._last)
        return best

    def _check(self, settled: bool) -> tuple[Agreement, Answers]:
        """The regret round, at the prices that the plans themselves lead to."""
        table, scarcity = self._table, self._search.scarcity(self._last)
        price = table.tariff.base(self._last.sum(axis=0) + table.fixed_kw) + scarcity
        check = table.ask(Posting(["regret"] * self._members, price))
        converged = settled and check.at_rest
        return Agreement(
            check.round,
            price,
            scarcity,
            self._search.firmness(),
            self._last,
            converged,
            len(check.regretful),
        ), check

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
            self._ask(["relax"] * self._members)
            rounds += 1

    def _settle(self, answers: Answers) -> bool:
        """Go on until the ξ tests hold and the utility's limits are kept."""
        while not (settled := self._is_settled(answers)) and self._has_room(2):
            # A limit that the committed units cannot keep calls for more units, not for any price.
            answers = self._round(list(range(self._members)) if self._search.stuck else [])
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

    def _round(self, movers: list[int], caution: float | None = None) -> Answers:
        """The `movers` may change their on/off decisions; the others keep theirs."""
        kinds: list[RoundKind] = ["paper" if self._paper else "refine"] * self._members
        weight = self._search.weight()
        if self._paper or not movers:
            return self._ask(kinds, weight)
        for row in movers:
            kinds[row] = "commit"
        weight[movers] = self._search.commit_weight(movers, caution)
        if caution or FORGET:
            self._search.forget()
        answers = self._ask(kinds, weight)
        if caution or FORGET > 1:
            self._search.forget()
        return answers

    def _ask(self, kinds: list[RoundKind], weight: Floats | None = None) -> Answers:
        search = self._search
        if self._passive:
            posting = Posting(kinds, search.posted_price())
        elif self._paper:
            posting = Posting(kinds, search.posted_price(), device_weight=self._paper_penalty())
        else:
            weight = search.weight() if weight is None else weight
            if not self._table.rounds:
                weight[:, self._opening.known_steps :] *= TAIL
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
    if (found.converged, found.regretful) == (best.converged, best.regretful):
        return check.regrets_fell
    return (not found.converged, found.regretful) < (not best.converged, best.regretful)


def coordinate(table: RoundTable, settings: CoordinationTable, opening: Opening) -> Agreement:
    return Coordination(table, settings, opening).agree()
