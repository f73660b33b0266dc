"""The multipliers of sharing ADMM (Boyd et al. 2011, §7.3), which are the prices."""

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.operator.coordination.penalty import Penalty
from gridaccord.operator.coordination.rounds import Offers, Rounds, typical_load_kw
from gridaccord.operator.coordination.supply import Clearing, for_anyone, largest
from gridaccord.operator.coordination.warm_start import WarmStart

LOOSE_RHO = 0.03
"""ρ in a community or on a feeder while no limit binds, in typical prices per typical load."""
PRICE_REACH = (-1e2, 1e4)
"""The lowest and the highest price that is tried for a limit, in typical prices."""
GUESSED_PRICE, GUESSED_REACH = 0.1, 1e7
"""The typical and the highest price, where the operator has none to show it the currency."""


class Multipliers:
    """The price λ of each step, its penalty ρ, and the residuals that steer both."""

    def __init__(self, rounds: Rounds, start: WarmStart, rho: float) -> None:
        self._rounds, self._supply = rounds, rounds.supply
        self.lag = rounds.links.lag if rounds.links else 1.0
        """Prices move this much less against the members' penalty, or stale offers swing them."""
        self.anchor_kw = start.net_import_kw
        """The exchanges that the next round is to stay near."""
        size_kw = np.abs(self.anchor_kw).max(axis=1) + 1e-3
        self.shares: Floats = ((size_kw / size_kw.sum() + 1 / len(size_kw)) / 2)[:, None]
        """Half by size and half alike, so that neither a giant nor a dwarf is slow."""
        self.typical_kw = max(float(size_kw.sum()), start.typical_kw)
        base = self._supply.price(self.anchor_kw, within_limits=True)
        self._own_price = float(np.abs(base).mean())
        self.price = self._posted = base + start.congestion_price
        if start.base_price is not None and rounds.tariff.community_buy is not None:
            # In balance, a community's price does not follow from the exchanges.
            self.price[..., : start.base_price.shape[-1]] = start.base_price
        if base.ndim > 1 or not (rho or self._supply.is_flat):
            rho = max(rho, LOOSE_RHO * self._typical_price / self.typical_kw)
        self._least_rho = rho
        self._new_penalty(for_anyone(start.congestion_price != 0))
        self.primal_residual_kw = self.dual_residual_kw = np.inf

    @property
    def rho(self) -> Floats:
        return self._penalty.values

    @property
    def tolerance_kw(self) -> float:
        return self._rounds.tolerance_kw(self.typical_kw)

    @property
    def _typical_price(self) -> float:
        """With no price of its own, the operator goes by the limits' prices, or by a guess."""
        if self._own_price:
            return self._own_price
        # A scenario in a large unit of money has a small floor too.
        guess = min(GUESSED_PRICE, 10 * self._rounds.settings.regret_floor) or GUESSED_PRICE
        prices = largest(self.price)
        return max(guess, float(np.median(prices[prices > 0]))) if prices.any() else guess

    @property
    def price_size(self) -> Floats:
        """Each step's largest price, or the typical one if that is larger."""
        return np.maximum(largest(self.price), self._typical_price)

    @property
    def _price_per_kw(self) -> Floats:
        return self.price_size / self.typical_kw / self.lag

    def _new_penalty(self, bound: Flags) -> None:
        self._penalty = Penalty(self._least_rho, self._rounds.steps)
        self._penalty.follow(bound, self._price_per_kw)

    def restart(self, net_import_kw: Floats) -> None:
        """Go on from plans that other rounds have made."""
        self.anchor_kw = net_import_kw
        self._new_penalty(self.at_a_limit(net_import_kw))

    def lighten(self) -> None:
        self._penalty.lighten()
        self._penalty.follow(self.at_a_limit(self.anchor_kw), self._price_per_kw)

    def fits(self, net_import_kw: Floats) -> bool:
        return bool(self._supply.margin_kw(net_import_kw).min() >= -self.tolerance_kw)

    def at_a_limit(self, net_import_kw: Floats) -> Flags:
        return self._supply.margin_kw(net_import_kw) <= 10 * self.tolerance_kw

    def next_price(self) -> tuple[Floats, Floats]:
        """The updated λ, and its change: ADMM's correction term, in the unit of a price."""
        self._posted = self._clear(self.price, self.anchor_kw).price
        return self._posted, self._posted - self.price

    def congestion_price(self) -> Floats:
        return self._clear(self.price, self.anchor_kw).congestion_price

    def price_within_limits(self, net_import_kw: Floats) -> Floats:
        """The base price that these plans lead to, with no congestion price."""
        price = self._supply.price(net_import_kw)
        if self._rounds.tariff.community_buy is None:
            return price
        clearing = self._clear(self.price, net_import_kw)
        in_balance = np.abs(self._supply.utility_kw(net_import_kw)) <= self.tolerance_kw
        return np.where(in_balance, clearing.price - clearing.congestion_price, price)

    def _clear(self, price: Floats, net_import_kw: Floats) -> Clearing:
        return self._supply.clear(price, net_import_kw, self.rho, self.shares)

    def result(self, net_import_kw: Floats) -> tuple[Floats, WarmStart]:
        """The base price that these plans lead to, and the next window's start."""
        congestion_price = self._clear(self.price, net_import_kw).congestion_price
        congestion_price = congestion_price * self.at_a_limit(net_import_kw)
        result = WarmStart(net_import_kw, congestion_price, self.typical_kw)
        return self.price_within_limits(net_import_kw) + congestion_price, result

    def give_up(self, price: Floats, passed: Flags) -> Flags:
        """Drop the limits of the steps in which members pass them even at the highest price."""
        low, high = (
            reach * self._own_price or np.sign(reach) * GUESSED_REACH for reach in PRICE_REACH
        )
        lost = for_anyone((price < low) | (price > high)) & passed
        if lost.any():
            self._rounds.drop_limits(lost)
        return lost

    def update(self, offers: Offers) -> tuple[float, float]:
        """Take in the offers at `next_price`. Adapt the penalty, and return the two residuals."""
        net_import_kw, price = offers.net_import_kw, self._posted.copy()
        clearing, breach_kw = (
            self._clear(price, net_import_kw),
            -self._supply.margin_kw(net_import_kw),
        )
        # Where nothing holds the supply back, ξ1 bounds that residual well enough.
        primal_kw = np.maximum(clearing.primal_residual_kw * clearing.binds, breach_kw)
        dual_kw = np.abs(net_import_kw - self.anchor_kw)
        self.primal_residual_kw, self.dual_residual_kw = map(
            float, (primal_kw.max(), dual_kw.max())
        )
        self.typical_kw = max(self.typical_kw, typical_load_kw(net_import_kw))
        self.anchor_kw, self.price, tolerance_kw = net_import_kw, price, self.tolerance_kw
        if (lost := self.give_up(price, breach_kw > tolerance_kw)).any():
            self.price = np.where(lost, self._supply.price(net_import_kw), price)
            self.restart(net_import_kw)
        else:
            primal, dual = (float(np.linalg.norm(kw)) for kw in (primal_kw, dual_kw.sum(axis=0)))
            self._penalty.balance(primal, self.lag**2 * dual, tolerance_kw)
            self._penalty.follow(primal_kw > tolerance_kw, self._price_per_kw)
        return max(
            self.primal_residual_kw, float(clearing.primal_residual_kw.max())
        ), self.dual_residual_kw
