"""The yardstick: every microgrid's devices in one model. It is NOT PRIVATE."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridaccord.agents.planning.ems import Ems
from gridaccord.agents.planning.negotiation import Negotiation
from gridaccord.agents.planning.solvers.fast import FastSolver
from gridaccord.agents.planning.solvers.program import (
    FEASIBILITY_TOLERANCE,
    Objective,
    Program,
    side_by_side,
)
from gridaccord.arrays import Floats
from gridaccord.errors import RunError
from gridaccord.operator.coordination.choice import coordinate
from gridaccord.operator.coordination.method import Agreement
from gridaccord.operator.coordination.multipliers import PRICE_REACH, WarmStart
from gridaccord.operator.coordination.rounds import Rounds, Signals
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.scenario.public import CoordinationTable, PublicScenario

RELATIVE_GAP = 5e-5
MAX_PRICE_PASSES = 60
MAX_INTEGER_PASSES = 3
LIMIT_SOFTNESS = 1e-4
"""An excess over a limit of this share of the typical load costs one typical price more."""
UTILITY, EXCESS = -2, -1
"""The rows that follow the members' in a joint plan."""


@dataclass(frozen=True)
class JointPlan:
    plans: list[Floats]
    base_price: Floats
    congestion_price: Floats
    gap: float
    """SCIP's gap, as a share of the gross cost."""
    converged: bool


class JointModel:
    """Minimises the potential of one window.

    Export and curtailment are priced off the base price, which is no potential game. There the
    price is held, the model solved and the price updated, until the two agree.
    """

    def __init__(self, members: Sequence[Negotiation], tariff: Tariff, seconds: float) -> None:
        self._members, self._tariff, self._steps = members, tariff, len(tariff.a2)
        self._first_rows = np.cumsum([0, *(len(member.layout.keys) for member in members)])
        self._solver = FastSolver(self._program(), seconds)
        self._free = np.full((self._first_rows[-1] + 2, self._steps), np.nan)
        self._binary = np.concatenate([*(m.layout.binary for m in members), [False, False]])
        guess_kw = np.array([member.values[member.layout.net_import] for member in members])
        self._price = tariff.base(guess_kw.sum(axis=0))
        self._typical_price = float(np.abs(self._price).mean()) or 1.0
        self._typical_kw = float(np.abs(guess_kw).max(axis=1).sum()) + 1e-3
        self._congestion_price, self._rho = np.zeros((2, self._steps))
        self._given_up = np.zeros(self._steps, dtype=bool)

    def _program(self) -> Program:
        """(21) as Σ net import − P_u = 0, and (22) as bounds on P_u − excess."""
        steps, tariff = self._steps, self._tariff
        offsets, last = np.arange(steps), self._first_rows[-1]
        imports = self._first_rows[:-1] + [member.layout.net_import for member in self._members]
        entries = [(0, row, 1.0) for row in imports]
        entries += [(0, last, -1.0), (1, last, 1.0), (1, last + 1, -1.0)]
        # An interior-point solver would run away along a free excess that costs nothing.
        grids = [member.layout.microgrid.grid.spec for member in self._members]
        reach_kw = sum(grid.max_import_kw + grid.max_export_kw for grid in grids)
        limits_kw = abs(tariff.min_kw) + np.nan_to_num(abs(tariff.max_kw), posinf=0)
        most_kw = np.repeat([np.inf, reach_kw + limits_kw + 1], steps)
        utility = Program(
            np.concatenate([block * steps + offsets for block, _, _ in entries]),
            np.concatenate([(row - last) * steps + offsets for _, row, _ in entries]),
            np.repeat([sign for _, _, sign in entries], steps),
            np.repeat([0.0, tariff.min_kw], steps),
            np.repeat([0.0, tariff.max_kw], steps),
            -most_kw,
            most_kw,
            np.zeros(2 * steps, dtype=bool),
        )
        return side_by_side([*(member.program() for member in self._members), utility])

    def _objective(self) -> Objective:
        tariff, price = self._tariff, self._price
        unit = tariff.weight_unit
        parts = [member.costs(tariff.prices(price)) for member in self._members]
        for member, part in zip(self._members, parts, strict=True):
            # The utility's rows carry this share of the price, with its true slope.
            part.linear[member.layout.net_import] -= unit * price
        # Expanded around the last price, so that the tangents are finest where the plan lies.
        level = price - self._congestion_price
        linear = unit * np.array([level, self._congestion_price])
        quadratic = unit / 2 * np.array([np.full(self._steps, tariff.price_slope), self._rho])
        centre = np.zeros((2, self._steps))
        if tariff.price_slope:
            centre[0] = (level - tariff.a2) / tariff.price_slope
        return Objective(
            np.vstack([*(part.linear for part in parts), linear]),
            np.vstack([*(part.quadratic for part in parts), quadratic]),
            np.vstack([*(part.centre for part in parts), centre]),
        )

    def _split(self, values: Floats) -> list[Floats]:
        return np.split(values[:UTILITY], self._first_rows[1:-1])

    def _reprice(self, values: Floats) -> bool:
        """Update the price, and the multipliers of (22). True if they were right already."""
        congestion_price = self._congestion_price + self._rho * values[EXCESS]
        low, high = (reach * self._typical_price for reach in PRICE_REACH)
        self._given_up |= (congestion_price < low) | (congestion_price > high)
        breached = np.abs(self._tariff.breach_kw(values[UTILITY])) > 1e-6 * self._typical_kw
        breached &= ~self._given_up
        if breached.any() or self._rho.any():
            rho = self._typical_price / (LIMIT_SOFTNESS * self._typical_kw)
            self._rho = np.where(self._given_up, 0.0, rho)
        congestion_price[
            self._given_up | (np.abs(congestion_price) < 1e-6 * self._typical_price)
        ] = 0
        price = self._tariff.base(values[UTILITY]) + congestion_price
        agreed = np.allclose(price, self._price, 1e-5, 1e-5 * self._typical_price)
        self._price, self._congestion_price = price, congestion_price
        return agreed and not breached.any()

    def _solve_with_prices(self, fixed: Floats) -> tuple[Floats | None, bool]:
        values = None
        for _ in range(MAX_PRICE_PASSES):
            values = self._solver.convex(self._objective(), fixed)
            if values is None or self._reprice(values):
                return values, values is not None
        return values, False

    def _binaries_of(self, values: Floats) -> Floats:
        return np.where(self._binary[:, None], values, np.nan)

    def solve(self) -> JointPlan | None:
        relaxed, _ = self._solve_with_prices(self._free)
        if relaxed is None:
            return None
        rounded = [
            m.rounded(plan) for m, plan in zip(self._members, self._split(relaxed), strict=True)
        ]
        guess = self._binaries_of(np.vstack([*rounded, relaxed[UTILITY:]]))
        values = self._solver.convex(self._objective(), guess)
        for _ in range(MAX_INTEGER_PASSES):
            objective = self._objective()
            scale = max(objective.gross(relaxed), 1e-6)
            found = self._solver.integer(objective, self._free, values, RELATIVE_GAP * scale)
            if found is None:
                return None
            values, agreed = self._solve_with_prices(self._binaries_of(found.values))
            if values is None:
                return None
            # The bound speaks for this plan only if the new prices did not change what it costs.
            drift = abs(objective.value(values) - objective.value(found.values))
            gap = (objective.value(found.values) - found.bound + drift) / scale
            if drift <= RELATIVE_GAP * scale:
                break
        assert values is not None
        return JointPlan(
            self._split(values), self._price, self._congestion_price, max(gap, 0.0), agreed
        )


