"""Wrap a user's device, so that an error or a wrong answer is told with its file and line."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import (
    Cost,
    Device,
    DeviceModel,
    Flows,
    Inputs,
    Numbers,
    Rates,
    Window,
)
from gridaccord.agents.devices.hooks import Linked, LinkingDevice
from gridaccord.agents.own_devices.linear import CheckedModel, Misuse, refuse_nonlinear_or_ahead
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.plugins import place_of, place_of_function, users_code
from gridaccord.tables import Table
from gridaccord.wording import did_you_mean, listed, printable

SUPPLY_SIGNS = {
    **dict.fromkeys(("generator_kw", "discharge_kw", "pv_kw", "wind_kw", "curtailed_kw"), 1),
    **dict.fromkeys(("task_kw", "charge_kw", "critical_kw", "flexible_kw", "spilled_kw"), -1),
}
"""The columns that make up a row's balance."""
RESERVED_COLUMNS = (
    *("step", "time", "import_kw", "export_kw", "shortfall_kw", "surplus_kw", "unserved_kw"),
    *("booked_kw", "cost", "scheduled_cost", "device_cost", "window_cost", "contract_cost"),
    *("peak_cost", "regret", "absent"),
)
HOOKS = (
    *("initial_state", "constrain", "flows", "inputs", "costs", "spare_kw", "recharge_kw"),
    *("round_binaries", "realise", "next_state", "columns"),
)


def guarded(kind: type[Device[Any]], spec: Table, clock: Clock, origin: Origin) -> Device[Any]:
    with users_code(origin, f"cannot set up {kind.__name__}"):
        device = kind(spec, clock, origin)
    if problem := _set_up_problem(device):
        raise origin.error(f"{place_of_function(kind.__init__)}: {problem}")
    guard = _Guard(device)
    for hook in hooks_of(device):
        setattr(device, hook, guard.wrap(hook))
    return device


def hooks_of(device: Device[Any]) -> tuple[str, ...]:
    return (*HOOKS, "link", "feeds") if isinstance(device, LinkingDevice) else HOOKS


def _set_up_problem(device: Device[Any]) -> str | None:
    if not hasattr(device, "file_values"):
        return "__init__ must call super().__init__(spec, clock, origin)"
    if not isinstance(device, LinkingDevice):
        return None
    if isinstance(device.links, str) or not all(isinstance(key, str) for key in device.links):
        return 'links must be a tuple of keys, such as ("heat_pump.tank",)'
    ends = device.through_range_kw
    if ends is None or (np.shape(ends) == (2,) and -np.inf < ends[0] <= 0 <= ends[1] < np.inf):
        return None
    return "through_range_kw must be two numbers with 0 between them"


def _array(value: Any, what: str, steps: int | None = None) -> Floats | float:
    """One finite number, or with `steps` also a value for each."""
    wanted = "a number" if steps is None else f"a number, or {steps} of them (one a step)"
    try:
        array = np.asarray(value)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "biuf":
        raise Misuse(f"{what} is of type {type(value).__name__}; give {wanted}")
    if array.shape not in ((), (steps,)):
        raise Misuse(f"{what} has {array.size} values; give {wanted}")
    if not np.isfinite(array).all():
        raise Misuse(f"{what} is not finite; give {wanted}")
    return array.astype(float) if array.ndim else float(array)


def _named(answer: Any, needed: Collection[str] = ()) -> Mapping[str, Any]:
    if not isinstance(answer, Mapping) or not all(isinstance(name, str) for name in answer):
        raise Misuse(f"must return a dict with names as keys, not {type(answer).__name__}")
    if missing := sorted({*needed} - {*answer}):
        raise Misuse(f"returns no {listed([*map(repr, missing)])}; add it to the dict")
    return answer


def _numbers(answer: Any, needed: Collection[str] = ()) -> Numbers:
    return {name: float(_array(x, repr(name))) for name, x in _named(answer, needed).items()}


def _check_powers(powers: Mapping[str, Any]) -> None:
    for name, power in powers.items():
        if hasattr(power, "is_affine"):
            refuse_nonlinear_or_ahead(power, name)
        else:
            _array(power, name)


