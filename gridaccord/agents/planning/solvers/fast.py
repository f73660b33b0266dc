"""The fast path: one window's matrices, presolved, under PIQP and SCIP."""

import time
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import clarabel
import numpy as np
import piqp
from scipy import sparse

from gridaccord.agents.planning.solvers.integer import solve_milp, tangent_points
from gridaccord.agents.planning.solvers.program import (
    FEASIBILITY_TOLERANCE,
    Objective,
    Program,
    Reduced,
    Solution,
    presolve,
    whole,
)
from gridaccord.agents.planning.solvers.simplex import MOST_COLUMNS, Simplex
from gridaccord.arrays import Floats

# Costs are rescaled to this size, whatever the currency. Near 1, PIQP's own regularisation
# outweighs the penalties, and it stalls short of the accuracy that ξ needs.
TYPICAL_COST = 300.0
LARGEST_COST = 3e6
NEGLIGIBLE_COST = 1e-5 * TYPICAL_COST


def diagonal(entries: Floats) -> sparse.csc_matrix:
    """Zeros are stored too, so that the pattern outlives any change of weights."""
    places = np.arange(len(entries) + 1, dtype=np.int32)
    return sparse.csc_matrix((entries, places[:-1], places), (len(entries), len(entries)))


def conic_form(program: Program) -> tuple[sparse.csc_matrix, Floats, list[Any]]:
    """The constraints as Clarabel takes them."""
    equal = program.row_lower == program.row_upper
    ranged = sparse.vstack([program.matrix(~equal), sparse.eye(len(program.lower))], format="csr")
    limits = np.concatenate(
        [program.row_upper[~equal], program.upper, -program.row_lower[~equal], -program.lower]
    )
    finite = np.isfinite(limits)
    one_sided = sparse.vstack([ranged, -ranged], format="csr")[finite]
    matrix = sparse.vstack([program.matrix(equal), one_sided], format="csc")
    bounds = np.concatenate([program.row_upper[equal], limits[finite]])
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(finite.sum()))]
    return matrix, bounds, cones


class LiveQp:
    def __init__(self, program: Program) -> None:
        self.program = program
        self._solver: piqp.SparseSolver | None = None
        self._cost_scale = 1.0
        self._hessian = diagonal(np.zeros(len(program.lower)))

    def solve(self, objective: Objective) -> Floats | None:
        program = self.program
        if not len(program.lower):
            return np.zeros(0)
        if self._solver is None and len(costs := np.abs(objective.linear[objective.linear != 0])):
            typical = objective.typical or np.median(costs)
            self._cost_scale = min(TYPICAL_COST / typical, LARGEST_COST / costs.max())
        hessian = 2 * self._cost_scale * objective.quadratic
        slope = self._cost_scale * objective.linear - hessian * objective.centre
        reweighted = not np.array_equal(hessian, self._hessian.data)
        self._hessian.data[:] = hessian
        if self._solver is None:
            self._solver = self._set_up(slope)
        elif reweighted:
            self._solver.update(P=self._hessian, c=slope)
        else:
            self._solver.update(c=slope)
        status, info = self._solver.solve(), self._solver.result.info
        values = np.array(self._solver.result.x)
        stalled = status == piqp.PIQP_MAX_ITER_REACHED and 100 * info.mu < 1e-6
        valid = (stalled or status == piqp.PIQP_SOLVED) and (
            program.violation(values) <= FEASIBILITY_TOLERANCE / 10
        )
        # A program that is infeasible by rounding alone is solved, but its gap never closes.
        if valid and (not stalled or info.dual_res < 1e-6):
            return values
        second = self._second_opinion(slope)
        # Between costs ten orders apart, a plan that ignores the least is better than none.
        rough = valid and info.dual_res < NEGLIGIBLE_COST
        return values if second is None and rough else second

    def _set_up(self, slope: Floats) -> piqp.SparseSolver:
        program = self.program
        equal = program.row_lower == program.row_upper
        solver = piqp.SparseSolver()
        solver.settings.max_iter = 40
        solver.settings.eps_abs = 1e-7
        solver.settings.eps_rel = 1e-11
        solver.settings.eps_duality_gap_abs = 1e-6
        solver.settings.eps_duality_gap_rel = 1e-11
        solver.settings.preconditioner_iter = 0
        solver.setup(
            self._hessian,
            slope,
            program.matrix(equal),
            program.row_upper[equal],
            program.matrix(~equal),
            program.row_lower[~equal],
            program.row_upper[~equal],
            program.lower,
            program.upper,
        )
        return solver

    def _second_opinion(self, slope: Floats) -> Floats | None:
        """Clarabel is slower, but surer of programs that are barely feasible, or not at all."""
        program = self.program
        matrix, bounds, cones = conic_form(program)
        for tolerance in (1e-11, 1e-8):
            settings = clarabel.DefaultSettings()
            settings.verbose = False
            settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
            result = clarabel.DefaultSolver(
                self._hessian, slope, matrix, bounds, cones, settings
            ).solve()
            if str(result.status) == "PrimalInfeasible":
                return None
            values = np.array(result.x)
            solved = str(result.status) in ("Solved", "AlmostSolved")
            if solved and program.violation(values) <= FEASIBILITY_TOLERANCE:
                return values
        return None


