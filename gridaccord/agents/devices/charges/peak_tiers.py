"""A peak charge that rises in steps."""

from typing import Any

import numpy as np

from gridaccord.agents.devices.base import Cost, DeviceModel, Inputs, Numbers, Rates, Window
from gridaccord.agents.devices.charges.margin import constrain_margin, margin_inputs
from gridaccord.agents.devices.charges.peak import PeakCharge
from gridaccord.agents.devices.charges.tables import PeakChargeTable
from gridaccord.arrays import Floats
from gridaccord.clock import Clock

FITS_KW = 1e-3
"""A peak fits a tier to within a watt, since a plan on the tier's edge is only so exact."""


class PeakTiers(PeakCharge):
    """A plan buys whole tiers where it takes a period up, and keeps a margin below the top."""

    def __init__(self, spec: PeakChargeTable, clock: Clock) -> None:
        super().__init__(spec, clock)
        tiers = spec.tiers or []
        self._tops_kw = np.array([*(tier.up_to_kw for tier in tiers[:-1]), np.inf])
        """The last tier takes every peak that the others do not."""
        self._jumps = np.diff([tier.charge for tier in tiers], prepend=0.0)
        self.binaries = tuple(f"tier{place}_" for place in range(len(tiers)))
        self.rates = dict(zip(self.binaries, self._jumps.tolist(), strict=True))

    def constrain(self, model: DeviceModel, bought: Any, import_kw: float) -> None:
        most_kw = max(import_kw, self._spec.initial_kw)
        starts = within_reach = model.series("starts")
        room_kw, widths_kw = 0.0, np.diff(self._tops_kw.clip(max=most_kw), prepend=0.0)
        for name, width_kw in zip(self.binaries, widths_kw, strict=True):
            enters, reached = model.binary(name), model.series(name)
            model.require(enters <= starts - reached, enters <= within_reach)
            within_reach = enters + reached
            room_kw += width_kw * within_reach
        margin = constrain_margin(model, self._jumps.max())
        # Else a sliver of shed load would always be cheaper than a tier.
        shed = model.scaled("shed", model.unserved, by="shed_counts")
        drawn = bought + shed + margin
        peak = self._constrain_peak(model, drawn, most_kw, room_kw)
        model.require(drawn + model.series("used") <= peak + most_kw * (1 - model.series("even")))

    def inputs(self, window: Window, state: Numbers, later_kw: Floats) -> Inputs:
        taken_up = self._take_up(window, state)
        inputs = self._plan_last_period(window, taken_up, later_kw)
        inputs |= self._peak_inputs(window, taken_up)
        paid_kw, starts = np.asarray(inputs["paid"]), self.periods.starts(window.span)
        tier = self._tier(paid_kw)
        for place, name in enumerate(self.binaries):
            inputs[name] = 1.0 * starts * (place <= tier)
        # The tiers that are reached make the room, so only what is within FITS_KW of them is left.
        inputs["paid"] = (paid_kw - self._tops_kw[tier]).clip(min=0)
        inputs["shed_counts"] = float(not window.emergency)
        stake = np.append(self._jumps[1:], 0.0)[tier[starts][starts.cumsum() - 1]]
        return inputs | margin_inputs(
            np.where(self._days.counts[window.span], window.margin_kw, 0.0), stake
        )

    def _plan_last_period(
        self, window: Window, taken_up: dict[int, Numbers], later_kw: Floats
    ) -> Inputs:
        """The tier that the outlook enters is as good as paid.

        Where forecasts miss, no day may be higher than what every later day can then still be.
        """
        last, stop = max(taken_up), window.span.stop
        with_later, peak_kw = self._foresee(window, taken_up[last], later_kw)
        peak_kw = max(peak_kw, taken_up[last]["peak"])
        top_kw, (even, used_kw) = self._tops_kw[self._tier(peak_kw)], np.zeros((2, window.steps))
        counts_later = self._days.counts[stop : self.periods.stop(stop - 1)].any()
        if np.any(window.margin_kw) and counts_later and np.isfinite(top_kw):
            even[last:] = self._days.counts[window.span][last:]
            used_kw[last:] = top_kw - self._days.even_peak_kw(taken_up[last], stop - 1, top_kw)
        else:
            taken_up[last] = with_later
        taken_up[last] = taken_up[last] | {"peak": peak_kw}
        return {"even": even, "used": used_kw * even}

    def costs(self, rates: Rates) -> dict[str, Cost]:
        return super().costs(rates) | {
            "risk": Cost(self.periods.starts(rates.span).astype(float), billed=False)
        }

    def read_meter(self, state: Numbers, step: int, bought_kw: float) -> Numbers:
        done = self._measure(state, step, bought_kw)
        before = -1 if self.periods.opens[step] else self._tier(state["peak"])
        now = self._tier(done["peak"]) if self._days.billed[step] else -1
        entered = (float(before < place <= now) for place in range(len(self.binaries)))
        return done | dict(zip(self.binaries, entered, strict=True))

    def _tier(self, peak_kw: Floats | float) -> Any:
        return np.searchsorted(self._tops_kw[:-1] + FITS_KW, peak_kw)
