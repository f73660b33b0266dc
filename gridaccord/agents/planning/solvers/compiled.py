"""The cvxpy statement, compiled once to matrices from which every window is cut."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridaccord.agents.devices.base import Inputs
from gridaccord.agents.planning.model import Model
from gridaccord.agents.planning.solvers.program import Program
from gridaccord.arrays import Floats


class CompiledModel:
    def __init__(self, model: Model) -> None:
        self._model = model
        # Parameters become further columns, so that one compilation shows how they move each row.
        stand_ins = {id(known): cp.Variable(known.shape) for known in model.parameters.values()}
        constraints = [row.tree_copy(stand_ins) for row in model.constraints]
        columns = cp.hstack([*model.variables.values(), *stand_ins.values()])
        # The objective labels each column with its place in our own order, from 1.
        labels = cp.Minimize(np.arange(1, columns.size + 1) @ columns)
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
        values = self._model.input_values(inputs)
        given = np.concatenate(values)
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
        if steps < self._model.steps:
            full = full.select(self._row_step < steps, self._column_step < steps)
        return self._with_products(full, steps, values) if self._model.products else full

    def _with_products(self, program: Program, steps: int, values: list[Floats]) -> Program:
        """Add the rows product − factor·variable = 0."""
        model, offsets = self._model, np.arange(steps)
        first = {key: row * steps for row, key in enumerate(model.variables)}
        factors = dict(zip(model.parameters, values, strict=True))
        column = np.array([[first[key], first[of]] for key, (of, _) in model.products.items()])
        factor = np.concatenate([factors[by][:steps] for _, by in model.products.values()])
        row, zeros = len(program.row_lower) + np.arange(len(factor)), np.zeros(len(factor))
        product, source = ((column[:, [side]] + offsets).ravel() for side in (0, 1))
        used = factor != 0
        return replace(
            program,
            row=np.concatenate([program.row, row, row[used]]),
            column=np.concatenate([program.column, product, source[used]]),
            coefficient=np.concatenate([program.coefficient, zeros + 1, -factor[used]]),
            row_lower=np.concatenate([program.row_lower, zeros]),
            row_upper=np.concatenate([program.row_upper, zeros]),
        )
