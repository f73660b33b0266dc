"""On/off decisions under shared limits, made by turns. docs/coordination.md has the steps.

It is negotiated congestion (McMurchie and Ebeling, PathFinder, 1995).
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.answers import Answers
from gridaccord.operator.coordination.multipliers import Multipliers
from gridaccord.operator.coordination.room import Rooms, rooms_of
from gridaccord.operator.coordination.rounds import Offers, Rounds, Signals

MOST_BATCHES, MOST_ATTEMPTS = 12, 8
WITHIN_ROOM = 0.5
"""The share of a limit's price that is paid within the room. At the full price a member would as
soon leave its room unused."""
FIRST_STAKE = 0.25
"""In that step's prices. It is low, so that whoever can move most cheaply moves first."""
HISTORY = 0.3
"""The share of the stake that stays on a step's price, so that members do not come back to it."""
HASTE = 8.0
"""The stakes' growth after a sweep that moved nobody, and once half the rounds are gone."""
SLIGHT_LOSS = 0.05
"""Of the fleet's turnover. With more, the members try again, and half as much more is borne."""
FORBIDDING = 1e3
"""In prices."""


def _batches(members: Sequence[int]) -> list[list[int]]:
    batches = min(len(members), MOST_BATCHES)
    return [list(members[first::batches]) for first in range(batches)]


class Turns:
    def __init__(self, rounds: Rounds, dual: Multipliers) -> None:
        self._rounds, self._supply, self._dual = rounds, rounds.supply, dual
        self._answers = Answers(rounds.tariff)

    def commit(
        self, asked: Signals, offers: Offers, relaxed_kw: Floats, waiting: Sequence[int]
    ) -> Offers:
        """Until their turn, the `waiting` members count with their relaxed plans."""
        rounds, dual, plans_kw = self._rounds, self._dual, offers.net_import_kw.copy()
        self._answers.note(asked, offers)
        plans_kw[waiting], size = relaxed_kw[waiting], dual.price_size
        stake, extra = first = FIRST_STAKE * size, WITHIN_ROOM * dual.congestion_price()
        turnover = rounds.tariff.weight_unit * float((size * np.abs(relaxed_kw)).sum())
        dice, best_kw = np.random.default_rng(0), offers.net_import_kw
        for attempt in range(MOST_ATTEMPTS):
            offers = self._negotiate(offers, plans_kw, waiting, stake, extra)
            best_kw = self._cheapest(offers.net_import_kw, best_kw)
            bearable = SLIGHT_LOSS * 1.5**attempt * turnover
            if self._loss(best_kw) <= bearable or rounds.is_late:
                break
            # Other stakes and prices, in another order, bring out other offers.
            plans_kw = (relaxed_kw if attempt % 2 else best_kw).copy()
            waiting = dice.permutation(len(plans_kw)).tolist()
            stake = first[0] * 16 ** dice.random(rounds.steps)
            extra = first[1] + size / 2 * dice.random(rounds.steps)
        # An agent that knows no room may not go back exactly.
        return self.keep_limits(self._go_to(best_kw, offers))

    def _cheapest(self, plans_kw: Floats, best_kw: Floats) -> Floats:
        """Offers from different turns may fit together better than any that stood at one time."""
        turn = self.turn([], plans_kw, self._dual.price_within_limits(plans_kw), crowd=1)
        found_kw = self._answers.cheapest(plans_kw, turn, self._supply.linearised(plans_kw))
        # A feeder's limits are only roughly linear, and the rounds may have run out.
        fitting = filter(self._dual.fits, (found_kw, plans_kw, best_kw))
        return min(fitting, key=self._loss, default=plans_kw)

    def _loss(self, plans_kw: Floats) -> float:
        """The duality gap, as far as the offers show it."""
        limit_price = self._dual.congestion_price()
        price = self._dual.price_within_limits(plans_kw) + limit_price
        regret = self._answers.regret(plans_kw, self.turn([], plans_kw, price, crowd=1))
        return regret + self._rounds.unused_value(plans_kw, limit_price)

    def _go_to(self, plans_kw: Floats, offers: Offers) -> Offers:
        """A room of no width at a forbidding price takes a member back to an earlier offer."""
        moved = np.abs(plans_kw - offers.net_import_kw).max(axis=1) > self._dual.tolerance_kw / 10
        if not (moved.any() and self._rounds.can_hold(2)):
            return offers
        stake = np.full(plans_kw.shape, FORBIDDING * self._dual.price_size.max())
        turn = self.turn(np.flatnonzero(moved).tolist(), plans_kw, self._supply.price(plans_kw))
        return self._rounds.ask(replace(turn, rooms=Rooms(plans_kw, plans_kw, stake)))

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
        stake, extra = FIRST_STAKE * self._dual.price_size, self._dual.congestion_price()
        return self._negotiate(offers, offers.net_import_kw.copy(), [], stake, extra)

    def _negotiate(
        self, offers: Offers, plans_kw: Floats, waiting: Sequence[int], stake: Floats, extra: Floats
    ) -> Offers:
        """Sweep until nobody waits and the limits hold. `extra` is added to the price."""
        rounds, dual, first_stake, due = self._rounds, self._dual, stake, set(waiting)
        batches = _batches([*waiting, *(row for row in range(len(plans_kw)) if row not in due)])
        while True:
            before_kw = plans_kw.copy()
            for batch in batches:
                if (not due and dual.fits(plans_kw)) or not rounds.can_hold(2):
                    return offers
                limits = self._supply.linearised(plans_kw)
                rooms = rooms_of(batch, plans_kw, limits.margin_kw, limits.effect, stake)
                turn = self.turn(batch, plans_kw, dual.price_within_limits(plans_kw) + extra)
                offers = rounds.ask(turn := replace(turn, rooms=rooms))
                self._answers.note(turn, offers)
                plans_kw[batch], due = offers.net_import_kw[batch], due - set(batch)
            limits = self._supply.linearised(plans_kw)
            passed = limits.margin_kw.min(axis=0) < -dual.tolerance_kw
            effect = limits.effect[limits.margin_kw.argmin(axis=0), :, np.arange(rounds.steps)].T
            push = stake * passed * (effect if extra.ndim > 1 else effect[0])
            lost = dual.give_up(push, passed)
            stuck = np.abs(plans_kw - before_kw).max() <= dual.tolerance_kw
            growth = HASTE if stuck or rounds.is_late else 2.0
            stake = stake * np.where(passed, growth, np.sqrt(2))
            stake, extra = np.where(lost, first_stake, stake), (extra + HISTORY * push) * ~lost

    def turn(
        self, batch: Sequence[int], plans_kw: Floats, price: Floats, crowd: float | None = None
    ) -> Signals:
        """The weight is the effect on the price of a `crowd` of members; by default, the batch."""
        tariff = self._rounds.tariff
        weight = tariff.weight_unit * tariff.price_slope * (crowd or len(batch))
        weights = np.full(plans_kw.shape, weight)
        return Signals("commit", price, anchor_kw=plans_kw.copy(), weight=weights, members=batch)
