"""HiGHS for a window with no quadratic term: exact, and quicker than an interior-point method."""

from collections.abc import Callable

import highspy
import numpy as np

from gridaccord.agents.planning.solvers.program import FEASIBILITY_TOLERANCE, Program
from gridaccord.arrays import Floats

MOST_COLUMNS = 10_000
"""Past this, the simplex method's many pivots cost more than PIQP's few factorisations."""
LARGEST_COST = 1e5
OPTIONS: dict[str, bool | int | str] = {
    "output_flag": False,
    # A pool of threads would not survive a fork.
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_iteration_limit": 10 * MOST_COLUMNS,
}


def run_highs(highs: highspy.Highs) -> None:
    """HiGHS keeps the thread count of its first run, and refuses another, such as a plugin's."""
    highs.resetGlobalScheduler(True)
    highs.run()
    highs.resetGlobalScheduler(True)


class Simplex:
    """One microgrid's LP solver.

    Every solve starts from the basis of one typical window. Starting from the last solve's would
    be a little quicker, but a resumed run could then end on another of several equal optima.
    """

    def __init__(self, typical: Callable[[], tuple[Program, Floats]]) -> None:
        self._typical = typical
        self._highs: highspy.Highs | None = None
        self._loaded: Program | None = None

    def solve(self, program: Program, costs: Floats) -> Floats | None:
        """None where it finds no optimum, which the caller's more tolerant solvers may yet."""
        if self._highs is None:
            self._highs = highspy.Highs()
            for option, value in OPTIONS.items():
                self._highs.setOptionValue(option, value)
            typical, typical_costs = self._typical()
            self._typical_columns = len(typical_costs)
            self._load(self._highs, typical, typical_costs)
            run_highs(self._highs)
            self._basis = self._highs.getBasis()
        highs = self._highs
        self._load(highs, program, costs)
        if len(costs) == self._typical_columns and self._basis.valid:
            highs.setBasis(self._basis)
        run_highs(highs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        values: Floats = np.array(highs.getSolution().col_value)
        if program.violation(values) > FEASIBILITY_TOLERANCE / 10:
            return None
        return np.minimum(np.maximum(values, program.lower, out=values), program.upper, out=values)

    def _load(self, highs: highspy.Highs, program: Program, costs: Floats) -> None:
        costs = costs * (LARGEST_COST / (np.abs(costs).max() or 1.0))
        rows, columns = len(program.row_lower), len(costs)
        if self._loaded is None or self._loaded.coefficient is not program.coefficient:
            self._matrix = program.matrix(np.ones(rows, dtype=bool))
            self._continuous = np.zeros(columns, dtype=np.int32)
        self._loaded, matrix = program, self._matrix
        highs.passModel(
            *(columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise), 1, 0.0, costs),
            *(program.lower, program.upper, program.row_lower, program.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, self._continuous),
        )
