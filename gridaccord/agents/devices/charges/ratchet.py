"""A ratchet: a month is billed at least a share of the highest peak of the months before it."""

from typing import Any

from gridaccord.agents.devices.base import DeviceModel, Numbers
from gridaccord.agents.devices.charges.base import NOTHING, Periods
from gridaccord.agents.devices.charges.tables import PeakChargeTable


class Ratchet:
    """Its state is the measured peak of each earlier month, the latest first."""

    def __init__(self, spec: PeakChargeTable, periods: Periods) -> None:
        self._share, self._forgets = spec.ratchet, int(periods.number[-1]) > spec.ratchet_months
        self._months = [f"month{ago}_" for ago in range(spec.ratchet_months) if spec.ratchet]

    def initial_state(self) -> Numbers:
        return dict.fromkeys(self._months, 0.0)

    def next_month(self, state: Numbers, measured_kw: float) -> Numbers:
        peaks_kw = [measured_kw, *(state[name] for name in self._months)]
        return dict(zip(self._months, peaks_kw, strict=False))

    def least_kw(self, state: Numbers) -> float:
        return self._share * max((state[name] for name in self._months), default=0.0)

    def constrain(self, model: DeviceModel, measured: Any, billed: Any, most_kw: float) -> None:
        """For the peaks that the plan itself sets. Each moves on by one place as a month opens."""
        if not self._months:
            return
        starts, unbilled = model.series("starts"), model.series("unbilled")
        # Where no peak of the run is ever forgotten, one place can hold all the earlier months.
        places = len(self._months) if self._forgets else 1
        held = [model.variable(f"held{ago}_", upper=most_kw) for ago in range(places + 1)]
        before = [model.previous(peak, NOTHING) for peak in held]
        model.require(held[0] >= measured, held[0] >= before[0] - most_kw * starts)
        for ago, peak in enumerate(held[1:], 1):
            model.require(
                peak >= before[ago] - self._forgets * most_kw * starts,
                peak >= before[ago - 1] - most_kw * (1 - starts),
                billed >= self._share * peak - most_kw * unbilled,
            )
