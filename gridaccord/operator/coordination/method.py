"""What a coordination method is, and the stopping and regret loop that all of them share."""

from dataclasses import dataclass
from typing import Protocol

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.rounds import Offers, RegretCheck, Rounds
from gridaccord.operator.coordination.warm_start import WarmStart


class Method(Protocol):
    """Agrees one window. Each call that returns offers has held at least one round."""

    def start(self) -> Offers:
        """The first plans that can be carried out."""

    def iterate(self) -> Offers: ...

    def improve(self, check: RegretCheck) -> Offers | None:
        """Answer a failed regret check. None if that changed no plan."""

    def residuals_are_small(self) -> bool:
        """Its own test for stopping, beside the four ξ tests."""

    def result(self, offers: Offers) -> tuple[Floats, WarmStart]:
        """The base price that these offers lead to, and the next window's start."""


@dataclass(frozen=True)
class Agreement:
    round: int
    base_price: Floats
    """A value a step, or a row a present member."""
    result: WarmStart
    converged: bool
    regretful: int
    solver_gap: float | None = None
    gave_up: bool = False
    """A limit is passed, because members would rather pay the highest price than keep it."""
    unused_room_value: float = 0.0
    """The room that the plans leave at the limits, at its congestion price."""

    @property
    def is_equilibrium(self) -> bool:
        return bool(self.converged and not self.regretful and not self.gave_up)


def agree(method: Method, rounds: Rounds) -> Agreement:
    """Iterate until ξ holds, check regret, and go on where the check fails."""
    agreement, check = _converge(method, rounds, method.start())
    for _ in range(rounds.settings.max_commits):
        if not (check.regretful and rounds.can_hold(3) and (offers := method.improve(check))):
            break
        found, check = _converge(method, rounds, offers)
        if found.converged or not agreement.converged:
            agreement = found
    return agreement


def _converge(method: Method, rounds: Rounds, offers: Offers) -> tuple[Agreement, RegretCheck]:
    """Go on until ξ and the limits hold; then check regret at the plans' own prices."""
    while not (settled := offers.settled and method.residuals_are_small()) and rounds.can_hold(2):
        offers = method.iterate()
    price, result = method.result(rounds.bookings())
    check = rounds.check(price)
    converged = settled and check.at_rest
    return Agreement(check.round, price, result, converged, len(check.regretful)), check
