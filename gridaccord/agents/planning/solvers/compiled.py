"""The cvxpy statement, compiled once to matrices from which every window is cut."""

from itertools import pairwise
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridaccord.agents.devices.base import Inputs
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.own_devices.find import is_built_in
from gridaccord.agents.planning.model import SEGMENTS, Key, Model, end_table
from gridaccord.agents.planning.solvers.program import Indices, Program
from gridaccord.arrays import Flags, Floats

Matrices = dict[str, Any]
"""A model as arrays and names alone, which can travel from one process to another."""

COMPILED_ELSEWHERE: dict[tuple[Path, int], Matrices] = {}
"""By a microgrid's file and the steps of its model. Each is used once."""


def compile_models(microgrid: Microgrid, lengths: tuple[int, ...]) -> dict[int, "CompiledModel"]:
    """By length, in rising order. One compilation serves all.

    With a user's device it gives only the first: such a device may depend on the model's length.
    """
    ready = COMPILED_ELSEWHERE.pop((microgrid.path, lengths[-1]), None)
    if not all(is_built_in(type(device)) for device in microgrid.devices):
        ready, lengths = None, lengths[:1]
    matrices = ready or matrices_of(Model(microgrid, lengths[-1], matrices=True))
    return {steps: CompiledModel(matrices, steps) for steps in lengths}


def matrices_of(model: Model) -> Matrices:
    # Parameters become further columns, so that one compilation shows how they move each row.
    stand_ins = {id(known): cp.Variable(known.shape) for known in model.parameters.values()}
    constraints = [row.tree_copy(stand_ins) for row in model.constraints]
    data = cp.Problem(cp.Minimize(0), constraints).get_problem_data(cp.PIQP)[0]
    # From cvxpy's order of columns, which lacks those in no constraint, to our own.
    theirs = data["param_prob"].var_id_to_col
    leaves = [*model.variables.values(), *stand_ins.values()]
    firsts = np.cumsum([0, *(leaf.size for leaf in leaves)])
    entries = sparse.vstack([data["A"], data["F"]]).tocoo()
    ours = np.zeros(entries.shape[1], dtype=np.intp)
    for leaf, first in zip(leaves, firsts, strict=False):
        if leaf.id in theirs:
            ours[theirs[leaf.id] + np.arange(leaf.size)] = first + np.arange(leaf.size)
    places = (entries.row, ours[entries.col])
    matrix = sparse.csr_array((entries.data, places), (entries.shape[0], firsts[-1]))
    matrix.eliminate_zeros()
    bounds, limits = _bound_rows(model, firsts)
    matrix = sparse.vstack([matrix, bounds], format="csr")
    rows = {key: row for row, key in enumerate(model.variables)}
    return {
        "variables": list(rows),
        "inputs": list(model.parameters),
        "sizes": np.array([leaf.size for leaf in leaves]),
        "binary": np.array([key in model.binaries for key in rows]),
        "loose": np.array([key in model.loose_binaries for key in rows]),
        "stocks": [rows[key] for key in model.stocks],
        "products": [((rows[key], rows[of]), by) for key, (of, by) in model.products.items()],
        "matrix": (matrix.data, matrix.indices, matrix.indptr),
        "limit": np.concatenate([data["b"], data["G"], limits]),
        "equalities": len(data["b"]),
    }


def _bound_rows(model: Model, first_columns: Indices) -> tuple[sparse.csr_array, Floats]:
    leaves, steps = [*model.variables.values(), *model.parameters.values()], model.steps
    firsts, columns = dict(zip(map(id, leaves), first_columns, strict=False)), first_columns[-1]
    entries, limits = [], np.zeros(len(model.bounds))
    for row, (key, sign, bound) in enumerate(model.bounds):
        entries.append((row * steps, firsts[id(model.variables[key])], sign))
        if isinstance(bound, cp.Parameter):
            entries.append((row * steps, firsts[id(bound)], -sign))
        else:
            limits[row] = sign * bound
    rows, starts, signs = np.repeat(entries, steps, axis=0).T
    offsets = np.arange(len(rows)) % steps
    places = ((rows + offsets).astype(int), (starts + offsets).astype(int))
    return sparse.csr_array((signs, places), (len(limits) * steps, columns)), limits.repeat(steps)


