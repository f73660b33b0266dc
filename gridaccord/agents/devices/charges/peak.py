"""A charge on each kW of a period's billed peak."""

from typing import Any

import numpy as np

from gridaccord.agents.devices.base import DeviceModel, Inputs, Numbers, Window
from gridaccord.agents.devices.charges.base import NOTHING, Charge
from gridaccord.agents.devices.charges.daily_peaks import DailyPeaks
from gridaccord.agents.devices.charges.ratchet import Ratchet
from gridaccord.agents.devices.charges.tables import PeakChargeTable
from gridaccord.arrays import Floats
from gridaccord.clock import Clock


class PeakCharge(Charge):
    """The billed peak is the measured one, or the least that `min_kw` and the ratchet ask for."""

    column = "peak_cost"

    def __init__(self, spec: PeakChargeTable, clock: Clock) -> None:
        self._spec, self._days, self._ratchet = spec, DailyPeaks(spec, clock), Ratchet(spec, clock)
        self.periods = self._days.periods
        self.rates = {"rise": spec.per_kw or 0.0}

    def initial_state(self) -> Numbers:
        return {"peak": 0.0} | self._days.initial_state() | self._ratchet.initial_state()

    def constrain(self, model: DeviceModel, bought: Any, import_kw: float) -> None:
        """The billed peak begins at what is paid for already, and grows only by its rises."""
        most_kw, starts = max(import_kw, self._spec.initial_kw), model.series("starts")
        peak, rise = (model.variable(name, upper=most_kw) for name in ("peak", "rise"))
        measured = self._days.constrain(model, bought, most_kw)
        self._ratchet.constrain(model, measured, peak, most_kw)
        model.require(
            peak >= measured,
            peak <= model.previous(peak, NOTHING) + most_kw * starts + rise,
            peak <= model.series("paid") + most_kw * (1 - starts) + rise,
        )
        self._limit_rise(model, rise, most_kw)

    def _limit_rise(self, model: DeviceModel, rise: Any, most_kw: float) -> None:
        """Any rise can be bought."""

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        return self._days.inputs(window, self._opened(state, window.step)) | {
            "starts": self.periods.starts(window).astype(float),
            "unbilled": (~self._days.billed[window.span]).astype(float),
            "paid": self._paid_kw(window, state),
        }

    def _paid_kw(self, window: Window, state: Numbers) -> Floats:
        """Where the plan takes a period up, the peak that is billed whatever the plan does."""
        paid_kw = np.zeros(window.steps)
        for ahead in np.flatnonzero(self.periods.starts(window)).tolist():
            state = self.read_meter(state, window.step + ahead, 0.0)
            paid_kw[ahead] = state["peak"]
        return paid_kw

    def read_meter(self, state: Numbers, step: int, bought_kw: float) -> Numbers:
        state = self._opened(state, step)
        state |= self._days.read_meter(state, step, bought_kw)
        least_kw = max(state["peak"], self._spec.min_kw, self._ratchet.least_kw(state))
        peak_kw = max(self._days.mean_kw(state, step), least_kw) if self._days.billed[step] else 0.0
        return state | {"peak": peak_kw, "rise": peak_kw - state["peak"]}

    def _opened(self, state: Numbers, step: int) -> Numbers:
        if self.periods.opens[step]:
            measured_kw = self._days.mean_kw(state, step - 1)
            state = state | {"peak": 0.0} | self._ratchet.next_month(state, measured_kw)
        return state | self._days.opened(state, step)
