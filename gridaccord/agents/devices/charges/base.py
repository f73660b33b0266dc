"""What a charge must say about itself, and the periods that it is billed by."""

from typing import Any, ClassVar

import numpy as np

from gridaccord.agents.devices.base import Cost, DeviceModel, Inputs, Numbers, Rates, Window
from gridaccord.agents.devices.charges.tables import PeriodName
from gridaccord.arrays import Flags, Floats
from gridaccord.clock import Clock

NOTHING = np.zeros(1)
"""What a running total held before the window, where an input at the first step says the rest."""


class Periods:
    """The run's local days or months. A step belongs to the one in which it starts."""

    def __init__(self, name: PeriodName, clock: Clock) -> None:
        self.opens: Flags = np.append(True, clock.day_ends[:-1])
        if name == "month":
            for step in np.flatnonzero(self.opens)[1:].tolist():
                self.opens[step] = clock.time(step).month != clock.time(step - 1).month
        self.number = self.opens.cumsum() - 1
        """The period of each step, from 0."""

    def stop(self, step: int) -> int:
        """The first step after the period that holds `step`."""
        return int(np.searchsorted(self.number, self.number[step], side="right"))

    def last_part(self, span: slice) -> tuple[int, int]:
        """Of the period in which `span` ends: its steps within `span`, and those that follow."""
        first = int(np.searchsorted(self.number, self.number[span.stop - 1]))
        return span.stop - max(first, span.start), self.stop(span.stop - 1) - span.stop

    def starts(self, span: slice) -> Flags:
        """Where a plan takes a period up: in its first step, and where a new one opens."""
        return np.append(True, self.opens[span.start + 1 : span.stop])


class Charge:
    """Like a device, on the meter's import. The contract keeps each charge's names apart."""

    column: ClassVar[str]
    """The column of steps.csv that its cost adds to."""
    periods: Periods
    rates: dict[str, float]
    """What is billed for a unit of each of these variables."""
    binaries: tuple[str, ...] = ()
    """A relaxed plan stays valid when these are rounded up."""

    def initial_state(self) -> Numbers:
        raise NotImplementedError

    def constrain(self, model: DeviceModel, bought: Any, import_kw: float) -> None:
        """`import_kw` is the most that can ever be bought."""
        raise NotImplementedError

    def inputs(self, window: Window, state: Numbers, later_kw: Floats) -> Inputs:
        """`later_kw` is what the outlook buys in the rest of the window's last period."""
        raise NotImplementedError

    def costs(self, rates: Rates) -> dict[str, Cost]:
        return {name: Cost(rate) for name, rate in self.rates.items()}

    def read_meter(self, state: Numbers, step: int, bought_kw: float) -> Numbers:
        """Its next state, and the variables in `rates`. A cost is booked when it is caused."""
        raise NotImplementedError


class Tagged:
    """A `DeviceModel` that adds a tag to every name."""

    def __init__(self, model: DeviceModel, tag: str) -> None:
        self._model, self._tag = model, tag

    def __getattr__(self, method: str) -> Any:
        found = getattr(self._model, method)
        if method not in ("variable", "binary", "series", "number"):
            return found
        return lambda name, *rest, **options: found(name + self._tag, *rest, **options)

    def scaled(self, name: str, variable: Any, *, by: str) -> Any:
        return self._model.scaled(name + self._tag, variable, by=by + self._tag)
