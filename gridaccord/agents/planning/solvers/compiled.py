"""The cvxpy statement, compiled once to matrices from which every window is cut."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridaccord.agents.devices.base import Inputs
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.planning.model import Key, Model
from gridaccord.agents.planning.solvers.program import Program
from gridaccord.arrays import Floats

Matrices = dict[str, Any]
"""A model as numbers and names alone, which JSON can carry from one process to another."""

COMPILED_ELSEWHERE: dict[tuple[Path, int], Matrices] = {}
"""By a microgrid's file and the steps of its model. Each is used once."""


def compile_model(microgrid: Microgrid, steps: int) -> "CompiledModel":
    ready = COMPILED_ELSEWHERE.pop((microgrid.path, steps), None)
    return CompiledModel(ready or matrices_of(Model(microgrid, steps, matrices=True)))


def matrices_of(model: Model) -> Matrices:
    # Parameters become further columns, so that one compilation shows how they move each row.
    stand_ins = {id(known): cp.Variable(known.shape) for known in model.parameters.values()}
    constraints = [row.tree_copy(stand_ins) for row in model.constraints]
    columns = cp.hstack([*model.variables.values(), *stand_ins.values()])
    # The objective labels each column with its place in our own order, from 1.
    labels = cp.Minimize(np.arange(1, columns.size + 1) @ columns)
    data = cp.Problem(labels, constraints).get_problem_data(cp.PIQP)[0]
    matrix = sparse.vstack([data["A"], data["F"]], format="csc")[:, np.argsort(data["q"])].tocsr()
    matrix.eliminate_zeros()
    return {
        "steps": model.steps,
        "variables": list(model.variables),
        "binaries": list(model.binaries),
        "loose_binaries": list(model.loose_binaries),
        "parameters": [(key, known.size) for key, known in model.parameters.items()],
        "products": [(key, *factors) for key, factors in model.products.items()],
        "shape": matrix.shape,
        "rows": (matrix.data, matrix.indices, matrix.indptr),
        "row_upper": np.concatenate([data["b"], data["G"]]),
        "equalities": len(data["b"]),
    }


def _keys(pairs: list[Any]) -> list[Key]:
    return [(device_key, name) for device_key, name in pairs]


class CompiledModel:
    def __init__(self, matrices: Matrices | Model) -> None:
        matrices = matrices_of(matrices) if isinstance(matrices, Model) else matrices
        self.steps: int = matrices["steps"]
        self.variables = _keys(matrices["variables"])
        self.binaries = set(_keys(matrices["binaries"]))
        self.loose_binaries = set(_keys(matrices["loose_binaries"]))
        self._products = [_keys(keys) for keys in matrices["products"]]
        self._input_places: dict[Key, slice] = {}
        first = 0
        for (device_key, name), length in matrices["parameters"]:
            self._input_places[device_key, name] = slice(first, first + length)
            first += length
        matrix = sparse.csr_array(tuple(matrices["rows"]), tuple(matrices["shape"]))
        size = len(self.variables) * self.steps
        self._input_effect = matrix[:, size:]
        entries = matrix[:, :size].tocoo()
        self._row, self._column = entries.row.astype(np.int32), entries.col.astype(np.int32)
        self._coefficient = entries.data
        self._row_upper = np.asarray(matrices["row_upper"], dtype=float)
        self._is_equality = np.arange(len(self._row_upper)) < matrices["equalities"]
        self._column_step = np.arange(size) % self.steps
        self._row_step = np.zeros(len(self._row_upper), dtype=int)
        np.maximum.at(self._row_step, self._row, self._column_step[self._column])
        self._integer = np.repeat([key in self.binaries for key in self.variables], self.steps)

    def program(self, steps: int, inputs: dict[str, Inputs]) -> Program:
        """A shorter window is the first steps of the long one, as no step looks ahead."""
        given = np.zeros(self._input_effect.shape[1])
        for (device_key, name), place in self._input_places.items():
            value = inputs[device_key][name]
            given[place][: len(value) if isinstance(value, np.ndarray) else None] = value
        row_upper = self._row_upper - self._input_effect @ given
        unbounded = np.full(len(self._integer), np.inf)
        full = Program(
            self._row,
            self._column,
            self._coefficient,
            np.where(self._is_equality, row_upper, -np.inf),
            row_upper,
            -unbounded,
            unbounded,
            self._integer,
        )
        if steps < self.steps:
            full = full.select(self._row_step < steps, self._column_step < steps)
        return self._with_products(full, steps, given) if self._products else full

    def _with_products(self, program: Program, steps: int, given: Floats) -> Program:
        """Add the rows product − factor·variable = 0."""
        offsets = np.arange(steps)
        first = {key: row * steps for row, key in enumerate(self.variables)}
        column = np.array([[first[key], first[of]] for key, of, _ in self._products])
        factor = np.concatenate(
            [given[self._input_places[by]][:steps] for *_, by in self._products]
        )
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
