"""A linear program that is solved once, and then asked what a change at one step would cost."""

from dataclasses import dataclass, replace

import numpy as np

from gridaccord.agents.planning.solvers.program import Indices, Program
from gridaccord.agents.planning.solvers.simplex import (
    LARGEST_COST,
    load_highs,
    new_highs,
    run_highs,
)
from gridaccord.arrays import Floats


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
        # Fixed variables are left out. A full presolve would lean on the rows that get moved.
        is_open = program.lower != program.upper
        self._rows = program.row_sums(is_open[program.column]) > 0
        self._columns, self._fixed = np.flatnonzero(is_open), np.where(is_open, 0.0, program.lower)
        self._row_step = program.row_steps(self._steps)[self._rows]
        shift, rest = program.activity(self._fixed)[self._rows], program.select(self._rows, is_open)
        self._row_bounds = rest.row_lower - shift, rest.row_upper - shift
        self._scale = LARGEST_COST / (np.abs(costs).max() or 1.0)
        rest = replace(rest, row_lower=self._row_bounds[0], row_upper=self._row_bounds[1])
        self._highs, self._matrix = new_highs(), rest.matrix(np.ones(len(shift), dtype=bool))
        load_highs(self._highs, rest, self._scaled(costs))

    def _scaled(self, costs: Floats) -> Floats:
        scaled: Floats = self._scale * costs.ravel()[self._columns]
        return scaled

    def solve(self, costs: Floats | None = None) -> bool:
        """Whether there is a best plan, which is then `plan`. `costs` replace the first ones."""
        if costs is not None:
            everything = np.arange(len(self._columns), dtype=np.int32)
            self._highs.changeColsCost(len(everything), everything, self._scaled(costs))
        if not run_highs(self._highs):
            return False
        solution, values = self._highs.getSolution(), self._fixed.copy()
        values[self._columns] = solution.col_value
        self.plan = values.reshape(-1, self._steps)
        self.duals: Floats = np.array(solution.row_dual) / self._scale
        """The rise of the cost per unit of the bound, for each row that has an open variable."""
        self._cost = self._highs.getObjectiveValue()
        return True

    def make_whole(self, binaries: list[int]) -> None:
        """Fix these variables' fractions in order of time, each at the cheaper of 0 and 1.

        For a few decisions that hardly bear on each other, and that may always be rounded up.
        """
        while len(split := np.argwhere(np.abs(self.plan[binaries].T - 0.5) < 0.5 - 1e-6)):
            column = self._place(binaries[split[0, 1]], split[0, 0])
            self._highs.changeColBounds(column, 1, 1)
            if not self.solve():
                return
            basis, cost = self._highs.getBasis(), self._cost
            self._highs.changeColBounds(column, 0, 0)
            self._highs.setOptionValue("objective_bound", cost)
            is_cheaper = self.solve() and self._cost < cost
            self._highs.setOptionValue("objective_bound", np.inf)
            if not is_cheaper:
                self._highs.changeColBounds(column, 1, 1)
                self._highs.setBasis(basis)
                if not self.solve():
                    return

    def hold(self, steps: int) -> None:
        """Keep the first steps of `plan` as they are from now on."""
        places = np.flatnonzero(self._columns % self._steps < steps).astype(np.int32)
        values = self.plan.ravel()[self._columns[places]]
        self._highs.changeColsBounds(len(places), places, values, values)

    def slope(self, variable: int, step: int) -> float:
        """What the later steps of `plan` pay per unit of an open variable in that step."""
        rows, effects = self._later_rows(variable, step)
        return -float(effects @ self.duals[rows])

    def shifted(self, variable: int, step: int, change: float) -> Answer | None:
        """If the later steps found a variable of a held step changed. None if they then fail."""
        rows, effects = self._later_rows(variable, step)
        answer = None
        self._move_rows(rows, -change * effects)
        if run_highs(self._highs):
            duals = self._highs.getSolution().row_dual
            slope = -float(effects @ [duals[row] for row in rows])
            rise = self._highs.getObjectiveValue() - self._cost
            answer = Answer(rise / self._scale, slope / self._scale)
        self._move_rows(rows, 0 * effects)
        return answer

    def _place(self, variable: int, step: int) -> int:
        return int(np.searchsorted(self._columns, variable * self._steps + step))

    def _later_rows(self, variable: int, step: int) -> tuple[Indices, Floats]:
        place, matrix = self._place(variable, step), self._matrix
        entries = slice(matrix.indptr[place], matrix.indptr[place + 1])
        later = self._row_step[matrix.indices[entries]] > step
        return matrix.indices[entries][later], matrix.data[entries][later]

    def _move_rows(self, rows: Indices, by: Floats) -> None:
        lower, upper = ((bound[rows] + by).tolist() for bound in self._row_bounds)
        for bounds in zip(rows.tolist(), lower, upper, strict=True):
            self._highs.changeRowBounds(*bounds)
