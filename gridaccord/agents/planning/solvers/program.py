"""A window's program as matrices, what is asked of its solver, and a presolve."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridaccord.arrays import Flags, Floats

Indices = NDArray[np.intp]
FEASIBILITY_TOLERANCE = 1e-5
"""The most, in kW or kWh, by which a plan may miss a constraint."""


@dataclass(frozen=True)
class Objective:
    """Σ linear·x + quadratic·(x − centre)², entry by entry."""

    linear: Floats
    quadratic: Floats
    centre: Floats
    typical: float = 0.0
    """The usual size of a linear cost, where token costs would mislead a guess at it."""

    def times(self, scale: float) -> "Objective":
        return Objective(
            scale * self.linear, scale * self.quadratic, self.centre.copy(), scale * self.typical
        )

    def part(self, entries: Indices | slice) -> "Objective":
        parts = (self.linear, self.quadratic, self.centre)
        linear, quadratic, centre = (part.ravel()[entries] for part in parts)
        return Objective(linear, quadratic, centre, self.typical)

    def equals(self, other: "Objective") -> bool:
        same = (self.linear == other.linear) & (self.quadratic == other.quadratic)
        return bool((same & ((self.centre == other.centre) | (self.quadratic == 0))).all())

    def terms(self, values: Floats) -> Floats:
        offset = values - self.centre
        return self.linear * values + self.quadratic * offset * offset

    def value(self, values: Floats) -> float:
        return float(self.terms(values).sum())

    def gross(self, values: Floats) -> float:
        """Payments and earnings alike count as positive, so that a net-zero bill has a scale."""
        return float(abs(self.terms(values)).sum())


@dataclass(frozen=True)
class Solution:
    values: Floats
    bound: float
    """No plan has a lower objective."""


class Solver(Protocol):
    """Solves one window. A result is None where no solution was found."""

    def convex(self, objective: Objective, fixed: Floats) -> Floats | None:
        """Binaries relaxed. Entries of `fixed` that are not NaN keep their value."""

    def integer(
        self, objective: Objective, fixed: Floats, start: Floats | None, gap: float
    ) -> Solution | None:
        """Within the absolute `gap` of the best, unless time runs out first."""

    def violation(self, values: Floats) -> float:
        """The largest miss of any constraint, integrality aside."""


NO_ROOM = 1e-9
FORCED = 1e-6


@dataclass(frozen=True)
class Program:
    """row_lower ≤ A·x ≤ row_upper and lower ≤ x ≤ upper, with A as triplets."""

    row: Indices
    column: Indices
    coefficient: Floats
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags

    def matrix(self, rows: Flags) -> sparse.csc_matrix:
        chosen = np.flatnonzero(rows[self.row])
        # Sorted here, since scipy takes several times as long to convert triplets.
        chosen = chosen[np.lexsort((self.row[chosen], self.column[chosen]))]
        starts = np.searchsorted(self.column[chosen], np.arange(len(self.lower) + 1))
        places = (np.cumsum(rows) - 1)[self.row[chosen]].astype(np.int32)
        parts = (self.coefficient[chosen], places, starts.astype(np.int32))
        return sparse.csc_matrix(parts, (np.count_nonzero(rows), len(self.lower)))

    def row_sums(self, entries: Floats | Flags) -> Floats:
        return np.bincount(self.row, entries, len(self.row_lower)).astype(float, copy=False)

    def row_steps(self, steps: int) -> Indices:
        """The latest step in each row, where the columns are variables with a value a step."""
        latest = np.zeros(len(self.row_lower), dtype=np.intp)
        np.maximum.at(latest, self.row, self.column % steps)
        return latest

    def activity(self, values: Floats) -> Floats:
        return self.row_sums(self.coefficient * values[self.column])

    def violation(self, values: Floats) -> float:
        activity = self.activity(values)
        rows = np.maximum(self.row_lower - activity, activity - self.row_upper)
        bounds = np.maximum(self.lower - values, values - self.upper)
        return float(np.concatenate([rows, bounds]).max(initial=0))

    def with_bounds(self, lower: Floats, upper: Floats) -> "Program":
        return replace(self, lower=lower, upper=upper)

    def pinned(self, fixed: Floats) -> "Program":
        """The entries of `fixed` that are not NaN keep their value."""
        return self.with_bounds(np.fmax(self.lower, fixed), np.fmin(self.upper, fixed))

    def with_rows(
        self, columns: Indices, coefficients: Floats, lower: Floats, upper: Floats
    ) -> "Program":
        """`columns` and `coefficients` have a row for each new constraint."""
        rows, places = coefficients.nonzero()
        return replace(
            self,
            row=np.append(self.row, len(self.row_lower) + rows),
            column=np.append(self.column, columns[rows, places]),
            coefficient=np.append(self.coefficient, coefficients[rows, places]),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def select(self, rows: Flags, columns: Flags) -> "Program":
        kept = (rows[self.row] & columns[self.column]).nonzero()[0]
        return Program(
            (rows.cumsum() - 1)[self.row[kept]],
            (columns.cumsum() - 1)[self.column[kept]],
            self.coefficient[kept],
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
        )


def side_by_side(parts: Sequence[Program]) -> Program:
    """One program of several. A part reaches the columns of those before it by negative indices."""
    first_rows = np.cumsum([0, *(len(part.row_lower) for part in parts)])
    first_columns = np.cumsum([0, *(len(part.lower) for part in parts)])
    moved = [
        replace(part, row=part.row + first_row, column=part.column + first_column)
        for part, first_row, first_column in zip(parts, first_rows, first_columns, strict=False)
    ]
    return Program(
        *(
            np.concatenate([getattr(part, field.name) for part in moved])
            for field in fields(Program)
        )
    )


@dataclass(frozen=True)
class Reduced:
    """A program over the variables that are still free, and the values of all the others."""

    program: Program
    free: Indices
    values: Floats

    def expand(self, free_values: Floats) -> Floats:
        values = self.values.copy()
        values[self.free] = np.minimum(
            np.maximum(free_values, self.program.lower), self.program.upper
        )
        return values


def presolve(program: Program) -> Reduced | None:
    """Remove fixed variables, and rows that are bounds or cannot bind. None if infeasible."""
    free, values = np.arange(len(program.lower)), np.zeros(len(program.lower))
    while True:
        if (program.lower > program.upper + FEASIBILITY_TOLERANCE).any():
            return None
        open_columns = program.upper - program.lower > NO_ROOM
        known = np.where(open_columns, 0.0, program.upper)
        values[free[~open_columns]] = known[~open_columns]
        shift = program.activity(known)
        program = replace(
            program, row_lower=program.row_lower - shift, row_upper=program.row_upper - shift
        )
        entries = program.row_sums(open_columns[program.column])
        miss = np.maximum(program.row_lower, -program.row_upper)
        if (miss[entries == 0] > FEASIBILITY_TOLERANCE).any():
            return None
        if not open_columns.all() or (entries < 2).any():
            lone = (entries == 1)[program.row] & open_columns[program.column]
            program = _with_bounds_from(program, lone).select(entries > 1, open_columns)
            free = free[open_columns]
            continue
        least, most = _activity_range(program)
        at_least, at_most = least >= program.row_upper - FORCED, most <= program.row_lower + FORCED
        if not (at_least | at_most).any():
            may_bind = (least < program.row_lower) | (most > program.row_upper)
            return Reduced(program.select(may_bind, open_columns), free, values)
        program = _forced(program, at_least, at_most)


def _with_bounds_from(program: Program, lone_entries: Flags) -> Program:
    row, column = program.row[lone_entries], program.column[lone_entries]
    ends = np.array([program.row_lower[row], program.row_upper[row]])
    ends /= program.coefficient[lone_entries]
    lower, upper = program.lower.copy(), program.upper.copy()
    np.maximum.at(lower, column, ends.min(axis=0))
    np.minimum.at(upper, column, ends.max(axis=0))
    return program.with_bounds(lower, upper)


def _activity_range(program: Program) -> tuple[Floats, Floats]:
    ends = [program.coefficient * bound[program.column] for bound in (program.lower, program.upper)]
    return program.row_sums(np.minimum(*ends)), program.row_sums(np.maximum(*ends))


def _forced(program: Program, at_least: Flags, at_most: Flags) -> Program:
    """Fix the variables of rows that hold only at their bounds, such as a task left until late.

    They leave no interior, and the last window's rounding can make them infeasible by a hair.
    """
    rising = program.coefficient > 0
    at_least, at_most = at_least[program.row], at_most[program.row]
    down = program.column[np.where(rising, at_least, at_most)]
    up = program.column[np.where(rising, at_most, at_least)]
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[up], upper[down] = program.upper[up], program.lower[down]
    return program.with_bounds(lower, upper)