class CentralPlanner:
    """Stands in for the coordination loop. The regret check that follows is the usual one."""

    def __init__(self, scenario: PublicScenario, members: Mapping[str, Ems]) -> None:
        self._members = members
        self._seconds = scenario.spec.coordination.solver_seconds

    def __call__(
        self, rounds: Rounds, settings: CoordinationTable, warm_start: WarmStart
    ) -> Agreement:
        if settings.strategy == "none":
            return replace(coordinate(rounds, settings, warm_start), solver_gap=0.0)
        price = rounds.tariff.base(warm_start.net_import_kw.sum(axis=0))
        rounds.ask(Signals(rounds.everyone("relax"), price))
        members = [self._members[name].negotiation for name in rounds.present]
        joint = JointModel(members, rounds.tariff, self._seconds).solve()
        if joint is None or _sheds_load(members, joint):
            # Alone, each member finds out which last resorts it needs, and if its reserve must go.
            rounds.ask(Signals(rounds.everyone("commit"), price))
            joint = JointModel(members, rounds.tariff, self._seconds).solve()
        if joint is None:
            raise RunError(
                f"the central model found no valid plan at step {rounds.step}; "
                "raise coordination.solver_seconds"
            )
        for member, plan in zip(members, joint.plans, strict=True):
            member.impose(plan)
        check = rounds.ask(Signals(rounds.everyone("regret"), joint.base_price))
        return Agreement(
            round=check.round,
            base_price=joint.base_price,
            result=WarmStart(check.net_import_kw, joint.congestion_price, np.zeros(len(price))),
            converged=joint.converged,
            regretful=len(check.regretful),
            solver_gap=joint.gap,
        )


def _sheds_load(members: Sequence[Negotiation], joint: JointPlan) -> bool:
    return any(
        plan[member.layout.grid["unserved"]].max() > FEASIBILITY_TOLERANCE
        for member, plan in zip(members, joint.plans, strict=True)
    )
