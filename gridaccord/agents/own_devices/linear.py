"""The model that a user's device writes to: it refuses what a plan cannot hold, at that line."""

from typing import Any

import numpy as np

from gridaccord.agents.devices.base import DeviceModel


class Misuse(Exception):
    """A device breaks a rule of the interface. The text says which, and the remedy."""


def refuse_nonlinear_or_ahead(expression: Any, what: str) -> None:
    import cvxpy as cp  # Reading a scenario has no need of it.

    leaves = [*expression.variables(), *expression.parameters()]
    # Inputs count as variables here, as they do when the model is compiled.
    if not expression.tree_copy({id(leaf): cp.Variable(leaf.shape) for leaf in leaves}).is_affine():
        raise Misuse(
            f"{what} is not linear; multiply variables by constants only, or by an input with "
            "model.scaled, and put a quadratic cost in `costs`"
        )
    steps = max((leaf.size for leaf in leaves), default=1)
    if expression.shape != (steps,):
        raise Misuse(
            f"{what} must have one row for each step; in place of an index, a slice or a sum, "
            "use model.previous, model.recent_sum, or a variable that keeps a running total"
        )
    random = np.random.default_rng(0)
    drawn = {id(leaf): random.random(leaf.shape) for leaf in leaves}

    def rows_if_known_until(step: int) -> Any:
        values = {key: cp.Constant(x * (np.arange(x.size) <= step)) for key, x in drawn.items()}
        return expression.tree_copy(values).value

    whole = rows_if_known_until(steps)
    for step in {0, steps // 2, max(steps - 2, 0)}:
        if not np.allclose(rows_if_known_until(step)[: step + 1], whole[: step + 1]):
            raise Misuse(
                f"{what} looks ahead; a step may only look back, with model.previous or "
                "model.recent_sum, because a short window is cut from a long one"
            )


class CheckedModel:
    """A `DeviceModel` that also remembers which inputs were declared."""

    def __init__(self, model: DeviceModel) -> None:
        self._model = model
        self.variables, self.steps = model.variables, model.steps
        self.unserved = model.unserved
        self.previous, self.recent_sum = model.previous, model.recent_sum
        self.others: list[Any] = []
        """The variables of the devices that it links to."""
        self.series_names: set[str] = set()
        self.number_names: set[str] = set()

    @property
    def fed(self) -> Any:
        return self._model.fed

    def _new(self, name: str) -> str:
        if not isinstance(name, str) or name in self.variables:
            raise Misuse(f"{name!r} cannot name a new variable; give each a text of its own")
        return name

    def variable(self, name: str, lower: Any = 0.0, upper: Any = None) -> Any:
        variable = self._model.variable(self._new(name), None, None)
        for bound, sign in ((lower, -1), (upper, 1)):
            if bound is not None and not (np.isscalar(bound) and bound == sign * np.inf):
                self.require(variable <= bound if sign > 0 else variable >= bound)
        return variable

    def binary(self, name: str, *, loose: bool = False) -> Any:
        return self._model.binary(self._new(name), loose=loose)

    def series(self, name: str) -> Any:
        self._declare(name, self.series_names, self.number_names)
        return self._model.series(name)

    def number(self, name: str) -> Any:
        self._declare(name, self.number_names, self.series_names)
        return self._model.number(name)

    def _declare(self, name: str, names: set[str], others: set[str]) -> None:
        if name in others:
            raise Misuse(f"the input {name!r} is both a series and a number; rename one")
        names.add(name)

    def scaled(self, name: str, variable: Any, *, by: str) -> Any:
        if not any(variable is own for own in self.variables.values()):
            raise Misuse(f"{name!r} must scale one of the device's variables, not an expression")
        self.series(by)
        return self._model.scaled(self._new(name), variable, by=by)

    def require(self, *constraints: Any) -> None:
        from cvxpy.constraints import Equality, Inequality

        own = {id(variable) for variable in (*self.variables.values(), self.unserved, *self.others)}
        for constraint in constraints:
            if not isinstance(constraint, Equality | Inequality):
                raise Misuse(
                    "model.require takes comparisons of variables with <=, >= or ==, "
                    f"not a {type(constraint).__name__}"
                )
            expression = constraint.expr
            if not expression.variables() or not {*map(id, expression.variables())} <= own:
                raise Misuse("a constraint must be on variables from model.variable or .binary")
            refuse_nonlinear_or_ahead(expression, "a constraint")
            if not all(np.isfinite(_entries(each.value)).all() for each in expression.constants()):
                raise Misuse("a constraint holds a number that is not finite; mend or omit it")
        self._model.require(*constraints)


def _entries(value: Any) -> Any:
    return value.data if hasattr(value, "tocsr") else value
