"""PIQP, OSQP and Clarabel, each kept alive and updated in place, on the QPs of a real run."""

import time
from collections.abc import Callable, Iterator
from typing import Any
from unittest.mock import patch

import clarabel
import numpy as np
import osqp
from scipy import sparse

from benchmarks.windows import Bench
from gridaccord.agents.planning.solvers.convex import LiveQp, conic_form, diagonal
from gridaccord.agents.planning.solvers.program import Objective, Program
from gridaccord.arrays import Floats

STEPS = 8
Series = tuple[Program, list[Objective]]


def record() -> list[Series]:
    """Each program of the first windows, with the objectives that its rounds brought."""
    seen: dict[LiveQp, Series] = {}
    solve = LiveQp.solve

    def recording(qp: LiveQp, objective: Objective) -> Floats | None:
        if objective.quadratic.any():
            seen.setdefault(qp, (qp.program, []))[1].append(objective)
        return solve(qp, objective)

    with patch.object(LiveQp, "solve", recording):
        Bench("five_day").run(STEPS)
    return list(seen.values())


def _terms(objective: Objective) -> tuple[Any, Floats]:
    hessian = 2 * objective.quadratic
    return diagonal(hessian), objective.linear - hessian * objective.centre


def with_piqp(program: Program, objectives: list[Objective]) -> Iterator[Any]:
    return map(LiveQp(program).solve, objectives)


def with_clarabel(program: Program, objectives: list[Objective]) -> Iterator[Any]:
    settings = clarabel.DefaultSettings()
    settings.verbose = settings.presolve_enable = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = 1e-11
    solver = clarabel.DefaultSolver(*_terms(objectives[0]), *conic_form(program), settings)
    for hessian, slope in map(_terms, objectives):
        solver.update(P=hessian, q=slope)
        yield np.array(solver.solve().x)


def with_osqp(program: Program, objectives: list[Objective]) -> Iterator[Any]:
    every_row = np.ones(len(program.row_lower), dtype=bool)
    matrix = sparse.vstack([program.matrix(every_row), sparse.eye(len(program.lower))], "csc")
    lower, upper = (
        np.append(program.row_lower, program.lower),
        np.append(program.row_upper, program.upper),
    )
    solver = osqp.OSQP()
    options = {"verbose": False, "eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": 20_000}
    solver.setup(*_terms(objectives[0]), matrix, lower, upper, **options)
    for hessian, slope in map(_terms, objectives):
        solver.update(q=slope, Px=hessian.data)
        yield solver.solve(raise_error=False).x.copy()


def measure() -> dict[str, float]:
    """Accuracy is the distance from Clarabel's answer, over the powers that ξ tests."""
    series, figures = record(), {}
    objectives = [objective for _, own in series for objective in own]
    solvers: dict[str, Callable[[Program, list[Objective]], Iterator[Any]]] = {
        "Clarabel": with_clarabel,
        "PIQP": with_piqp,
        "OSQP": with_osqp,
    }
    answers = {}
    for name, solver in solvers.items():
        began = time.perf_counter()
        answers[name] = [values for each in series for values in solver(*each)]
        figures[f"{name}: a QP, ms"] = 1000 * (time.perf_counter() - began) / len(objectives)
        off_kw = [
            np.abs(values - reference)[objective.quadratic > 0].max()
            for values, reference, objective in zip(
                answers[name], answers["Clarabel"], objectives, strict=True
            )
        ]
        if name != "Clarabel":
            figures[f"{name}: off by more than ξ3, % of QPs"] = 100 * float(
                np.mean(np.array(off_kw) > 0.05)
            )
    return figures
