"""A microgrid's constraints, (1)-(23), gathered from its devices as one cvxpy statement."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridaccord.agents.devices.base import Flows, Inputs
from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats

Key = tuple[str, str]
"""A device's key, and the name of one of its variables or parameters."""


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
        self.parameters: dict[Key, Any] = {}
        self.constraints: list[Any] = []
        self.binaries: set[Key] = set()
        self.loose_binaries: set[Key] = set()
        parts = {device.key: _Part(self, device.key) for device in microgrid.devices}
        flows = Flows()
        for device in microgrid.devices:
            device.constrain(parts[device.key])
            flows += device.flows(parts[device.key].variables)
        grid = parts[microgrid.grid.key]
        microgrid.grid.balance(grid, flows)
        if contract := microgrid.contract:
            metered = grid.variables["net_import"] + grid.variables["shortfall"]
            contract.connect(parts[contract.key], metered, microgrid.grid)

    def input_values(self, inputs: dict[str, Inputs]) -> list[Floats]:
        """A value for each parameter. Series shorter than the model are padded with zeros."""
        values = []
        for (device_key, name), parameter in self.parameters.items():
            given = inputs[device_key][name]
            values.append(np.zeros(parameter.shape))
            values[-1][: len(given) if isinstance(given, np.ndarray) else None] = given
        return values


class _Part:
    """A `DeviceModel`."""

    def __init__(self, model: Model, device_key: str) -> None:
        self._model = model
        self._key = device_key
        self.steps = model.steps
        self.variables: dict[str, Any] = {}

    @property
    def unserved(self) -> Any:
        return self._model.variables["grid", "unserved"]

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
        source = [key for key, own in self._model.variables.items() if own is variable]
        if not source:
            raise ValueError(f"{name} must scale one of the device's variables, not an expression")
        factor, product = self.series(by), self.variable(name, lower=None)
        self._model.products[self._key, name] = (source[0], (self._key, by))
        if not self._model.matrices:
            self.require(product == cp.multiply(factor, variable))
        return product

    def require(self, *constraints: Any) -> None:
        self._model.constraints.extend(constraints)

    def previous(self, variable: Any, before_window: Any) -> Any:
        if self._model.steps == 1:
            return before_window
        return cp.hstack([before_window, variable[:-1]])

    def recent_sum(self, variable: Any, steps: int) -> Any:
        size = self._model.steps
        return sum(sparse.eye_array(size, k=-lag) for lag in range(min(steps, size))) @ variable

    def _add(self, name: str, variable: Any, lower: Any, upper: Any) -> Any:
        self.variables[name] = self._model.variables[self._key, name] = variable
        if lower is not None:
            self.require(variable >= lower)
        if upper is not None:
            self.require(variable <= upper)
        return variable

    def _parameter(self, name: str, size: int) -> Any:
        return self._model.parameters.setdefault((self._key, name), cp.Parameter(size))
