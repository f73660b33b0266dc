"""The reference path: every program goes through plain cvxpy, to SCIP or Clarabel."""

import warnings
from functools import lru_cache, partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP

from gridaccord.agents.devices.base import Inputs
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.planning.model import Model, end_table
from gridaccord.agents.planning.solvers.integer import SCIP_SETTINGS, cost_scale
from gridaccord.agents.planning.solvers.program import FEASIBILITY_TOLERANCE, Objective, Solution
from gridaccord.arrays import Floats

Rows = tuple[int, ...]
KEPT_PROBLEMS = 16
QP_TOLERANCES = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-12, "tol_feas": 1e-11}


class _WithoutGil:
    """A SCIP model whose solve lets the heartbeat thread run."""

    def __init__(self, scip: Any) -> None:
        self._scip = scip

    def __getattr__(self, name: str) -> Any:
        return getattr(self._scip, "optimizeNogil" if name == "optimize" else name)


class _Scip(SCIP):  # type: ignore[misc]
    def name(self) -> str:
        return "SCIP_WITHOUT_GIL"

    def _solve(self, model: Any, *rest: Any) -> Any:
        return super()._solve(_WithoutGil(model), *rest)


SCIP_SOLVER = _Scip()


class _Problem:
    """A parametrised problem, so that cvxpy compiles it once."""

    def __init__(self, model: Model, curved: Rows, pinned: Rows) -> None:
        self.model, self._curved, self._pinned = model, list(curved), list(pinned)
        variables = list(model.variables.values())
        size = model.steps
        self._linear = cp.Parameter(len(variables) * size)
        cost = self._linear @ cp.hstack(variables)
        constraints = list(model.constraints)
        if curved:
            self._root, self._offset = (cp.Parameter(len(curved) * size) for _ in range(2))
            chosen = cp.hstack([variables[row] for row in curved])
            cost += cp.sum_squares(cp.multiply(self._root, chosen) - self._offset)
        if pinned:
            self._mask, self._target = (cp.Parameter(len(pinned) * size) for _ in range(2))
            chosen = cp.hstack([variables[row] for row in pinned])
            constraints.append(cp.multiply(self._mask, chosen) == self._target)
        self.problem = cp.Problem(cp.Minimize(cost), constraints)

    def solve(self, objective: Objective, fixed: Floats, **options: Any) -> Floats | None:
        self._linear.value = objective.linear.ravel()
        if self._curved:
            root = np.sqrt(objective.quadratic[self._curved])
            self._root.value = root.ravel()
            self._offset.value = (root * objective.centre[self._curved]).ravel()
        if self._pinned:
            targets = fixed[self._pinned].ravel()
            self._mask.value = np.isfinite(targets).astype(float)
            self._target.value = np.nan_to_num(targets)
        try:
            with warnings.catch_warnings():
                # A gap limit counts as "inaccurate"; the planner checks every plan itself.
                warnings.filterwarnings("ignore", "Solution may be inaccurate")
                # The backend that cvxpy takes for many parameters fails on a factor of zero.
                self.problem.solve(canon_backend=cp.CPP_CANON_BACKEND, **options)
        except cp.SolverError:
            return None
        if self.problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return None
        values = np.array([variable.value for variable in self.model.variables.values()])
        return np.where(np.isnan(fixed), values, fixed)


class ReferenceProblems:
    """The latest cvxpy models and problems of one microgrid."""

    def __init__(self, microgrid: Microgrid) -> None:
        self.model = lru_cache(maxsize=2)(partial(Model, microgrid))
        self.problem = lru_cache(maxsize=KEPT_PROBLEMS)(_Problem)

    def solver(self, steps: int, inputs: dict[str, Inputs], seconds: float) -> "ReferenceSolver":
        return ReferenceSolver(self, steps, inputs, seconds)


class ReferenceSolver:
    def __init__(
        self, problems: ReferenceProblems, steps: int, inputs: dict[str, Inputs], seconds: float
    ) -> None:
        self._problems, self._steps, self._inputs = problems, steps, inputs
        self._seconds = seconds

    def _model(self, *, integer: bool) -> Model:
        model, inputs = self._problems.model(self._steps, integer=integer), self._inputs
        for (device_key, name), parameter in model.parameters.items():
            parameter.value = np.full(parameter.shape, inputs[device_key][name], dtype=float)
        for parameter, row in zip(model.ends, end_table(inputs, len(model.ends)), strict=True):
            parameter.value = np.append(row[1:].any(), row)
        return model

    def _problem(self, model: Model, objective: Objective, fixed: Floats) -> _Problem:
        curved = tuple(np.flatnonzero(objective.quadratic.any(axis=1)).tolist())
        pinned = tuple(np.flatnonzero(np.isfinite(fixed).any(axis=1)).tolist())
        return self._problems.problem(model, curved, pinned)

    def convex(self, objective: Objective, fixed: Floats) -> Floats | None:
        problem = self._problem(self._model(integer=False), objective, fixed)
        objective = objective.times(cost_scale(objective))
        # Clarabel's own tolerances are too coarse for ξ, but they always end in an answer.
        for tolerances in (QP_TOLERANCES, {}):
            values = problem.solve(
                objective, fixed, solver=cp.CLARABEL, warm_start=False, **tolerances
            )
            if problem.problem.status in (cp.OPTIMAL, cp.INFEASIBLE):
                break
            if values is not None and self.violation(values) <= FEASIBILITY_TOLERANCE:
                break
        return values

    def integer(
        self, objective: Objective, fixed: Floats, start: Floats | None, gap: float
    ) -> Solution | None:
        model = self._model(integer=True)
        problem = self._problem(model, objective, fixed)
        scale = cost_scale(objective)
        settings = SCIP_SETTINGS | {"limits/absgap": scale * gap, "limits/time": self._seconds}
        rough = problem.solve(
            objective.times(scale), fixed, solver=SCIP_SOLVER, scip_params=settings
        )
        if rough is None:
            return None
        bound = problem.problem.solver_stats.extra_stats["model"].getDualbound() / scale
        # SCIP's tolerance on quadratics is coarser than ξ, so a QP polishes the powers.
        binary = np.array([[key in model.binaries] for key in model.variables])
        exact = self.convex(objective, np.where(binary, rough.round() + 0.0, fixed))
        return None if exact is None else Solution(exact, bound)

    def violation(self, values: Floats) -> float:
        model = self._model(integer=False)
        for variable, row in zip(model.variables.values(), values, strict=True):
            variable.value = row
        return max(float(np.max(constraint.violation())) for constraint in model.constraints)
