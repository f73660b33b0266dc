"""A QP solved again from its last solution, whose binding constraints seldom change in a round.

An interior-point solver cannot start warm. With the binding constraints known, the optimality
conditions are one linear system. Its solution is used only if it passes all of those conditions.
"""

from contextlib import suppress

import numpy as np
import qdldl
from scipy import sparse

from gridaccord.agents.planning.solvers.program import Program
from gridaccord.arrays import Flags, Floats

MOST_GUESSES = 4
MOST_CHANGES = 30
"""Past this many wrong constraints, starting cold is quicker than guessing on."""
MOST_REFINEMENTS = 4
AT_BOUND = 1e-6
PRIMAL_TOLERANCE = 1e-8
DUAL_TOLERANCE = 1e-7
REGULARISATION = 1e-7
"""Keeps the system regular where optima or multipliers are not unique; refinement undoes it."""
PINNED = 1e20


class ActiveSet:
    """Works on one vector: the variables, then the rows, whose unknowns are their multipliers."""

    def __init__(self, program: Program) -> None:
        size, rows = len(program.lower), len(program.row_lower)
        self._size, diagonal = size, np.arange(size + rows)
        row, column = np.append(program.column, diagonal), np.append(program.row + size, diagonal)
        order = np.lexsort((row, column))
        starts = np.searchsorted(column[order], np.arange(size + rows + 1))
        entries = np.append(program.coefficient, np.ones(size + rows))[order]
        self._kkt = sparse.csc_matrix((entries, row[order], starts), (size + rows, size + rows))
        self._diagonal = starts[1:] - 1
        self._to = np.append(program.column, program.row + size)
        self._from = np.append(program.row + size, program.column)
        self._coefficient = np.tile(program.coefficient, 2)
        self._lower = np.append(program.lower, program.row_lower)
        self._upper = np.append(program.upper, program.row_upper)
        self._is_row, self._equal = diagonal >= size, self._lower == self._upper
        self._factors: qdldl.Solver | None = None
        self._factorised = b""

    def remember(self, values: Floats, multipliers: Floats) -> None:
        self._point = np.append(values, multipliers)
        levels = np.where(self._is_row, self._times(self._point), self._point)
        self._low = levels - self._lower < AT_BOUND
        self._high = (self._upper - levels < AT_BOUND) & ~self._low

    def solve(self, hessian: Floats, slope: Floats) -> Floats | None:
        """None where a few guesses do not lead to the optimum."""
        # A wrong guess can make the system singular, which ends in no factors or in no numbers.
        with np.errstate(all="ignore"), suppress(RuntimeError):
            return self._guess(hessian, slope)
        return None

    def _guess(self, hessian: Floats, slope: Floats) -> Floats | None:
        size, is_row = self._size, self._is_row
        point, low, high = self._point, self._low, self._high
        for _ in range(MOST_GUESSES):
            binds, bound = low | high, np.where(low, self._lower, self._upper)
            moves = binds == is_row
            point = np.where(moves, point, np.where(is_row, 0.0, bound))
            factors = self._factorise(hessian, moves)
            target = np.where(is_row & binds, bound, 0.0)
            target[:size] = -slope
            for refinement in range(MOST_REFINEMENTS + 1):
                product = self._times(point)
                product[:size] += hessian * point[:size]
                residual = (target - product) * moves
                solved = refinement and np.abs(residual).max() < PRIMAL_TOLERANCE
                if solved or refinement == MOST_REFINEMENTS:
                    break
                point = point + factors.solve(residual) * moves
            levels = np.where(is_row, product, point)
            pull = np.where(is_row, point, target - product)
            below = levels < self._lower - PRIMAL_TOLERANCE
            above = levels > self._upper + PRIMAL_TOLERANCE
            released = np.where(low, pull, -pull) * (binds & ~self._equal) > DUAL_TOLERANCE
            changes = np.count_nonzero(released | ((below | above) & ~binds))
            if changes > MOST_CHANGES:
                return None
            if not changes:
                if not solved:
                    return None
                self._point, self._low, self._high = point, low, high
                return point[:size]
            low, high = (
                np.where(binds, low & ~released, below),
                np.where(binds, high & ~released, above),
            )
        return None

    def _times(self, point: Floats) -> Floats:
        """Aᵀ·multipliers, then A·variables."""
        sums = np.bincount(self._to, self._coefficient * point[self._from], len(point))
        return sums.astype(float, copy=False)

    def _factorise(self, hessian: Floats, moves: Flags) -> "qdldl.Solver":
        if self._factors is None or self._factorised != moves.tobytes() + hessian.tobytes():
            self._factorised = b""
            diagonal = np.where(moves, REGULARISATION, PINNED)
            diagonal[: self._size] += hessian
            diagonal[self._size :] *= -1
            self._kkt.data[self._diagonal] = diagonal
            if self._factors is None:
                self._factors = qdldl.Solver(self._kkt, upper=True)
            else:
                self._factors.update(self._kkt, upper=True)
            self._factorised = moves.tobytes() + hessian.tobytes()
        return self._factors