KEPT_QPS = 4
MAX_APPROXIMATIONS = 6


@dataclass(frozen=True)
class _Case:
    reduced: Reduced
    qp: LiveQp


def _restrict(objective: Objective, reduced: Reduced) -> Objective:
    parts = (objective.linear, objective.quadratic, objective.centre)
    linear, quadratic, centre = (part.ravel()[reduced.free] for part in parts)
    return Objective(linear, quadratic, centre, objective.typical)


class FastSolver:
    def __init__(self, program: Program, seconds: float, simplex: Simplex | None = None) -> None:
        self._program = program
        self._seconds = seconds
        self._simplex = simplex if len(program.lower) <= MOST_COLUMNS else None
        self._cases: dict[bytes, _Case | None] = {}

    @cached_property
    def _root(self) -> Reduced | None:
        return presolve(whole(self._program))

    def _case(self, fixed: Floats) -> _Case | None:
        key = fixed.tobytes()
        if key in self._cases:
            case = self._cases.pop(key)
        else:
            reduced = presolve(self._root, fixed.ravel()) if self._root else None
            case = _Case(reduced, LiveQp(reduced.program)) if reduced else None
            if len(self._cases) == KEPT_QPS:
                del self._cases[next(iter(self._cases))]
        self._cases[key] = case
        return case

    def convex(self, objective: Objective, fixed: Floats) -> Floats | None:
        if self._simplex and not objective.quadratic.any():
            program, pinned = self._program, fixed.ravel()
            lower, upper = np.fmax(program.lower, pinned), np.fmin(program.upper, pinned)
            values = self._simplex.solve(
                replace(program, lower=lower, upper=upper), objective.linear.ravel()
            )
            if values is not None:
                return values.reshape(fixed.shape)
        case = self._case(fixed)
        if case is None:
            return None
        values = case.qp.solve(_restrict(objective, case.reduced))
        return None if values is None else case.reduced.expand(values).reshape(fixed.shape)

    def integer(
        self, objective: Objective, fixed: Floats, start: Floats | None, gap: float
    ) -> Solution | None:
        """Outer approximation: SCIP picks binaries, a QP prices them, and tangents are added."""
        case = self._case(fixed)
        best, bound = start, -np.inf
        centre = start if start is not None else self.convex(objective, fixed)
        if case is None or centre is None:
            return None
        reduced, integer = case.reduced, self._program.integer.reshape(fixed.shape)
        free_objective = _restrict(objective, reduced)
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
            exact = self.convex(objective, np.where(integer, rough.round() + 0.0, fixed))
            if exact is None:
                break
            if best is None or objective.value(exact) < objective.value(best):
                best = exact
            if objective.value(best) - bound <= gap or time.monotonic() > deadline:
                break
            guesses = [exact.ravel()[reduced.free], found.values, *guesses]
        return None if best is None else Solution(best, bound)

    def violation(self, values: Floats) -> float:
        return self._program.violation(values.ravel())
