"""A microgrid's constraints, (1)-(23), gathered from its devices as one cvxpy statement."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridaccord.agents.devices.base import Flows, Inputs
from gridaccord.agents.devices.hooks import Linked
from gridaccord.agents.devices.sums import total
from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats

Key = tuple[str, str]
"""A device's key, and the name of one of its variables or parameters."""
END = "window.end"
"""The key of the inputs that hold a window's `EndValues`, which is no device's."""
SEGMENTS = {"far_below": -1.0, "below": -1.0, "above": 1.0, "far_above": 1.0}
"""Those of an end value, and how each moves its stock from the planned level."""


def end_table(inputs: dict[str, Inputs], stocks: int) -> Floats:
    """For each stock: its planned level, and the lengths of its segments."""
    if END not in inputs:
        return np.zeros((stocks, 1 + len(SEGMENTS)))
    return np.column_stack([inputs[END]["levels"], inputs[END]["lengths"]])


def _nodes(expression: Any) -> Iterator[Any]:
    yield expression
    for part in expression.args:
        yield from _nodes(part)


class Model:
    """Every variable has a value a step, so a plan is a matrix with a row a variable."""

    def __init__(
        self, microgrid: Microgrid, steps: int, *, integer: bool = False, matrices: bool = False
    ) -> None:
        """For `matrices`, each product of an input and a variable is left to the compiler."""
        self.matrices = matrices
        self.products: dict[Key, tuple[Key, Key]] = {}
        """Each scaled variable, with the variable and the input that it is the product of."""
        self.steps = steps
        self.integer = integer
        self.variables: dict[Key, Any] = {}
        self.keys: dict[int, Key] = {}
        """By a variable's id."""
        self.parameters: dict[Key, Any] = {}
        self.constraints: list[Any] = []
        self.bounds: list[tuple[Key, float, Any]] = []
        """For `matrices`, past cvxpy: sign·variable ≤ sign·bound, a number or a series."""
        self.binaries: set[Key] = set()
        self.loose_binaries: set[Key] = set()
        self.stocks: dict[Key, None] = {}
        """The variables that an equation carries from step to step."""
        self.ends: list[Any] = []
        """For each, if not for `matrices`: whether it has an end value, and its `end_table`."""
        fed = microgrid.links.targets
        parts = {each.key: _Part(self, each.key, each.key in fed) for each in microgrid.devices}
        for device in microgrid.devices:
            device.constrain(parts[device.key])
        _link(microgrid, parts)
        each = [vars(device.flows(parts[device.key].variables)) for device in microgrid.devices]
        flows = Flows(**{name: total([own[name] for own in each]) for name in each[0]})
        grid = parts[microgrid.grid.key]
        microgrid.grid.balance(grid, flows)
        if contract := microgrid.contract:
            metered = grid.variables["net_import"] + grid.variables["shortfall"]
            contract.connect(parts[contract.key], metered, microgrid.grid)
        self._add_end_values(grid)

    def _add_end_values(self, grid: "_Part") -> None:
        """The last variables: in the last step, each stock's segments add up to it."""
        for place, stock in enumerate(self.stocks):
            segments = [grid.variable(f"{name}{place}", lower=None) for name in SEGMENTS]
            if self.matrices:
                continue
            end, last = cp.Parameter(2 + len(SEGMENTS)), np.arange(self.steps) == self.steps - 1
            valued, moved, *lengths = end
            for sign, segment, length in zip(SEGMENTS.values(), segments, lengths, strict=True):
                grid.require(segment >= 0, segment <= last * length)
                moved += sign * segment[-1]
            grid.require(valued * self.variables[stock][-1] == moved)
            self.ends.append(end)


