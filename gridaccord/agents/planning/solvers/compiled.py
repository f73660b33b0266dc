"""The cvxpy statement, compiled once to matrices from which every window is cut."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridaccord.agents.devices.base import Inputs
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.own_devices.find import is_built_in
from gridaccord.agents.planning.model import SEGMENTS, Key, Model, end_table
from gridaccord.agents.planning.solvers.program import Program
from gridaccord.arrays import Floats

Entries = tuple[NDArray[np.intp], NDArray[np.intp], Floats]
"""A sparse matrix, as the row, the column and the coefficient of each entry."""

Matrices = dict[str, Any]
"""A model as arrays and names alone, which can travel from one process to another."""

COMPILED_ELSEWHERE: dict[tuple[Path, int], Matrices] = {}
"""By a microgrid's file and the steps of its model. Each is used once."""


def compile_models(microgrid: Microgrid, lengths: Sequence[int]) -> dict[int, "CompiledModel"]:
    """By length, in rising order. One compilation serves all.

    With a user's device it gives only the first: such a device may depend on the model's length.
    """
    ready = COMPILED_ELSEWHERE.pop((microgrid.path, lengths[-1]), None)
    if all(is_built_in(type(device)) for device in microgrid.devices):
        longest = ready or matrices_of(Model(microgrid, lengths[-1], matrices=True))
        return {steps: CompiledModel(_shortened(longest, steps)) for steps in lengths}
    return {lengths[0]: CompiledModel(matrices_of(Model(microgrid, lengths[0], matrices=True)))}


def _shortened(matrices: Matrices, steps: int) -> Matrices:
    """The model of the first steps alone, which spares a compilation."""
    long, limits = matrices["steps"], matrices["row_upper"]
    row, column, coefficient = matrices["variable_entries"]
    rows = np.bincount(row, column % long >= steps, len(limits)) == 0
    places, kept = np.cumsum(rows) - 1, rows[row]
    column = column // long * steps + column % long
    inputs = np.concatenate([np.arange(size) < steps for _, size in matrices["parameters"]])
    input_row, source, effect = matrices["input_entries"]
    used = rows[input_row] & inputs[source]
    source = (np.cumsum(inputs) - 1)[source]
    return matrices | {
        "steps": steps,
        "parameters": [(key, min(size, steps)) for key, size in matrices["parameters"]],
        "variable_entries": (places[row[kept]], column[kept], coefficient[kept]),
        "input_entries": (places[input_row[used]], source[used], effect[used]),
        "row_upper": limits[rows],
        "equalities": int(rows[: matrices["equalities"]].sum()),
    }


def matrices_of(model: Model) -> Matrices:
    # Parameters become further columns, so that one compilation shows how they move each row.
    stand_ins = {id(known): cp.Variable(known.shape) for known in model.parameters.values()}
    constraints = [row.tree_copy(stand_ins) for row in model.constraints]
    data = cp.Problem(cp.Minimize(0), constraints).get_problem_data(cp.PIQP)[0]
    # From cvxpy's order of columns, which lacks those in no constraint, to our own.
    theirs, leaves = (
        data["param_prob"].var_id_to_col,
        [*model.variables.values(), *stand_ins.values()],
    )
    firsts, entries = (
        np.cumsum([0, *(x.size for x in leaves)]),
        sparse.vstack([data["A"], data["F"]]).tocoo(),
    )
    ours = np.zeros(entries.shape[1], dtype=np.intp)
    for leaf, first in zip(leaves, firsts, strict=False):
        if leaf.id in theirs:
            ours[theirs[leaf.id] : theirs[leaf.id] + leaf.size] = np.arange(
                first, first + leaf.size
            )
    places = (entries.row, ours[entries.col])
    matrix = sparse.csr_array((entries.data, places), (entries.shape[0], firsts[-1]))
    matrix.eliminate_zeros()
    bounds, limits = _bound_rows(model, matrix.shape[1])
    matrix = sparse.vstack([matrix, bounds], format="csr")
    size = len(model.variables) * model.steps
    return {
        "steps": model.steps,
        "variables": list(model.variables),
        "binaries": list(model.binaries),
        "loose_binaries": list(model.loose_binaries),
        "stocks": list(model.stocks),
        "parameters": [(key, known.size) for key, known in model.parameters.items()],
        "products": [(key, *factors) for key, factors in model.products.items()],
        "variable_entries": _entries(matrix[:, :size]),
        "input_entries": _entries(matrix[:, size:]),
        "row_upper": np.concatenate([data["b"], data["G"], limits]),
        "equalities": len(data["b"]),
    }


