"""Charges on a period's billed peak: what they share, and the one that is paid by the kW."""

from typing import Any

import numpy as np

from gridaccord.agents.devices.base import Cost, DeviceModel, Inputs, Numbers, Rates, Window
from gridaccord.agents.devices.charges.base import NOTHING, Charge
from gridaccord.agents.devices.charges.daily_peaks import DailyPeaks
from gridaccord.agents.devices.charges.ratchet import Ratchet
from gridaccord.agents.devices.charges.tables import PeakChargeTable
from gridaccord.arrays import Floats
from gridaccord.clock import Clock

EARLY_SHARE = 1e-3
"""Of a rise that is foreseen anyway: a plan takes it early only for a gain, as it may not come."""


class PeakCharge(Charge):
    """The billed peak is the measured one, or the least that `min_kw` and the ratchet ask for."""

    column = "peak_cost"

    def __init__(self, spec: PeakChargeTable, clock: Clock) -> None:
        self._spec, self._days = spec, DailyPeaks(spec, clock)
        self.periods = self._days.periods
        self._ratchet = Ratchet(spec, self.periods)

    def initial_state(self) -> Numbers:
        return {"peak": 0.0} | self._days.initial_state() | self._ratchet.initial_state()

    def _constrain_peak(self, model: DeviceModel, bought: Any, most_kw: float, rise: Any) -> Any:
        """The billed peak begins at what is paid for already, and grows only by `rise`."""
        peak, starts = model.variable("peak", upper=most_kw), model.series("starts")
        measured = self._days.constrain(model, bought, most_kw)
        self._ratchet.constrain(model, measured, peak, most_kw)
        model.require(
            peak >= measured,
            peak <= model.previous(peak, NOTHING) + most_kw * starts + rise,
            peak <= model.series("paid") + most_kw * (1 - starts) + rise,
        )
        return peak

    def _take_up(self, window: Window, state: Numbers) -> dict[int, Numbers]:
        """By each place where the plan takes a period up: the state, whatever the plan does."""
        taken_up = {}
        for place in np.flatnonzero(self.periods.starts(window.span)).tolist():
            state = taken_up[place] = self._measure(state, window.step + place, 0.0)
        return taken_up

    def _peak_inputs(self, window: Window, taken_up: dict[int, Numbers]) -> Inputs:
        paid_kw = np.zeros(window.steps)
        paid_kw[list(taken_up)] = [state["peak"] for state in taken_up.values()]
        return self._days.inputs(window, taken_up) | {
            "starts": self.periods.starts(window.span).astype(float),
            "unbilled": (~self._days.billed[window.span]).astype(float),
            "paid": paid_kw,
        }

    def _foresee(self, window: Window, state: Numbers, later_kw: Floats) -> tuple[Numbers, float]:
        """The state with the outlook's later days in it, and the peak that they reach alone."""
        peaks_kw = self._days.later_peaks_kw(window.span.stop, later_kw)
        alone = self._days.with_days(self._days.initial_state(), peaks_kw)
        return self._days.with_days(state, peaks_kw), self._days.mean_kw(
            alone, window.span.stop - 1
        )

    def costs(self, rates: Rates) -> dict[str, Cost]:
        """Where not even the outlook reaches a period's end, its days are taken to repeat."""
        share = np.ones(len(rates.base))
        if rates.farthest:
            inside, after = self.periods.last_part(rates.span)
            share[-inside:] = inside / (inside + after)
        return {name: Cost(rate, planned=rate * share) for name, rate in self.rates.items()}

    def _measure(self, state: Numbers, step: int, bought_kw: float) -> Numbers:
        if self.periods.opens[step]:
            measured_kw = self._days.mean_kw(state, step - 1)
            state = state | {"peak": 0.0} | self._ratchet.next_month(state, measured_kw)
        state = state | self._days.read_meter(state, step, bought_kw)
        least_kw = max(state["peak"], self._spec.min_kw, self._ratchet.least_kw(state))
        peak_kw = max(self._days.mean_kw(state, step), least_kw)
        return state | {"peak": peak_kw if self._days.billed[step] else 0.0}


class PeakPerKw(PeakCharge):
    """A plan pays only for the rise above what the rest of the period will reach anyway."""

    def __init__(self, spec: PeakChargeTable, clock: Clock) -> None:
        super().__init__(spec, clock)
        self.rates = {"rise": spec.per_kw or 0.0}

    def constrain(self, model: DeviceModel, bought: Any, import_kw: float) -> None:
        most_kw = max(import_kw, self._spec.initial_kw)
        rise = model.variable("rise", upper=most_kw)
        early = model.variable("early", upper=model.series("foreseen"))
        self._constrain_peak(model, bought, most_kw, rise + early)

    def inputs(self, window: Window, state: Numbers, later_kw: Floats) -> Inputs:
        taken_up, foreseen_kw = self._take_up(window, state), np.zeros(window.steps)
        last = max(taken_up)
        taken_up[last], peak_kw = self._foresee(window, taken_up[last], later_kw)
        foreseen_kw[last] = max(peak_kw - taken_up[last]["peak"], 0.0)
        return self._peak_inputs(window, taken_up) | {"foreseen": foreseen_kw}

    def costs(self, rates: Rates) -> dict[str, Cost]:
        early = Cost(EARLY_SHARE * self.rates["rise"], billed=False)
        return super().costs(rates) | {"early": early}

    def read_meter(self, state: Numbers, step: int, bought_kw: float) -> Numbers:
        done = self._measure(state, step, bought_kw)
        return done | {"rise": done["peak"] - (0.0 if self.periods.opens[step] else state["peak"])}
