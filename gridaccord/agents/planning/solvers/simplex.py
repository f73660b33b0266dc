"""HiGHS for a window with no quadratic term: exact, and quicker than an interior-point method."""

from functools import cached_property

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
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,
}


def new_highs(**options: int | str) -> highspy.Highs:
    highs = highspy.Highs()
    for option, value in (OPTIONS | options).items():
        highs.setOptionValue(option, value)
    return highs


def load_highs(highs: highspy.Highs, program: Program, costs: Floats) -> None:
    """With its binaries relaxed."""
    rows, columns = len(program.row_lower), len(costs)
    order = np.argsort(program.row, kind="stable")
    starts = np.searchsorted(program.row[order], np.arange(rows + 1))
    highs.passModel(
        *(columns, rows, len(order), int(highspy.MatrixFormat.kRowwise), 1, 0.0, costs),
        *(program.lower, program.upper, program.row_lower, program.row_upper),
        *(starts, program.column[order], program.coefficient[order], np.zeros(columns, np.int32)),
    )


def run_highs(highs: highspy.Highs) -> bool:
    """Whether it finds an optimum."""
    # HiGHS keeps the thread count of its first run, and refuses another, such as a plugin's.
    highs.resetGlobalScheduler(True)
    highs.run()
    highs.resetGlobalScheduler(True)
    return bool(highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)


class Simplex:
    """Each solve starts cold, or a resumed run could end on another of several equal optima."""

    @cached_property
    def _highs(self) -> highspy.Highs:
        return new_highs(
            presolve="off", simplex_scale_strategy=0, simplex_iteration_limit=10 * MOST_COLUMNS
        )

    def solve(self, program: Program, costs: Floats) -> Floats | None:
        """None where it finds no optimum, which the caller's more tolerant solvers may yet."""
        load_highs(self._highs, program, costs * (LARGEST_COST / (np.abs(costs).max() or 1.0)))
        if not run_highs(self._highs):
            return None
        values: Floats = np.array(self._highs.getSolution().col_value)
        if program.violation(values) > FEASIBILITY_TOLERANCE / 10:
            return None
        return values.clip(program.lower, program.upper)
