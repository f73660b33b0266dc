"""Every member's program and the supply's, side by side, solved for one window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridaccord.agents.planning.negotiation import Negotiation
from gridaccord.agents.planning.solvers.fast import FastSolver
from gridaccord.agents.planning.solvers.program import Objective, side_by_side
from gridaccord.arrays import Floats
from gridaccord.central.supply_model import SupplyModel
from gridaccord.operator.coordination.rounds import Rounds

RELATIVE_GAP = 5e-5
MAX_PRICE_PASSES = 60
MAX_INTEGER_PASSES = 3
PULL_GROWTH = 4.0
LEAST_SHARE_OF_LOST_LOAD = 1e-3
"""A typical price below this would give a limit up before the price sheds load for it."""


@dataclass(frozen=True)
class JointPlan:
    plans: list[Floats]
    base_price: Floats
    congestion_price: Floats
    gap: float
    """SCIP's gap, as a share of the gross cost."""
    converged: bool


class JointModel:
    """Minimises the potential of one window. Its variables are the members', then the supply's.

    Export and curtailment are priced off the base price, which is no potential game. There the
    price is held, the model solved and the price updated, until the two agree.
    """

    def __init__(self, members: Sequence[Negotiation], rounds: Rounds, seconds: float) -> None:
        self._members, self._tariff, self._seconds = members, rounds.tariff, seconds
        self._steps, self._programs = rounds.steps, [member.program() for member in members]
        self._firsts = np.cumsum([0, *(len(program.lower) for program in self._programs)])
        self._binary = np.concatenate([np.repeat(m.layout.binary, self._steps) for m in members])
        rows = np.array([member.layout.net_import for member in members])
        self._imports = (self._firsts[:-1] + rows * self._steps)[:, None] + np.arange(self._steps)
        guess_kw = np.array([member.values[member.layout.net_import] for member in members])
        price = rounds.supply.price(guess_kw)
        typical_price = float(np.abs(price).mean()) or self._own_price(price, guess_kw)
        self._supply = SupplyModel(rounds.supply, rounds.tariff, guess_kw, typical_price)
        self._solver = self._build()

    def _own_price(self, price: Floats, guess_kw: Floats) -> float:
        """What a kWh costs the members where the operator charges nothing."""
        costs = zip(self._costs(price), self._members, strict=True)
        gross = sum(cost.gross(member.values) for cost, member in costs)
        kwh = float(np.abs(guess_kw).sum()) * self._tariff.step_hours or 1.0
        lost_load = max(m.layout.microgrid.grid.spec.lost_load_cost for m in self._members)
        return max(gross / kwh, LEAST_SHARE_OF_LOST_LOAD * lost_load)

    def _build(self) -> FastSolver:
        supply = self._supply.program(self._imports - self._firsts[-1])
        return FastSolver(side_by_side([*self._programs, supply]), self._seconds)

    def _costs(self, price: Floats) -> list[Objective]:
        parts = []
        for member, own in zip(
            self._members, np.broadcast_to(price, self._imports.shape), strict=True
        ):
            part = member.costs(self._tariff.prices(own))
            # The supply's variables carry this share of the price, with its true slope.
            part.linear[member.layout.net_import] -= self._tariff.weight_unit * own
            parts.append(part)
        return parts

    def _objective(self) -> Objective:
        parts = [*self._costs(self._supply.price), self._supply.objective()]
        return Objective(
            np.concatenate([part.linear.ravel() for part in parts]),
            np.concatenate([part.quadratic.ravel() for part in parts]),
            np.concatenate([part.centre.ravel() for part in parts]),
            max(part.typical for part in parts),
        )

    def _plans(self, values: Floats) -> list[Floats]:
        return [plan.reshape(-1, self._steps) for plan in np.split(values, self._firsts[1:])[:-1]]

    def _fixed(self, binaries_of: Floats | None, *, hard: bool = False) -> Floats:
        own = np.full(len(self._binary), np.nan)
        if binaries_of is not None:
            own[self._binary] = binaries_of[: len(own)][self._binary]
        return np.concatenate([own, self._supply.fixed(hard=hard)])

    def _solve_with_prices(self, binaries_of: Floats | None) -> tuple[Floats | None, bool]:
        values, pull, last_move_kw = None, 0.0, np.inf
        for _ in range(MAX_PRICE_PASSES):
            objective, last_kw = self._objective(), self._supply.at_kw
            objective.quadratic[self._imports], objective.centre[self._imports] = pull, last_kw
            values = self._solver.convex(objective, self._fixed(binaries_of))
            if values is None:
                break
            agreed, redrawn = self._supply.update(values[self._imports], values[self._firsts[-1] :])
            if redrawn:
                self._solver = self._build()
                # A linear model of a feeder can send the plan to and fro. A growing pull ends that.
                move_kw = float(np.abs(values[self._imports] - last_kw).max())
                if move_kw > last_move_kw / 2:
                    pull = max(PULL_GROWTH * pull, self._supply.least_pull)
                last_move_kw = move_kw
            if agreed:
                return values, True
        return values, False

    def _members_cost(self, objective: Objective, values: Floats) -> Floats:
        own = slice(self._firsts[-1])
        return objective.part(own).terms(values[own])

    def _solve_integer(self, guess: Floats, gap: float) -> tuple[Floats, float] | None:
        """A plan and its gap. Steep penalties slow SCIP, so it tries hard limits first."""
        objective = self._objective()
        for hard in (True, False):
            start = self._solver.convex(objective, self._fixed(guess, hard=hard))
            found = self._solver.integer(objective, self._fixed(None, hard=hard), start, gap)
            if found is not None:
                return found.values, objective.value(found.values) - found.bound
        return None

    def solve(self) -> JointPlan | None:
        values, agreed = self._solve_with_prices(None)
        if values is None:
            return None
        gap = 0.0
        if self._binary.any():
            scale = np.abs(self._members_cost(self._objective(), values)).sum()
            scale = max(scale + self._supply.gross(values[self._imports]), 1e-6)
            pairs = zip(self._members, self._plans(values), strict=True)
            values = np.concatenate([member.rounded(plan).ravel() for member, plan in pairs])
            for _ in range(MAX_INTEGER_PASSES):
                if (found := self._solve_integer(values, RELATIVE_GAP * scale)) is None:
                    return None
                objective, price = self._objective(), self._supply.price
                values, agreed = self._solve_with_prices(found[0])
                if values is None:
                    return None
                # The bound speaks for this plan only if the new prices left its cost as it was.
                moved = self._members_cost(objective, values).sum()
                moved -= self._members_cost(objective, found[0]).sum()
                change_kw = values[self._imports] - found[0][self._imports]
                drift = abs(moved + self._tariff.weight_unit * (price * change_kw).sum())
                gap = (found[1] + drift) / scale
                if drift <= RELATIVE_GAP * scale:
                    break
        supply = self._supply
        return JointPlan(
            self._plans(values), supply.price, supply.congestion_price, max(gap, 0.0), agreed
        )
