"""What a coordination method is, and the stopping and regret loop that all of them share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.rounds import Offers, RegretCheck, Rounds
from gridaccord.operator.coordination.warm_start import WarmStart

RECOMMIT_DAMPING = (1.0, 0.1)
"""The next is tried when a commit leads back to an earlier plan; after the last, it is a cycle."""


class Method(Protocol):
    """Agrees one window. Each call that returns offers has held at least one round."""

    limit_value: Floats
    """What room at the limits was worth before any on/off decision of this window."""

    def start(self) -> Offers:
        """The first plans that can be carried out."""

    def iterate(self) -> Offers: ...

    def recommit(self, members: Sequence[int], damping: float, *, frozen: bool) -> Offers:
        """Let these members change their on/off decisions. `frozen` plans had stopped too soon."""

    def residuals_are_small(self) -> bool:
        """Its own test for stopping, beside the four ξ tests."""

    def result(self, offers: Offers) -> tuple[Floats, WarmStart]:
        """The base price that these offers lead to, and the next window's start."""

    @property
    def tolerance_kw(self) -> float: ...


@dataclass(frozen=True)
class Agreement:
    round: int
    base_price: Floats
    """A value a step, or a row a present member."""
    result: WarmStart
    converged: bool
    regretful: int
    solver_gap: float | None = None


def agree(method: Method, rounds: Rounds) -> Agreement:
    """Iterate until ξ holds, check regret, and commit again where the check fails."""
    best, check = _converge(method, rounds, method.start())
    seen, repeats = [best.result.net_import_kw], 0
    near_kw = 10 * method.tolerance_kw
    for attempt in range(rounds.settings.max_commits):
        if not check.regretful or repeats == len(RECOMMIT_DAMPING) or not rounds.has_room(3):
            break
        members = check.regretful
        if repeats:
            # Moving together is what makes like members cycle, so now they take turns.
            members = [members[attempt % len(members)]]
        offers = method.recommit(members, RECOMMIT_DAMPING[repeats], frozen=not check.at_rest)
        found, check = _converge(method, rounds, offers)
        if better := _is_better(found, best, check, rounds, method):
            best = found
        net_kw = found.result.net_import_kw
        cycled = any(np.allclose(net_kw, old, 0, near_kw) for old in seen)
        # At a limit the same cycle comes back with other plans, since many are equally cheap.
        if check.at_rest and (cycled or (not better and found.result.congestion_price.any())):
            repeats += 1
        seen.append(net_kw)
        # Whichever plan is kept, the next window need not fight the same fights again.
        best = replace(best, result=replace(best.result, breach_rho=found.result.breach_rho))
    return best


def _converge(method: Method, rounds: Rounds, offers: Offers) -> tuple[Agreement, RegretCheck]:
    """Go on until ξ and the limits hold; then check regret at the plans' own prices."""
    while not (settled := offers.settled and method.residuals_are_small()) and rounds.has_room(2):
        offers = method.iterate()
    price, result = method.result(offers)
    check = rounds.check(price)
    converged = settled and check.at_rest
    return Agreement(check.round, price, result, converged, len(check.regretful)), check


def _is_better(
    found: Agreement, best: Agreement, check: RegretCheck, rounds: Rounds, method: Method
) -> bool:
    """For the fleet: by the limits, then by what scarcity costs, and only then by regret."""
    found_kw, best_kw = (
        float((-rounds.supply.margin_kw(each.result.net_import_kw)).clip(min=0).max())
        for each in (found, best)
    )
    if abs(found_kw - best_kw) > 10 * method.tolerance_kw:
        return found_kw < best_kw
    value = method.limit_value
    loss = scarcity_loss(found, best, value) - scarcity_loss(best, found, value)
    if abs(loss) > rounds.settings.regret_tolerance * min(_turnover(found), _turnover(best)):
        return loss < 0
    if (found.converged, found.regretful) == (best.converged, best.regretful):
        return check.regrets_fell
    return (not found.converged, found.regretful) < (not best.converged, best.regretful)


def scarcity_loss(plan: Agreement, other: Agreement, limit_value: Floats) -> float:
    """What the fleet loses at its limits under `plan` and not under `other`, judged by prices.

    Power that a member does not get is worth `limit_value`. Where a dearer price pushed it back,
    the member valued that power between the two prices, which adds half their gap.
    """
    price, lost_kw = plan.result.congestion_price, other.result.net_import_kw
    lost_kw = lost_kw - plan.result.net_import_kw
    calmer = np.maximum(np.abs(other.result.congestion_price), np.abs(limit_value))
    pushed = (np.abs(price) - calmer).clip(min=0) * (np.sign(price) * lost_kw).clip(min=0)
    return float((limit_value * lost_kw).clip(min=0).sum() + pushed.sum() / 2)


def _turnover(agreement: Agreement) -> float:
    return float(np.abs(agreement.base_price * agreement.result.net_import_kw).sum())
