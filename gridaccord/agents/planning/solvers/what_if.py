"""A linear program that is solved once, and then asked what a change at one step would cost."""

from dataclasses import dataclass

import highspy
import numpy as np

from gridaccord.agents.planning.solvers.program import Program
from gridaccord.agents.planning.solvers.simplex import LARGEST_COST, run_highs
from gridaccord.arrays import Floats

OPTIONS: dict[str, bool | int | str] = {
    "output_flag": False,
    "threads": 1,
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,
}


@dataclass(frozen=True)
class Answer:
    rise: float
    """Of the least cost."""
    slope: float
    """Its further rise per unit, there."""


class WhatIf:
    """Binaries are relaxed. The columns are a plan's: variable by variable, a value a step."""

    def __init__(self, program: Program, costs: Floats) -> None:
        """`costs` has a row a variable."""
        self.program, self._steps = program, costs.shape[1]
        self._row_step = program.row_steps(self._steps)
        self._scale = LARGEST_COST / (np.abs(costs).max() or 1.0)
        self._highs = highspy.Highs()
        for option, value in OPTIONS.items():
            self._highs.setOptionValue(option, value)
        rows, columns = len(program.row_lower), costs.size
        matrix, scaled = program.matrix(np.ones(rows, dtype=bool)), self._scale * costs.ravel()
        self._highs.passModel(
            *(columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise), 1, 0.0, scaled),
            *(program.lower, program.upper, program.row_lower, program.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, np.zeros(columns, dtype=np.int32)),
        )
        self._matrix = matrix

    def _run(self) -> bool:
        run_highs(self._highs)
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def solve(self, costs: Floats | None = None) -> bool:
        """Whether there is a best plan, which is then `plan`. `costs` replace the first ones."""
        if costs is not None:
            everything = np.arange(costs.size, dtype=np.int32)
            self._highs.changeColsCost(costs.size, everything, self._scale * costs.ravel())
        if not self._run():
            return False
        solution = self._highs.getSolution()
        self.plan: Floats = np.reshape(solution.col_value, (-1, self._steps))
        self.duals: Floats = np.array(solution.row_dual) / self._scale
        """The rise of the cost per unit of each row's bound."""
        self._cost = self._highs.getObjectiveValue()
        return True

    def hold(self, step: int) -> None:
        """Keep that step of `plan` as it is from now on."""
        columns = np.arange(step, self.plan.size, self._steps, dtype=np.int32)
        values = self.plan[:, step].copy()
        self._highs.changeColsBounds(len(columns), columns, values, values)

    def slope(self, variable: int, step: int) -> float:
        """What the later steps of `plan` pay per unit of a variable in that step."""
        rows, effects = self._later_rows(variable, step)
        return -float(effects @ self.duals[rows])

    def shifted(self, variable: int, step: int, change: float) -> Answer | None:
        """If the later steps found a variable of a held step changed. None if they then fail."""
        rows, effects = self._later_rows(variable, step)
        answer = None
        self._move_rows(rows, -change * effects)
        if self._run():
            duals = self._highs.getSolution().row_dual
            slope = -float(effects @ [duals[row] for row in rows])
            answer = Answer(
                (self._highs.getObjectiveValue() - self._cost) / self._scale, slope / self._scale
            )
        self._move_rows(rows, 0 * effects)
        return answer

    def _later_rows(self, variable: int, step: int) -> tuple[np.ndarray, Floats]:
        column, matrix = variable * self._steps + step, self._matrix
        entries = slice(matrix.indptr[column], matrix.indptr[column + 1])
        later = self._row_step[matrix.indices[entries]] > step
        return matrix.indices[entries][later], matrix.data[entries][later]

    def _move_rows(self, rows: np.ndarray, by: Floats) -> None:
        lower, upper = self.program.row_lower[rows] + by, self.program.row_upper[rows] + by
        for bounds in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self._highs.changeRowBounds(*bounds)
