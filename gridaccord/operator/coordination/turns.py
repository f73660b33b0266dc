"""On/off decisions under shared limits, made by turns. docs/coordination.md has the steps.

It is negotiated congestion (McMurchie and Ebeling, PathFinder, 1995).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.multipliers import Multipliers
from gridaccord.operator.coordination.room import Rooms, rooms_of
from gridaccord.operator.coordination.rounds import Offers, Rounds, Signals

MOST_BATCHES = 12
WITHIN_ROOM = 0.5
"""The share of a limit's price that is paid within the room. At the full price a member would as
soon leave its room unused."""
FIRST_STAKE = 0.25
"""In that step's prices. It is low, so that whoever can move most cheaply moves first."""
HISTORY = 0.3
"""The share of the stake that stays on a step's price, so that members do not come back to it."""
HASTE = 8.0
"""The stakes' growth after a sweep that moved nobody, and once half the rounds are gone."""
SLIGHT_WASTE = 0.02
"""Of the fleet's turnover. With more, the members try again in another order, for higher stakes."""
FORBIDDING = 1e3
"""In prices."""


def _batches(members: Sequence[int]) -> list[list[int]]:
    count = min(len(members), MOST_BATCHES)
    return [list(members[first::count]) for first in range(count)]


class Turns:
    def __init__(self, rounds: Rounds, dual: Multipliers) -> None:
        self._rounds, self._supply, self._dual = rounds, rounds.supply, dual

    def commit(self, offers: Offers, relaxed_kw: Floats, waiting: Sequence[int]) -> Offers:
        """Until their turn, the `waiting` members count with their relaxed plans."""
        rounds, size, plans_kw = self._rounds, self._dual.price_size, offers.net_import_kw.copy()
        plans_kw[waiting] = relaxed_kw[waiting]
        best = offers = self._share_out(offers, plans_kw, waiting, FIRST_STAKE)
        slight = SLIGHT_WASTE * rounds.tariff.weight_unit * float((size * np.abs(relaxed_kw)).sum())
        rows = np.arange(len(plans_kw))
        for order, times in ((rows[::-1], 2), (np.roll(rows, len(rows) // 2), 4)):
            waste = self._waste(best, relaxed_kw)
            if waste <= slight or not rounds.can_hold(3 * rounds.most // 4):
                break
            offers = self._share_out(offers, relaxed_kw.copy(), order.tolist(), times * FIRST_STAKE)
            best = offers if self._waste(offers, relaxed_kw) < waste else best
        if best is not offers:
            # A room of no width at a forbidding price takes everyone back.
            plans_kw = best.net_import_kw
            rooms = Rooms(plans_kw, plans_kw, np.full(plans_kw.shape, FORBIDDING * size.max()))
            turn = self.turn(rows.tolist(), plans_kw, self._supply.price(plans_kw))
            offers = rounds.ask(replace(turn, rooms=rooms))
        # A feeder's room is only as good as its linear model.
        return self.keep_limits(offers)

    def _waste(self, offers: Offers, relaxed_kw: Floats) -> float:
        """What prices show of a plan's loss: room left unused, and energy not bought."""
        rounds, dual, plans_kw = self._rounds, self._dual, offers.net_import_kw
        unbought = abs((relaxed_kw - plans_kw).sum()) * dual.price_size.mean()
        unused = rounds.unused_value(plans_kw, dual.congestion_price())
        return unused + rounds.tariff.weight_unit * float(unbought)

    def _share_out(
        self, offers: Offers, plans_kw: Floats, waiting: Sequence[int], stake: float
    ) -> Offers:
        offers, extra = self._negotiate(offers, plans_kw, waiting, WITHIN_ROOM, stake)
        margin_kw = self._supply.margin_kw(offers.net_import_kw)
        if (extra * (margin_kw > 10 * self._dual.tolerance_kw)).any():
            return self.use_what_is_left(offers, range(len(plans_kw)))
        return offers

    def use_what_is_left(self, offers: Offers, members: Sequence[int]) -> Offers:
        """Each pays what its move costs the supply and keeps its room, so no move does harm."""
        tariff = self._rounds.tariff
        for batch in _batches(members):
            if not self._rounds.can_hold(3):
                break
            plans_kw = offers.net_import_kw
            limits = self._supply.linearised(plans_kw)
            free_kw, price = limits.margin_kw.clip(min=0), self._supply.price(plans_kw)
            turn = self.turn(batch, plans_kw, price)
            turn = replace(turn, bounds=rooms_of(batch, plans_kw, free_kw, limits.effect, 0.0))
            if tariff.community_buy is not None and tariff.community_sell is not None:
                # Its balance is one more limit, past which the buying price holds.
                share, spread = limits.utility_share, tariff.community_buy - tariff.community_sell
                rooms = rooms_of(batch, plans_kw, -limits.utility_kw[None], share[None], spread)
                price = tariff.community_sell * (share if price.ndim > 1 else 1)
                turn = replace(turn, base_price=price, rooms=rooms)
            offers = self._rounds.ask(turn)
        return offers

    def keep_limits(self, offers: Offers) -> Offers:
        return self._negotiate(offers, offers.net_import_kw.copy(), [], 1.0, FIRST_STAKE)[0]

    def _negotiate(
        self,
        offers: Offers,
        plans_kw: Floats,
        waiting: Sequence[int],
        within_room: float,
        first_share: float,
    ) -> tuple[Offers, Floats]:
        """Sweep until the limits hold. Returns what was added to the price within the room, too."""
        rounds, dual, limit_price = self._rounds, self._dual, self._dual.congestion_price()
        first_stake = first_share * dual.price_size
        stake, extra = first_stake, within_room * limit_price
        due = set(waiting)
        batches = _batches([*waiting, *(row for row in range(len(plans_kw)) if row not in due)])
        while True:
            before_kw = plans_kw.copy()
            for batch in batches:
                if (not due and dual.fits(plans_kw)) or not rounds.can_hold(2):
                    return offers, extra
                limits = self._supply.linearised(plans_kw)
                rooms = rooms_of(batch, plans_kw, limits.margin_kw, limits.effect, stake)
                turn = self.turn(batch, plans_kw, dual.price_within_limits(plans_kw) + extra)
                offers = rounds.ask(replace(turn, rooms=rooms))
                plans_kw[batch], due = offers.net_import_kw[batch], due - set(batch)
            limits = self._supply.linearised(plans_kw)
            passed = limits.margin_kw.min(axis=0) < -dual.tolerance_kw
            effect = limits.effect[limits.margin_kw.argmin(axis=0), :, np.arange(rounds.steps)].T
            push = stake * passed * (effect if extra.ndim > 1 else effect[0])
            lost = dual.give_up(push, passed)
            if not rounds.can_hold(rounds.most // 2):
                stake = HASTE * stake
            else:
                stuck = np.abs(plans_kw - before_kw).max() <= dual.tolerance_kw
                stake = stake * np.where(passed, HASTE if stuck else 2, 1)
            stake, extra = np.where(lost, first_stake, stake), (extra + HISTORY * push) * ~lost

    def turn(self, batch: list[int], plans_kw: Floats, price: Floats) -> Signals:
        """The weight is the batch's own effect on the price."""
        tariff = self._rounds.tariff
        weight = np.full(plans_kw.shape, tariff.weight_unit * tariff.price_slope * len(batch))
        return Signals("commit", price, anchor_kw=plans_kw, weight=weight, members=batch)