class CompiledModel:
    def __init__(self, matrices: Matrices, steps: int) -> None:
        """The model of the first steps alone, which spares a compilation for each length."""
        self.steps = steps
        self.variables: list[Key] = [*map(tuple, matrices["variables"])]
        self.binary: Flags = matrices["binary"]
        self.loose: Flags = matrices["loose"]
        self.stocks: list[int] = matrices["stocks"]
        self._integer = self.binary.repeat(steps)
        sizes, limit, size = matrices["sizes"], matrices["limit"], len(self._integer)
        firsts = np.cumsum([0, *sizes[len(self.variables) :].clip(max=steps)]).tolist()
        self._inputs = dict(zip(map(tuple, matrices["inputs"]), pairwise(firsts), strict=True))
        self._products = [
            (np.array(rows), self._inputs[tuple(by)][0]) for rows, by in matrices["products"]
        ]
        """The rows of each product and of its variable, and the place of its factor."""
        matrix = sparse.csr_array(tuple(matrices["matrix"]), (len(limit), sizes.sum()))
        within = np.concatenate([np.arange(each) < steps for each in sizes])
        kept = np.flatnonzero(abs(matrix) @ ~within == 0)
        matrix = matrix[kept][:, within]
        self._limit, self._effects = limit[kept], matrix[:, size:]
        self._part_bounds_from_rows(matrix[:, :size].tocoo(), kept < matrices["equalities"])

    def _part_bounds_from_rows(self, entries: sparse.coo_array, is_equality: Flags) -> None:
        """Most rows hold one variable. Which do is found once, and no window needs to search."""
        row, column, coefficient = entries.row, entries.col.astype(np.intp), entries.data
        shared = np.bincount(row, minlength=len(self._limit)) != 1
        lone, equal = ~shared[row], is_equality[row]
        self._bounds = [
            (row[side], column[side], coefficient[side])
            for side in (lone & (equal | (coefficient < 0)), lone & (equal | (coefficient > 0)))
        ]
        self._rows, self._is_equality = shared, is_equality[shared]
        self._entries = (np.cumsum(shared) - 1)[row[~lone]], column[~lone], coefficient[~lone]

    def program(self, steps: int, inputs: dict[str, Inputs]) -> Program:
        """A shorter window is the first steps of the long one, as no step looks ahead."""
        given = np.zeros(self._effects.shape[1])
        for (device_key, name), (first, stop) in self._inputs.items():
            value = inputs[device_key][name]
            if isinstance(value, np.ndarray):
                given[first : first + len(value)] = value
            elif value:
                given[first:stop] = value
        limit = self._limit - self._effects @ given
        lower, upper = np.full(len(self._integer), -np.inf), np.full(len(self._integer), np.inf)
        for tighten, bound, (row, column, coefficient) in zip(
            (np.maximum, np.minimum), (lower, upper), self._bounds, strict=True
        ):
            tighten.at(bound, column, limit[row] / coefficient)
        row_upper = limit[self._rows]
        row_lower = np.where(self._is_equality, row_upper, -np.inf)
        full = Program(*self._entries, row_lower, row_upper, lower, upper, self._integer)
        if steps < self.steps:
            columns = np.arange(len(lower)) % self.steps < steps
            full = full.select(full.row_steps(self.steps) < steps, columns)
        if self.stocks:
            full = self._with_end_values(full, steps, end_table(inputs, len(self.stocks)))
        return self._with_products(full, steps, given) if self._products else full

    def _with_end_values(self, program: Program, steps: int, table: Floats) -> Program:
        """Add the last step's rows stock − segments = level. The segments are the last columns."""
        count, levels, lengths = len(self.stocks), table[:, 0], table[:, 1:]
        segments = np.arange(len(self.variables) - lengths.size, len(self.variables))
        program.lower[segments[0] * steps :] = program.upper[segments[0] * steps :] = 0
        program.upper[(segments + 1) * steps - 1] = lengths.ravel()
        variables = np.column_stack([self.stocks, segments.reshape(count, -1)])
        signs = -np.array([[-1.0, *SEGMENTS.values()]] * count)
        free = np.where(lengths.any(axis=1), 0.0, np.inf)
        return program.with_rows((variables + 1) * steps - 1, signs, levels - free, levels + free)

    def _with_products(self, program: Program, steps: int, given: Floats) -> Program:
        """Add the rows product − factor·variable = 0."""
        columns = [np.arange(steps)[:, None] + steps * rows for rows, _ in self._products]
        factor = np.concatenate([given[first : first + steps] for _, first in self._products])
        coefficients, zeros = np.column_stack([np.ones(len(factor)), -factor]), 0 * factor
        return program.with_rows(np.vstack(columns), coefficients, zeros, zeros)
