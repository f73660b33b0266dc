"""The cvxpy statement, compiled once to matrices from which every window is cut."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridaccord.agents.devices.base import Inputs
from gridaccord.agents.planning.model import Model
from gridaccord.agents.planning.solvers.program import Program


class CompiledModel:
    def __init__(self, model: Model) -> None:
        self._model = model
        # Parameters become further columns, so that one compilation shows how they move each row.
        stand_ins = {id(known): cp.Variable(known.shape) for known in model.parameters.values()}
        constraints = [row.tree_copy(stand_ins) for row in model.constraints]
        columns = cp.hstack([*model.variables.values(), *stand_ins.values()])
        # The objective labels each column with its place in our own order.
        labels = cp.Minimize(np.arange(columns.size) @ columns)
        data = cp.Problem(labels, constraints).get_problem_data(cp.PIQP)[0]
        matrix = sparse.vstack([data["A"], data["F"]], format="csc")[:, np.argsort(data["q"])]
        matrix.eliminate_zeros()
        size = len(model.variables) * model.steps
        self._input_effect = matrix[:, size:].tocsr()
        self._entries = matrix[:, :size].tocsr().tocoo()
        self._row_upper = np.concatenate([data["b"], data["G"]])
        self._is_equality = np.arange(len(self._row_upper)) < len(data["b"])
        self._column_step = np.arange(size) % model.steps
        self._row_step = np.zeros(len(self._row_upper), dtype=int)
        np.maximum.at(self._row_step, self._entries.row, self._column_step[self._entries.col])
        self._integer = np.repeat([key in model.binaries for key in model.variables], model.steps)

    def program(self, steps: int, inputs: dict[str, Inputs]) -> Program:
        """A shorter window is the first steps of the long one, as no step looks ahead."""
        given = np.concatenate(self._model.input_values(inputs))
        row_upper = self._row_upper - self._input_effect @ given
        unbounded = np.full(len(self._integer), np.inf)
        full = Program(
            self._entries.row,
            self._entries.col,
            self._entries.data,
            np.where(self._is_equality, row_upper, -np.inf),
            row_upper,
            -unbounded,
            unbounded,
            self._integer,
        )
        if steps == self._model.steps:
            return full
        return full.select(self._row_step < steps, self._column_step < steps)
