"""A peak charge that rises in steps."""

from typing import Any

import numpy as np

from gridaccord.agents.devices.base import DeviceModel, Inputs, Numbers, Window
from gridaccord.agents.devices.charges.peak import PeakCharge
from gridaccord.agents.devices.charges.tables import PeakChargeTable
from gridaccord.arrays import Floats
from gridaccord.clock import Clock

FITS_KW = 1e-3
"""A peak fits a tier to within a watt, since a plan on the tier's edge is only so exact."""


class TieredPeakCharge(PeakCharge):
    """A plan buys the peak's rises in whole tiers, where it takes a period up."""

    def __init__(self, spec: PeakChargeTable, clock: Clock) -> None:
        super().__init__(spec, clock)
        tiers = spec.tiers or []
        self._tops_kw = np.array([*(tier.up_to_kw for tier in tiers[:-1]), np.inf])
        """The last tier takes every peak that the others do not."""
        self.binaries = tuple(f"tier{place}_" for place in range(len(tiers)))
        jumps = np.diff([tier.charge for tier in tiers], prepend=0.0).tolist()
        self.rates = dict(zip(self.binaries, jumps, strict=True))

    def _limit_rise(self, model: DeviceModel, rise: Any, most_kw: float) -> None:
        starts = within_reach = model.series("starts")
        room_kw, widths_kw = 0.0, np.diff(self._tops_kw.clip(max=most_kw), prepend=0.0)
        for name, width_kw in zip(self.binaries, widths_kw, strict=True):
            enters, reached = model.binary(name), model.series(name)
            model.require(enters <= starts - reached, enters <= within_reach)
            within_reach = enters + reached
            room_kw += width_kw * within_reach
        model.require(rise <= room_kw)

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        inputs, starts = super().inputs(window, state), self.periods.starts(window)
        paid_kw = np.asarray(inputs["paid"])
        tier = self._tier(paid_kw)
        for place, name in enumerate(self.binaries):
            inputs[name] = 1.0 * starts * (place <= tier)
        # The tiers that are reached make the room; only what is within FITS_KW of them is left.
        return inputs | {"paid": (paid_kw - self._tops_kw[tier]).clip(min=0)}

    def read_meter(self, state: Numbers, step: int, bought_kw: float) -> Numbers:
        done = super().read_meter(state, step, bought_kw)
        before = -1 if self.periods.opens[step] else self._tier(state["peak"])
        now = self._tier(done["peak"]) if self._days.billed[step] else -1
        return done | {
            name: float(before < place <= now) for place, name in enumerate(self.binaries)
        }

    def _tier(self, peak_kw: Floats | float) -> Any:
        return np.searchsorted(self._tops_kw[:-1] + FITS_KW, peak_kw)
