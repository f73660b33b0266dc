"""Why a window has no plan: which device's constraints are at fault, and from which step."""

from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import Device
from gridaccord.agents.own_devices.find import is_built_in
from gridaccord.agents.planning.layout import Layout
from gridaccord.agents.planning.solvers.program import Objective, Program
from gridaccord.arrays import Flags, Floats
from gridaccord.plugins import place_of_function
from gridaccord.wording import listed, printable

SECONDS_A_SOLVE = 10
INFEASIBLE = 2


def why_no_plan(layout: Layout, program: Program, objective: Objective, step: int) -> str | None:
    """The message for the window that opens at `step`; None if a solver merely gave up."""
    microgrid = layout.microgrid
    steps = len(program.lower) // len(layout.keys)
    owner = np.repeat([key for key, _ in layout.keys], steps)
    ahead = np.arange(len(owner)) % steps
    lead = f"{microgrid.path}: no plan exists at step {step}"

    def first_failure(columns: Flags) -> str:
        last = bisect_left(
            range(steps - 1), True, key=lambda last: _infeasible(program, columns & (ahead <= last))
        )
        return f"{microgrid.grid.clock.time(step + last):%Y-%m-%d %H:%M}"

    everything = np.ones(len(owner), dtype=bool)
    if not _infeasible(program, everything):
        if (column := _endless_gain(program, objective)) is None:
            return None
        key, name = layout.keys[column // steps]
        device = next(device for device in microgrid.devices if device.key == key)
        return printable(
            f"{lead}: {_named(device)} gains without end from its variable {name!r}; "
            "give that a bound"
        )
    for device in microgrid.devices:
        if _infeasible(program, own := owner == device.key):
            return printable(
                f"{lead}: the constraints of {_named(device)} cannot all hold in the step from "
                f"{first_failure(own)}; mend its keys, or let a rule give way at a cost"
            )
    suspects = [
        device
        for device in microgrid.devices
        if not device.required
        and not _infeasible(_without(program, owner == device.key), everything)
    ] or [device for device in microgrid.devices if not is_built_in(type(device))]
    return printable(
        f"{lead}: in the step from {first_failure(everything)}, the connection and the other "
        f"devices cannot balance the power of {listed([*map(_named, suspects)]) or 'its devices'}; "
        "raise grid.max_export_kw, or let that power give way at a cost"
    )


def _named(device: Device[Any]) -> str:
    kind = type(device)
    return (
        device.key if is_built_in(kind) else f"{device.key} ({place_of_function(kind.constrain)})"
    )


def _rows_within(program: Program, columns: Flags) -> Flags:
    inside = columns[program.column]
    within: Flags = (program.row_sums(inside) > 0) & (program.row_sums(~inside) == 0)
    return within


def _without(program: Program, columns: Flags) -> Program:
    """As if a device were not there: its own rows go, and its variables are zero."""
    kept = program.select(~_rows_within(program, columns), np.ones_like(columns))
    lower, upper = (np.where(columns, 0.0, bound) for bound in (kept.lower, kept.upper))
    return replace(kept, lower=lower, upper=upper)


def _solve(program: Program, costs: Floats) -> Any:
    from scipy.optimize import Bounds, LinearConstraint, milp

    matrix = program.matrix(np.ones(len(program.row_lower), dtype=bool))
    return milp(
        costs,
        integrality=program.integer,
        bounds=Bounds(program.lower, program.upper),
        constraints=LinearConstraint(matrix, program.row_lower, program.row_upper),
        options={"time_limit": SECONDS_A_SOLVE},
    )


def _infeasible(program: Program, columns: Flags) -> bool:
    """Whether the rows that hold only these variables contradict each other."""
    if not columns.any():
        return False
    part = program.select(_rows_within(program, columns), columns)
    return bool(_solve(part, np.zeros(len(part.lower))).status == INFEASIBLE)


def _endless_gain(program: Program, objective: Objective) -> int | None:
    """The column that gains most along a direction in which no constraint ever binds."""
    reach = (objective.quadratic.ravel() == 0).astype(float)
    directions = replace(
        program,
        row_lower=np.where(np.isfinite(program.row_lower), 0.0, -np.inf),
        row_upper=np.where(np.isfinite(program.row_upper), 0.0, np.inf),
        lower=np.where(np.isfinite(program.lower), 0.0, -reach),
        upper=np.where(np.isfinite(program.upper), 0.0, reach),
        integer=np.zeros_like(program.integer),
    )
    costs = objective.linear.ravel()
    best = _solve(directions, costs)
    return int((costs * best.x).argmin()) if best.success and best.fun < -1e-9 else None
