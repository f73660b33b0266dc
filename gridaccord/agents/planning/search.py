"""Finding a plan that keeps every constraint, with as few integer solves as the bounds allow."""

import numpy as np

from gridaccord.agents.devices.base import Inputs
from gridaccord.agents.planning.layout import Layout
from gridaccord.agents.planning.solvers.program import (
    FEASIBILITY_TOLERANCE,
    Objective,
    Solution,
    Solver,
)
from gridaccord.arrays import Flags, Floats


class PlanSearch:
    """Searches one window. `held` fixes entries in every solve, and is NaN elsewhere."""

    def __init__(
        self,
        layout: Layout,
        solver: Solver,
        inputs: dict[str, Inputs],
        held: Floats,
        *,
        plain: bool,
    ) -> None:
        self._layout, self._solver, self._inputs, self._held = layout, solver, inputs, held
        self._plain = plain
        self._pin_loose = False
        self._proven: tuple[Objective, float] | None = None
        """The last commit's objective, with a cost that no plan beats."""

    def relax(self, objective: Objective) -> Floats | None:
        return self._solver.convex(objective, self._held)

    def refine(self, objective: Objective, plan: Floats) -> Floats | None:
        """The best plan with the binaries of `plan`."""
        layout = self._layout
        if not layout.has_binaries:
            return self.relax(objective)
        if np.isnan(plan[layout.binary]).any():
            # Steps that are new to the window have no decisions yet.
            relaxed = self._solver.convex(objective, self._pinned(plan, layout.binary))
            if relaxed is None:
                return None
            plan = np.where(np.isnan(plan), self.rounded(relaxed), plan)
        if layout.has_loose and not self._pin_loose:
            values = self._solver.convex(
                objective, self._pinned(plan, layout.binary & ~layout.loose)
            )
            if values is None:
                return None
            values = np.where(layout.loose[:, None], self.rounded(values), values)
            if self.is_valid(values):
                return values
            self._pin_loose = True
        values = self._solver.convex(objective, self._pinned(plan, layout.binary))
        return values if values is not None and self.is_valid(values) else None

    def commit(
        self, objective: Objective, incumbent: Floats | None, gap: float, good_enough: float
    ) -> Floats | None:
        """A plan within `good_enough` of the relaxation, or else SCIP's, within `gap` of the best.

        `incumbent` gives binaries to try, which are kept on a tie so that rounds can settle.
        """
        best = None
        if not self._plain:
            relaxed = self.relax(objective)
            if relaxed is None:
                return None
            bound, guess = objective.value(relaxed), self.rounded(relaxed)
            self._proven = (objective, bound)
            if self.is_valid(guess) and objective.value(guess) - bound <= gap:
                return guess
            best = self._best_refinement(objective, incumbent, guess, gap, bound)
            if best is not None and objective.value(best) - bound <= good_enough:
                return best
        found = self.solve_integer(objective, best, gap)
        if found is None:
            return best
        self._proven = (objective, found.bound)
        if self._plain:
            best = self._best_refinement(objective, incumbent, None, gap, -np.inf)
        if best is not None and objective.value(best) <= objective.value(found.values) + gap / 10:
            return best
        return found.values

    def lower_bound(
        self, objective: Objective, plan: Floats, gap: float, good_enough: float
    ) -> float:
        """A cost that no plan beats: the relaxation's if `plan` is within `good_enough` of it."""
        if self._proven and self._proven[0].equals(objective):
            bound = self._proven[1]
            if objective.value(plan) - bound <= good_enough:
                return bound
        bound = -np.inf
        if not self._plain and (relaxed := self.relax(objective)) is not None:
            bound = objective.value(relaxed)
            if objective.value(plan) - bound <= good_enough:
                return bound
        found = self.solve_integer(objective, plan, gap)
        if found is not None:
            return max(bound, found.bound)
        relaxed = self.relax(objective)
        return bound if relaxed is None else objective.value(relaxed)

    def solve_integer(
        self, objective: Objective, start: Floats | None, gap: float
    ) -> Solution | None:
        if self._layout.has_binaries:
            found = self._solver.integer(objective, self._held, start, gap)
        else:
            values = self.relax(objective)
            found = None if values is None else Solution(values, objective.value(values))
        return found if found is not None and self.is_valid(found.values) else None

    def rounded(self, relaxed: Floats) -> Floats:
        values = relaxed.copy()
        for device in self._layout.with_binaries:
            own = self._layout.of_device(relaxed, device.key)
            for name, guess in device.round_binaries(own, self._inputs[device.key]).items():
                values[self._layout.rows[device.key][name]] = guess
        values[self._layout.binary] = values[self._layout.binary].round() + 0.0
        return np.where(np.isnan(self._held), values, self._held)

    def allows(self, objective: Objective, plan: Floats) -> bool:
        """Whether some plan has these entries; those that are NaN are free."""
        return self._solver.convex(objective, plan) is not None

    def is_valid(self, values: Floats) -> bool:
        return self._solver.violation(values) <= FEASIBILITY_TOLERANCE

    def _pinned(self, plan: Floats, rows: Flags) -> Floats:
        return np.where(rows[:, None], plan, self._held)

    def _best_refinement(
        self,
        objective: Objective,
        incumbent: Floats | None,
        guess: Floats | None,
        gap: float,
        bound: float,
    ) -> Floats | None:
        binary = self._layout.binary
        best = None
        if incumbent is not None and guess is not None:
            incumbent = np.where(np.isnan(incumbent), guess, incumbent)
            if np.array_equal(incumbent[binary], guess[binary]):
                guess = None
        for binaries in (incumbent, guess):
            if binaries is None or np.isnan(binaries[binary]).any():
                continue
            values = self.refine(objective, binaries)
            if values is not None and (
                best is None or objective.value(values) < objective.value(best) - gap / 10
            ):
                best = values
            if best is not None and objective.value(best) - bound <= gap / 2:
                break
        return best