def _link(microgrid: Microgrid, parts: dict[str, "_Part"]) -> None:
    """The constraints among devices."""
    links, devices = microgrid.links, {device.key: device for device in microgrid.devices}
    variables = {key: part.variables for key, part in parts.items()}
    fed: dict[str, list[Any]] = {key: [0.0] for key in links.targets if "fed" in variables[key]}
    for device in links.owners:
        part, others = parts[device.key], {}
        for key in (*device.links, microgrid.grid.key):
            own = variables[key]
            others[key] = Linked(devices[key].spec, own, devices[key].flows(own))
        device.link(part, others)
        if ends := device.through_range_kw:
            through = links.through_kw(device, variables)
            if isinstance(through, cp.Expression):
                part.require(through >= ends[0], through <= ends[1])
        for key, kw in device.feeds(part.variables).items():
            if key not in fed:
                raise device.origin.error(
                    f"{key} takes no feed; feed a heat_pump, or a device that uses model.fed"
                )
            fed[key].append(kw)
    for key, terms in fed.items():
        parts[key].require(parts[key].fed == total(terms))


class _Part:
    """A `DeviceModel`."""

    def __init__(self, model: Model, device_key: str, is_linked: bool = False) -> None:
        self._model, self._is_linked = model, is_linked
        self._key = device_key
        self.steps = model.steps
        self.variables: dict[str, Any] = {}
        self._earlier: dict[int, tuple[Any, Any]] = {}
        """By its id, each answer of `previous` and what it was made from."""

    @property
    def unserved(self) -> Any:
        return self._model.variables["grid", "unserved"]

    @property
    def fed(self) -> Any:
        if self._is_linked and "fed" not in self.variables:
            self.variable("fed", lower=None)
        return self.variables["fed"] if self._is_linked else 0.0

    def variable(self, name: str, lower: Any = 0.0, upper: Any = None) -> Any:
        return self._add(name, cp.Variable(self._model.steps), lower, upper)

    def binary(self, name: str, *, loose: bool = False) -> Any:
        self._model.binaries.add((self._key, name))
        if loose:
            self._model.loose_binaries.add((self._key, name))
        if self._model.integer:
            return self._add(name, cp.Variable(self._model.steps, boolean=True), None, None)
        return self.variable(name, 0.0, 1.0)

    def series(self, name: str) -> Any:
        return self._parameter(name, self._model.steps)

    def number(self, name: str) -> Any:
        return self._parameter(name, 1)

    def scaled(self, name: str, variable: Any, *, by: str) -> Any:
        if (source := self._model.keys.get(id(variable))) is None:
            raise ValueError(f"{name} must scale one of the device's variables, not an expression")
        factor, product = self.series(by), self.variable(name, lower=None)
        self._model.products[self._key, name] = (source, (self._key, by))
        if not self._model.matrices:
            self.require(product == cp.multiply(factor, variable))
        return product

    def require(self, *constraints: Any) -> None:
        self._model.constraints.extend(constraints)
        for equation in constraints:
            if self._earlier and isinstance(equation, cp.constraints.Equality):
                for node in _nodes(equation):
                    if id(node) in self._earlier:
                        self._note_stocks(self._earlier[id(node)][1])

    def _note_stocks(self, carried: Any) -> None:
        for key in (self._model.keys.get(id(variable)) for variable in carried.variables()):
            if key and key[0] == self._key and key not in self._model.binaries:
                self._model.stocks[key] = None

    def previous(self, variable: Any, before_window: Any) -> Any:
        earlier = cp.hstack([before_window, variable[:-1]] if self.steps > 1 else [before_window])
        if isinstance(variable, cp.Expression):
            self._earlier[id(earlier)] = (earlier, variable)
        return earlier

    def recent_sum(self, variable: Any, steps: int) -> Any:
        size = self._model.steps
        return sum(sparse.eye_array(size, k=-lag) for lag in range(min(steps, size))) @ variable

    def _add(self, name: str, variable: Any, lower: Any, upper: Any) -> Any:
        self.variables[name] = self._model.variables[self._key, name] = variable
        self._model.keys[id(variable)] = self._key, name
        for sign, bound in ((-1.0, lower), (1.0, upper)):
            plain = isinstance(bound, int | float) or (
                isinstance(bound, cp.Parameter) and bound.size == self.steps
            )
            if plain and self._model.matrices:
                self._model.bounds.append(((self._key, name), sign, bound))
            elif bound is not None:
                self.require(variable <= bound if sign > 0 else variable >= bound)
        return variable

    def _parameter(self, name: str, size: int) -> Any:
        if (self._key, name) not in self._model.parameters:
            self._model.parameters[self._key, name] = cp.Parameter(size)
        return self._model.parameters[self._key, name]