def _bound_rows(model: Model, columns: int) -> tuple[sparse.csr_array, Floats]:
    leaves, steps = [*model.variables.values(), *model.parameters.values()], model.steps
    firsts = dict(zip(map(id, leaves), np.cumsum([0, *(x.size for x in leaves)]), strict=False))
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


def _entries(matrix: sparse.csr_array) -> Entries:
    entries = matrix.tocoo()
    return entries.row.astype(np.intp), entries.col.astype(np.intp), entries.data


def _keys(pairs: list[Any]) -> list[Key]:
    return [(device_key, name) for device_key, name in pairs]


class CompiledModel:
    def __init__(self, matrices: Matrices) -> None:
        self.steps: int = matrices["steps"]
        self.variables = _keys(matrices["variables"])
        self.binaries = set(_keys(matrices["binaries"]))
        self.loose_binaries = set(_keys(matrices["loose_binaries"]))
        rows = {key: row for row, key in enumerate(self.variables)}
        self.stocks = [rows[key] for key in _keys(matrices["stocks"])]
        self._products = [
            ((rows[key], rows[of]), by) for key, of, by in map(_keys, matrices["products"])
        ]
        self._input_places: dict[Key, slice] = {}
        first = 0
        for (device_key, name), length in matrices["parameters"]:
            self._input_places[device_key, name] = slice(first, first + length)
            first += length
        self._inputs = first
        self._input_entries: Entries = matrices["input_entries"]
        size = len(self.variables) * self.steps
        self._limit: Floats = matrices["row_upper"]
        self._integer = np.repeat([key in self.binaries for key in self.variables], self.steps)
        self._column_step = np.arange(size) % self.steps
        self._part_bounds_from_rows(matrices["variable_entries"], matrices["equalities"])

    def _part_bounds_from_rows(self, entries: Entries, equalities: int) -> None:
        """Most rows hold one variable. Which do is found once, and no window needs to search."""
        row, column, coefficient = entries
        shared = np.bincount(row, minlength=len(self._limit)) != 1
        lone, equal = ~shared[row], row < equalities
        self._bounds = [
            (row[side], column[side], coefficient[side])
            for side in (lone & (equal | (coefficient < 0)), lone & (equal | (coefficient > 0)))
        ]
        self._rows = np.flatnonzero(shared)
        self._is_equality = self._rows < equalities
        self._row, self._column = (np.cumsum(shared) - 1)[row[~lone]], column[~lone]
        self._coefficient = coefficient[~lone]
        self._row_step = np.zeros(len(self._rows), dtype=int)
        np.maximum.at(self._row_step, self._row, self._column_step[self._column])

    def program(self, steps: int, inputs: dict[str, Inputs]) -> Program:
        """A shorter window is the first steps of the long one, as no step looks ahead."""
        given = np.zeros(self._inputs)
        for (device_key, name), place in self._input_places.items():
            value = inputs[device_key][name]
            if isinstance(value, np.ndarray):
                given[place.start : place.start + len(value)] = value
            elif value:
                given[place] = value
        row, source, effect = self._input_entries
        limit = self._limit - np.bincount(row, effect * given[source], len(self._limit))
        lower, upper = np.full(len(self._integer), -np.inf), np.full(len(self._integer), np.inf)
        for tighten, bound, (row, column, coefficient) in zip(
            (np.maximum, np.minimum), (lower, upper), self._bounds, strict=True
        ):
            tighten.at(bound, column, limit[row] / coefficient)
        row_upper = limit[self._rows]
        row_lower = np.where(self._is_equality, row_upper, -np.inf)
        full = Program(
            self._row,
            self._column,
            self._coefficient,
            row_lower,
            row_upper,
            lower,
            upper,
            self._integer,
        )
        if steps < self.steps:
            full = full.select(self._row_step < steps, self._column_step < steps)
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
        signs = np.tile([1.0, *(-sign for sign in SEGMENTS.values())], (count, 1))
        free = np.where(lengths.any(axis=1), 0.0, np.inf)
        return program.with_rows((variables + 1) * steps - 1, signs, levels - free, levels + free)

    def _with_products(self, program: Program, steps: int, given: Floats) -> Program:
        """Add the rows product − factor·variable = 0."""
        offsets = np.arange(steps)[:, None]
        columns = [offsets + steps * np.array(rows) for rows, _ in self._products]
        factor = np.concatenate([given[self._input_places[by]][:steps] for _, by in self._products])
        coefficients, zeros = np.column_stack([np.ones(len(factor)), -factor]), 0 * factor
        return program.with_rows(np.vstack(columns), coefficients, zeros, zeros)
