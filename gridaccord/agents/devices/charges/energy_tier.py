"""A higher price for the energy that a period imports beyond an allowance."""

from typing import Any

import numpy as np

from gridaccord.agents.devices.base import DeviceModel, Inputs, Numbers, Window
from gridaccord.agents.devices.charges.base import NOTHING, Charge, Periods
from gridaccord.agents.devices.charges.tables import EnergyTierTable
from gridaccord.arrays import Floats
from gridaccord.clock import Clock


class EnergyTier(Charge):
    column = "tier_cost"

    def __init__(self, spec: EnergyTierTable, clock: Clock) -> None:
        self._spec, self._hours = spec, clock.step_hours
        self.periods = Periods(spec.period, clock)
        self.rates = {"beyond": spec.per_kwh}

    def initial_state(self) -> Numbers:
        return {"allowance": self._spec.above_kwh}

    def constrain(self, model: DeviceModel, bought: Any, import_kw: float) -> None:
        """Each kWh is either taken from what is left of the allowance, or is beyond it."""
        left, beyond = model.variable("allowance"), model.variable("beyond")
        taken = self._hours * bought - beyond
        renewed = self._spec.above_kwh * model.series("starts")
        model.require(
            taken >= 0,
            left <= model.previous(left, NOTHING) + renewed - taken,
            left <= model.series("granted") - taken,
        )

    def inputs(self, window: Window, state: Numbers, later_kw: Floats) -> Inputs:
        """The rest of the period keeps what the outlook buys in it, or else its share by time."""
        granted_kwh = np.full(window.steps, self._spec.above_kwh)
        granted_kwh[0] = self._left_kwh(state, window.step)
        inside, after = self.periods.last_part(window.span)
        if len(later_kw):
            kept_kwh = later_kw.mean() * self._hours * after
        else:
            kept_kwh = granted_kwh[-inside] * after / (inside + after)
        granted_kwh[-inside] = max(granted_kwh[-inside] - kept_kwh, 0.0)
        return {"starts": self.periods.starts(window.span).astype(float), "granted": granted_kwh}

    def read_meter(self, state: Numbers, step: int, bought_kw: float) -> Numbers:
        left_kwh = self._left_kwh(state, step) - bought_kw * self._hours
        return {"allowance": max(left_kwh, 0.0), "beyond": max(-left_kwh, 0.0)}

    def _left_kwh(self, state: Numbers, step: int) -> float:
        return self._spec.above_kwh if self.periods.opens[step] else state["allowance"]
