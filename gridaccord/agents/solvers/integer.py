"""SCIP through pyscipopt, on a linear outer approximation of the quadratic costs."""

import numpy as np
import pyscipopt

from gridaccord.agents.solvers.engine import Objective, Solution
from gridaccord.agents.solvers.program import Program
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
}
MAX_TANGENTS_A_SIDE = 12


def _finite(bound: float) -> float | None:
    return bound if np.isfinite(bound) else None


def tangent_points(objective: Objective, guesses: list[Floats], gap: float) -> dict[int, Floats]:
    """For each quadratic term: the guesses, and ever wider steps to both sides of the first."""
    curved = np.flatnonzero(objective.quadratic)
    points = {}
    for column in curved:
        # Between tangents h apart a term is short by at most q·h²/4; they share half the gap.
        spacing = np.sqrt(2 * gap / len(curved) / objective.quadratic[column])
        offsets = spacing * 2.0 ** np.arange(MAX_TANGENTS_A_SIDE)
        known = [guess[column] for guess in guesses]
        points[int(column)] = np.concatenate([known, known[0] - offsets, known[0] + offsets])
    return points


def solve_milp(
    program: Program,
    objective: Objective,
    tangents: dict[int, Floats],
    start: Floats | None,
    gap: float,
    seconds: float,
) -> Solution | None:
    """Tangents lie below the true cost, so the bound holds for the quadratic program too."""
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
    scip.setParams(SCIP_SETTINGS | LIGHT_SETTINGS | {"limits/absgap": gap, "limits/time": seconds})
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
    heights = {}
    for column, points in tangents.items():
        curvature, centre = objective.quadratic[column], objective.centre[column]
        heights[column] = scip.addVar(obj=1)
        height = pyscipopt.scip.Term(heights[column])
        for point in np.unique(points.clip(program.lower[column], program.upper[column]).round(6)):
            slope = 2 * curvature * (point - centre)
            below = pyscipopt.Expr({height: 1.0, terms[column]: -slope})
            scip.addCons(
                pyscipopt.ExprCons(below, curvature * (point - centre) ** 2 - slope * point)
            )
    if start is not None:
        guess = scip.createSol()
        for variable, value in zip(variables, start, strict=True):
            guess[variable] = value
        for column, variable in heights.items():
            guess[variable] = objective.quadratic[column] * (start - objective.centre)[column] ** 2
        scip.addSol(guess)
    try:
        scip.optimizeNogil()
    except Exception:  # pyscipopt raises bare Exception for every SCIP error
        return None
    if not scip.getNSols():
        return None
    best = scip.getBestSol()
    return Solution(np.array([best[variable] for variable in variables]), scip.getDualbound())