class _Guard:
    """Each method named like a hook calls the user's, and checks its answer."""

    def __init__(self, device: Device[Any]) -> None:
        self._device = device
        self._own = {hook: getattr(device, hook) for hook in hooks_of(device)}
        self._model: CheckedModel
        self._columns: list[str] | None = None
        self._calling = False

    def wrap(self, hook: str) -> Callable[..., Any]:
        own, origin = self._own[hook], self._device.origin
        checked = getattr(self, hook)

        @wraps(own)
        def call(*arguments: Any, **named: Any) -> Any:
            if self._calling:
                # The device calls its own method, with whatever it likes.
                return own(*arguments, **named)
            self._calling = True
            with users_code(origin, f"{hook} failed"):
                try:
                    return checked(*arguments, **named)
                except Misuse as misuse:
                    place = place_of(misuse) or self._place_of(hook)
                    raise origin.error(printable(f"{place}: {hook}: {misuse}")) from None
                finally:
                    self._calling = False

        return call

    def _place_of(self, hook: str) -> str:
        kind = type(self._device)
        inherited = getattr(kind, hook) is getattr(LinkingDevice, hook)
        return inspect.getfile(kind) if inherited else place_of_function(self._own[hook])

    def _require_variables(self, names: Collection[str], what: str = "names") -> None:
        for name in names:
            if name not in self._model.variables:
                advice = did_you_mean(name, self._model.variables)
                raise Misuse(f"{what} {name!r}, which is none of its variables; {advice}")

    def initial_state(self) -> Numbers:
        return _numbers(self._own["initial_state"]())

    def constrain(self, model: DeviceModel) -> None:
        self._model = CheckedModel(model)
        self._own["constrain"](self._model)
        self._require_variables(self._device.held_in_real_time, "held_in_real_time names")

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        flows = self._own["flows"](variables)
        if not isinstance(flows, Flows):
            raise Misuse(f"must return Flows, such as Flows(load=...), not {type(flows).__name__}")
        _check_powers(vars(flows))
        return flows

    def link(self, model: DeviceModel, others: Mapping[str, Linked]) -> None:
        self._model.others = [
            each for other in others.values() for each in other.variables.values()
        ]
        self._own["link"](self._model, others)

    def feeds(self, variables: Mapping[str, Any]) -> Mapping[str, Any]:
        assert isinstance(self._device, LinkingDevice)
        feeds = _named(self._own["feeds"](variables))
        for key in {*feeds} - {*self._device.links}:
            raise Misuse(f"names {key!r}, which is not in its links; add it there")
        _check_powers(feeds)
        return feeds

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        series, numbers = self._model.series_names, self._model.number_names
        given = _named(self._own["inputs"](window, dict(state)), series | numbers)
        return {
            name: _array(given[name], repr(name), window.steps if name in series else None)
            for name in series | numbers
        }

    def costs(self, rates: Rates) -> dict[str, Cost]:
        costs, steps = dict(_named(self._own["costs"](rates))), len(rates.base)
        self._require_variables(costs)
        for name, cost in costs.items():
            what = f"the cost of {name!r}"
            if not isinstance(cost, Cost):
                raise Misuse(f"{what} is of type {type(cost).__name__}; write it as Cost(...)")
            if _array(cost.quadratic, f"the quadratic part of {what}") < 0:
                raise Misuse(f"{what} has a negative quadratic part; it must be convex")
            planned = None if cost.planned is None else _array(cost.planned, what, steps)
            costs[name] = replace(cost, linear=_array(cost.linear, what, steps), planned=planned)
        return costs

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats | float:
        return _array(self._own["spare_kw"](forecast_kw), "its answer", self._device.clock.steps)

    def recharge_kw(self) -> float:
        return float(_array(self._own["recharge_kw"](), "its answer"))

    def round_binaries(self, relaxed: Mapping[str, Floats], inputs: Inputs) -> Inputs:
        guesses = _named(self._own["round_binaries"](relaxed, inputs))
        self._require_variables(guesses)
        return {name: _array(x, repr(name), len(relaxed[name])) for name, x in guesses.items()}

    def realise(self, planned: Numbers, *rest: Any) -> Numbers:
        return _numbers(self._own["realise"](dict(planned), *rest), planned)

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        return _numbers(self._own["next_state"](done, dict(state)), state)

    def columns(self, done: Numbers) -> Numbers:
        columns, totals = _numbers(self._own["columns"](done)), self._device.totals
        for name in {*columns, *totals} & {*RESERVED_COLUMNS}:
            raise Misuse(f"{name!r} is the microgrid's own column; choose another name")
        _named(columns, totals)
        self._columns = self._columns or list(columns)
        if {*columns} != {*self._columns}:
            raise Misuse(f"must return the same names in every step: {listed(self._columns)}")
        flows = self._own["flows"](done)
        fed_kw = flows.supply - flows.load
        shown_kw = sum(SUPPLY_SIGNS.get(name, 0) * value for name, value in columns.items())
        if abs(fed_kw - shown_kw) > 1e-4 + 1e-6 * abs(fed_kw):
            raise Misuse(
                f"shows {shown_kw:g} kW fed to the site where its flows give {fed_kw:g} kW; "
                "report a load as task_kw, an output as generator_kw, and storage as charge_kw "
                "and discharge_kw, so that the rows of steps.csv balance"
            )
        return {name: columns[name] for name in self._columns}
