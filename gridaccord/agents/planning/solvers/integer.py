"""SCIP through pyscipopt, on a linear outer approximation of the quadratic costs."""

import math
import os
import sys
from typing import Any

import numpy as np
import pyscipopt

from gridaccord.agents.planning.solvers.program import Objective, Program, Solution
from gridaccord.arrays import Floats

SCIP_SETTINGS = {
    "misc/catchctrlc": False,
    # Its NLP heuristics have crashed on convex quadratics, and nothing here needs them.
    "nlp/disable": True,
}
LIGHT_SETTINGS = {
    "presolving/maxrestarts": 0,
    "separating/maxroundsroot": 5,
    "separating/maxrounds": 1,
    # Strong branching costs more than the few nodes that it saves here.
    "branching/pscost/priority": 100_000,
    # Unlike the time limit, this one gives the same plan on every machine.
    "limits/totalnodes": 20_000,
}
MAX_TANGENTS_A_SIDE = 12


def cost_scale(objective: Objective) -> float:
    """SCIP's tolerances are absolute, so costs are brought near 1, by a power of two."""
    costs = np.abs(objective.linear[objective.linear != 0])
    typical = objective.typical or (float(np.median(costs)) if len(costs) else 1.0)
    return math.ldexp(1, -round(math.log2(max(typical, 1e-7 * costs.max(initial=0)))))


def _finite(bound: float) -> float | None:
    return bound if np.isfinite(bound) else None


def tangent_points(objective: Objective, guesses: list[Floats], gap: float) -> dict[int, Floats]:
    """For each quadratic term: the guesses, and ever wider steps to both sides of the first."""
    curved = np.flatnonzero(objective.quadratic)
    reach = np.abs(guesses[0]).max(initial=0)
    points = {}
    for column in curved:
        # Between tangents h apart a term is short by at most q·h²/4; they share half the gap.
        spacing = np.sqrt(2 * gap / len(curved) / objective.quadratic[column])
        offsets = spacing * 2.0 ** np.arange(MAX_TANGENTS_A_SIDE)
        offsets = offsets[offsets < 2 * reach]
        known = [guess[column] for guess in guesses]
        points[int(column)] = np.concatenate([known, known[0] - offsets, known[0] + offsets])
    return points


def _add_tangent_envelope(
    scip: pyscipopt.Model, variable: Any, curvature: float, centre: float, points: Floats
) -> list[tuple[Any, float, float, float]]:
    """Charge curvature·(x − centre)² by its tangents, as segments out from the centre.

    Slopes go into the objective: as rows, small ones upset the LP solver. Returns each
    segment's variable, side, distance from the centre and length.
    """
    segments, link = [], {pyscipopt.scip.Term(variable): 1.0}
    for side in (1.0, -1.0):
        touches = np.unique(np.append((side * (points - centre)).clip(min=0).round(4), 0.0))
        edges = np.concatenate([[0.0], (touches[1:] + touches[:-1]) / 2, [np.inf]])
        for touch, first, length in zip(touches, edges, np.diff(edges), strict=False):
            segment = scip.addVar(ub=_finite(length), obj=2 * curvature * touch)
            link[pyscipopt.scip.Term(segment)] = -side
            segments.append((segment, side, first, length))
    scip.addCons(pyscipopt.ExprCons(pyscipopt.Expr(link), centre, centre))
    return segments


def solve_milp(
    program: Program,
    objective: Objective,
    tangents: dict[int, Floats],
    start: Floats | None,
    gap: float,
    seconds: float,
) -> Solution | None:
    """Tangents lie below the true cost, so the bound holds for the quadratic program too."""
    scale = cost_scale(objective)
    objective = objective.times(scale)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.setParams(
        SCIP_SETTINGS | LIGHT_SETTINGS | {"limits/absgap": scale * gap, "limits/time": seconds}
    )
    variables = [
        scip.addVar(vtype="I" if integer else "C", lb=_finite(lower), ub=_finite(upper), obj=cost)
        for integer, lower, upper, cost in zip(
            program.integer, program.lower, program.upper, objective.linear, strict=True
        )
    ]
    terms = [pyscipopt.scip.Term(variable) for variable in variables]
    rows: list[dict[object, float]] = [{} for _ in program.row_lower]
    for row, column, coefficient in zip(
        program.row.tolist(), program.column.tolist(), program.coefficient.tolist(), strict=True
    ):
        rows[row][terms[column]] = coefficient
    for entries, lower, upper in zip(rows, program.row_lower, program.row_upper, strict=True):
        scip.addCons(pyscipopt.ExprCons(pyscipopt.Expr(entries), _finite(lower), _finite(upper)))
    envelopes = {
        column: _add_tangent_envelope(
            scip,
            variables[column],
            objective.quadratic[column],
            objective.centre[column],
            points.clip(program.lower[column], program.upper[column]),
        )
        for column, points in tangents.items()
    }
    if start is not None:
        guess = scip.createSol()
        for variable, value in zip(variables, start, strict=True):
            guess[variable] = value
        for column, segments in envelopes.items():
            for segment, side, first, length in segments:
                reach = side * (start[column] - objective.centre[column]) - first
                guess[segment] = min(max(reach, 0.0), length)
        scip.addSol(guess)
    try:
        scip.optimizeNogil()
    except Exception:  # pyscipopt raises bare Exception for every SCIP error
        return None
    if not scip.getNSols():
        return None
    best = scip.getBestSol()
    return Solution(
        np.array([best[variable] for variable in variables]), scip.getDualbound() / scale
    )


def silence_native_output() -> None:
    """Send what C code prints to the null device. Python's own streams go on working."""
    null = os.open(os.devnull, os.O_WRONLY)
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        stream = getattr(sys, name)
        if stream is not None and stream is getattr(sys, f"__{name}__"):
            stream.flush()
            copy = os.fdopen(
                os.dup(descriptor),
                "w",
                buffering=1,
                closefd=False,
                encoding=stream.encoding,
                errors=stream.errors,
            )
            setattr(sys, name, copy)
            os.dup2(null, descriptor)
    os.close(null)
