"""Telling the members to carry out a step, and reading their meters."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.fleet import Fleet
from gridaccord.operator.coordination.settlement.grid_step import Bounds
from gridaccord.protocol.messages import Prices, Settle


@dataclass(frozen=True)
class Terms:
    """A member's final prices, from this step to the window's end."""

    prices: Prices
    imbalance_price: list[float]


class Dispatch:
    """One step. Its arrays have a value a member; an absent member's meter is its booking."""

    def __init__(
        self,
        fleet: Fleet,
        names: Sequence[str],
        step: int,
        agreed_round: int | None,
        terms: Sequence[Terms],
        booked_kw: Floats,
        absent: Collection[str],
    ) -> None:
        self._fleet, self._names, self._step, self._round = fleet, names, step, agreed_round
        self._terms, self._absent = terms, absent
        self.booked_kw, self.metered_kw = booked_kw.copy(), booked_kw.copy()
        self.answered: set[str] = set()

    def as_booked(self, bounds: Bounds | None) -> None:
        self._settle(range(len(self._names)), bounds or [(None, None)] * len(self._names), False)

    def cut_off(self) -> None:
        """An outage in which nobody trades."""
        self._hold(np.arange(len(self._names)), 0.0)

    def islanded(self, others_kw: float, tolerance_kw: float) -> None:
        """An outage in which members trade, and the grid itself takes `others_kw`.

        Exporters go first, held to what is asked for. Importers then share what did flow, in
        proportion to their bookings. A gap within the tolerance is rounding, and is left.
        """
        givers, takers = np.flatnonzero(self.booked_kw < 0), np.flatnonzero(self.booked_kw >= 0)
        asked_kw = float(self.booked_kw[takers].sum())
        offered_kw = -float(self.booked_kw[givers].sum())
        self._hold(givers, _share(asked_kw + others_kw, offered_kw, tolerance_kw))
        given_kw = -float(self.metered_kw[givers].sum())
        self._hold(takers, _share(given_kw - others_kw, asked_kw, tolerance_kw))

    def _hold(self, rows: np.ndarray, share: float) -> None:
        self.booked_kw[rows] = self.metered_kw[rows] = share * self.booked_kw[rows] + 0.0
        self._settle(rows.tolist(), [(kw, kw) for kw in self.booked_kw.tolist()], True)

    def _settle(self, rows: Iterable[int], bounds: Bounds, firm: bool) -> None:
        booked_kw, by_name = self.booked_kw.tolist(), {self._names[row]: row for row in rows}
        meters = self._fleet.settle(
            {
                name: Settle(
                    step=self._step,
                    round=None if name in self._absent else self._round,
                    prices=self._terms[row].prices,
                    imbalance_price=self._terms[row].imbalance_price,
                    import_kw=max(0.0, booked_kw[row]),
                    export_kw=max(0.0, -booked_kw[row]),
                    absent=name in self._absent,
                    least_net_kw=bounds[row][0],
                    most_net_kw=bounds[row][1],
                    firm=firm,
                )
                for name, row in by_name.items()
            }
        )
        self.answered.update(meters)
        for name, meter in meters.items():
            self.metered_kw[by_name[name]] = meter.import_kw - meter.export_kw


def _share(possible_kw: float, booked_kw: float, tolerance_kw: float) -> float:
    if booked_kw <= max(possible_kw + tolerance_kw, 0.0):
        return 1.0
    return max(possible_kw, 0.0) / booked_kw
