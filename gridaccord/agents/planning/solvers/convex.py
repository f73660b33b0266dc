"""A QP solver that stays alive over a window's rounds, while only the objective changes."""

from typing import Any

import clarabel
import numpy as np
import piqp
from scipy import sparse

from gridaccord.agents.planning.solvers.active_set import ActiveSet
from gridaccord.agents.planning.solvers.program import (
    FEASIBILITY_TOLERANCE,
    Objective,
    Program,
)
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
        self._cost_scale = 0.0
        self._start: tuple[Floats, Floats] | None = None
        """A solution and its multipliers, of which the active set has yet to hear."""
        self._active_set: ActiveSet | None = None

    def solve(self, objective: Objective) -> Floats | None:
        if not len(self.program.lower):
            return np.zeros(0)
        if not self._cost_scale:
            costs = np.abs(objective.linear[objective.linear != 0])
            self._cost_scale = 1.0
            if len(costs):
                typical = objective.typical or np.median(costs)
                self._cost_scale = min(TYPICAL_COST / typical, LARGEST_COST / costs.max())
        hessian = 2 * self._cost_scale * objective.quadratic
        slope = self._cost_scale * objective.linear - hessian * objective.centre
        values = self._solve_warm(hessian, slope) if hessian.any() else None
        return self._solve_cold(hessian, slope) if values is None else values

    def _solve_warm(self, hessian: Floats, slope: Floats) -> Floats | None:
        if self._start is not None:
            self._active_set = self._active_set or ActiveSet(self.program)
            self._active_set.remember(*self._start)
            self._start = None
        return self._active_set.solve(hessian, slope) if self._active_set else None

    def _solve_cold(self, hessian: Floats, slope: Floats) -> Floats | None:
        program = self.program
        if self._solver is None:
            self._hessian = diagonal(hessian)
            self._solver = self._set_up(slope)
        elif np.array_equal(hessian, self._hessian.data):
            self._solver.update(c=slope)
        else:
            self._hessian.data[:] = hessian
            self._solver.update(P=self._hessian, c=slope)
        status, result = self._solver.solve(), self._solver.result
        values, info = np.array(result.x), result.info
        stalled = status == piqp.PIQP_MAX_ITER_REACHED and 100 * info.mu < 1e-6
        valid = (stalled or status == piqp.PIQP_SOLVED) and (
            program.violation(values) <= FEASIBILITY_TOLERANCE / 10
        )
        # A program that is infeasible by rounding alone is solved, but its gap never closes.
        if valid and (not stalled or info.dual_res < 1e-6):
            equal = program.row_lower == program.row_upper
            multipliers = np.empty(len(equal))
            multipliers[equal], multipliers[~equal] = result.y, result.z_u - result.z_l
            self._start = (values, multipliers)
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
        # With costs as large as PIQP likes them, it takes a bounded program for an unbounded one.
        scale = TYPICAL_COST / max(np.abs(slope).max(), TYPICAL_COST)
        for tolerance in (1e-11, 1e-8):
            settings = clarabel.DefaultSettings()
            settings.verbose = False
            settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
            result = clarabel.DefaultSolver(
                scale * self._hessian, scale * slope, matrix, bounds, cones, settings
            ).solve()
            if str(result.status) == "PrimalInfeasible":
                return None
            values = np.array(result.x)
            solved = str(result.status) in ("Solved", "AlmostSolved")
            if solved and program.violation(values) <= FEASIBILITY_TOLERANCE:
                return values
        return None
