"""The fast path: one window's matrices, presolved, under PIQP and SCIP."""

import time

import numpy as np

from gridaccord.agents.planning.solvers.convex import LiveQp
from gridaccord.agents.planning.solvers.integer import solve_milp, tangent_points
from gridaccord.agents.planning.solvers.program import (
    FEASIBILITY_TOLERANCE,
    Objective,
    Program,
    Reduced,
    Solution,
    presolve,
)
from gridaccord.agents.planning.solvers.simplex import MOST_COLUMNS, Simplex
from gridaccord.arrays import Floats

KEPT_QPS = 4
MAX_APPROXIMATIONS = 6


class FastSolver:
    def __init__(self, program: Program, seconds: float, simplex: Simplex | None = None) -> None:
        self._program = program
        self._seconds = seconds
        self._simplex = simplex if len(program.lower) <= MOST_COLUMNS else None
        self._cases: dict[bytes, tuple[Reduced, LiveQp] | None] = {}

    def _case(self, fixed: Floats) -> tuple[Reduced, LiveQp] | None:
        key = fixed.tobytes()
        if key in self._cases:
            case = self._cases.pop(key)
        else:
            reduced = presolve(self._program.pinned(fixed.ravel()))
            case = (reduced, LiveQp(reduced.program)) if reduced else None
            if len(self._cases) == KEPT_QPS:
                del self._cases[next(iter(self._cases))]
        self._cases[key] = case
        return case

    def convex(self, objective: Objective, fixed: Floats) -> Floats | None:
        # Where the QPs' solver is set up already, it is the quicker one.
        if self._simplex and not objective.quadratic.any() and fixed.tobytes() not in self._cases:
            program = self._program.pinned(fixed.ravel())
            values = self._simplex.solve(program, objective.linear.ravel())
            if values is not None:
                return values.reshape(fixed.shape)
        if (case := self._case(fixed)) is None:
            return None
        reduced, qp = case
        values = qp.solve(objective.part(reduced.free))
        return None if values is None else reduced.expand(values).reshape(fixed.shape)

    def integer(
        self, objective: Objective, fixed: Floats, start: Floats | None, gap: float
    ) -> Solution | None:
        """Outer approximation: SCIP picks binaries, a QP prices them, and tangents are added."""
        case = self._case(fixed)
        best, bound = start, -np.inf
        centre = start if start is not None else self.convex(objective, fixed)
        if case is None or centre is None:
            return None
        reduced, integer = case[0], self._program.integer.reshape(fixed.shape)
        free_objective = objective.part(reduced.free)
        guesses = [centre.ravel()[reduced.free]]
        offset = objective.value(centre) - free_objective.value(guesses[0])
        deadline = time.monotonic() + self._seconds
        for _ in range(MAX_APPROXIMATIONS):
            found = solve_milp(
                reduced.program,
                free_objective,
                tangent_points(free_objective, guesses, gap),
                None if best is None else best.ravel()[reduced.free],
                gap / 2,
                max(deadline - time.monotonic(), 0.0),
            )
            if found is None:
                break
            bound = max(bound, found.bound + offset)
            rough = reduced.expand(found.values).reshape(fixed.shape)
            rough = np.where(integer, rough.round() + 0.0, rough)
            exact = self.convex(objective, np.where(integer, rough, fixed))
            # Between costs many orders apart the QP's solvers may fail, and SCIP's plan stands.
            exact = rough if exact is None else exact
            if self.violation(exact) > FEASIBILITY_TOLERANCE:
                break
            if best is None or objective.value(exact) < objective.value(best):
                best = exact
            if objective.value(best) - bound <= gap or time.monotonic() > deadline:
                break
            guesses = [exact.ravel()[reduced.free], found.values, *guesses]
        return None if best is None else Solution(best, bound)

    def violation(self, values: Floats) -> float:
        return self._program.violation(values.ravel())
