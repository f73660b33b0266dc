"""The offers that members have made in their turns, and the cheapest way to combine them."""

from collections import defaultdict

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.rounds import Offers, Signals
from gridaccord.operator.coordination.supply import Linearised
from gridaccord.operator.coordination.tariff import Tariff


class Answers:
    """A member would not have made an offer if another of its offers had been cheaper then.

    That bounds the differences between their costs to it (revealed preference).
    """

    def __init__(self, tariff: Tariff) -> None:
        self._tariff = tariff
        self._by_member: dict[int, list[tuple[Signals, Floats]]] = defaultdict(list)

    def note(self, signals: Signals, offers: Offers) -> None:
        for row in signals.members or range(len(offers.net_import_kw)):
            self._by_member[row].append((signals, offers.net_import_kw[row].copy()))

    def regret(self, plans_kw: Floats, signals: Signals) -> float:
        """What the members seem to lose by these offers of theirs, against their best others."""
        total = 0.0
        for row, plan_kw in enumerate(plans_kw):
            offers_kw, costs = self._costs(row, signals)
            total += costs[np.abs(offers_kw - plan_kw).sum(axis=1).argmin()]
        return total

    def cheapest(self, plans_kw: Floats, signals: Signals, limits: Linearised) -> Floats:
        """One offer a member. They pass no limit by more than `plans_kw` do."""
        from scipy import sparse
        from scipy.optimize import milp

        members = range(len(plans_kw))
        offers, costs = zip(*(self._costs(row, signals) for row in members), strict=True)
        offers_kw, owner = np.vstack(offers), np.repeat(members, list(map(len, costs)))
        change_kw = (offers_kw - plans_kw[owner]).T
        limit, step = np.nonzero(limits.margin_kw < np.abs(change_kw).sum(axis=1))
        rise_kw = limits.effect[limit, :, step][:, owner] * change_kw[step]
        found = milp(
            np.concatenate(costs),
            integrality=1,
            constraints=[
                (sparse.eye_array(len(members), format="csc")[:, owner], 1, 1),
                (rise_kw, -np.inf, limits.margin_kw[limit, step].clip(min=0) + 1e-3),
            ],
            options={"node_limit": 200, "mip_rel_gap": 1e-3},
        )
        return plans_kw if found.x is None else offers_kw[found.x > 0.5]

    def _costs(self, row: int, signals: Signals) -> tuple[Floats, Floats]:
        """A member's offers, and what each costs it under these signals above the cheapest."""
        asked, answered_kw = zip(*self._by_member[row], strict=True)
        _, firsts, places = np.unique(
            np.round(answered_kw, 3), axis=0, return_index=True, return_inverse=True
        )
        offers_kw = np.array(answered_kw)[firsts]
        # [a, b]: the most by which offer a can be dearer than offer b.
        dearer = np.full((len(firsts), len(firsts)), np.inf)
        for then, chosen in zip(asked, places.ravel(), strict=True):
            charge = self._charge(row, then, offers_kw)
            dearer[chosen] = np.minimum(dearer[chosen], charge - charge[chosen])
        for _ in range(2):
            dearer = (dearer[:, :, None] + dearer).min(axis=1)
        costs = (dearer - dearer.T).mean(axis=1) / 2 + self._charge(row, signals, offers_kw)
        return offers_kw, costs - costs.min()

    def _charge(self, row: int, signals: Signals, offers_kw: Floats) -> Floats:
        """What the signals add to the member's own cost of each offer."""
        tariff = self._tariff
        base, correction = (
            np.asarray(part)[row] if np.ndim(part) > 1 else part
            for part in (signals.base_price, signals.correction)
        )
        prices = tariff.prices(np.asarray(base), correction)
        charge = tariff.step_hours * np.where(offers_kw > 0, prices.buy, prices.sell) * offers_kw
        if signals.weight is not None and signals.anchor_kw is not None:
            charge += signals.weight[row] / 2 * (offers_kw - signals.anchor_kw[row]) ** 2
        if rooms := signals.rooms:
            beyond_kw = np.abs(offers_kw - offers_kw.clip(rooms.least_kw[row], rooms.most_kw[row]))
            charge += tariff.weight_unit * rooms.price[row] * beyond_kw
        total: Floats = charge.sum(axis=1)
        return total
