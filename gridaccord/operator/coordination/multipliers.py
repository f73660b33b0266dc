"""The multipliers of sharing ADMM (Boyd et al. 2011, §7.3), which are the prices."""

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.operator.coordination.penalty import UNBOUND_SHARE, AdaptiveRho, Shares
from gridaccord.operator.coordination.rounds import Rounds, typical_load_kw
from gridaccord.operator.coordination.supply import Clearing, for_anyone
from gridaccord.operator.coordination.warm_start import WarmStart

DEAR = 3.0
"""A price above this many typical ones is worth another unit's start."""
HOLDING_RHO, HEAVIEST_RHO = 100.0, 300.0
"""In light ones. Above the heaviest, a residual within the tolerance would move the price."""
CONGESTED_RHO = 0.3
"""ρ where a limit first binds, in typical prices per typical load."""
PRICE_REACH = (-1e2, 1e4)
"""How far, in typical prices, a price is moved before its limit counts as out of reach."""
GUESSES = (1e-7, 0.1)
"""The range of a guess at the typical price, where the operator has none. It starts at the top."""
THAW = (1e-3, 1.0)
"""Where plans freeze, the guess may be too high. It falls to the prices, by a factor in here."""
RESCALE = 3.0
"""Each time that the prices pass the guess by this factor, every step's ρ follows."""
BLIND_REACH = 1e7
"""How far a price is moved there, in any currency."""


class Multipliers:
    """The price λ of each step, its penalty ρ, and the residuals that steer both."""

    def __init__(self, rounds: Rounds, start: WarmStart, rho: float) -> None:
        self._rounds, self._supply = rounds, rounds.supply
        self.anchor_kw = start.net_import_kw
        """The exchanges that the next round is to stay near."""
        size_kw = np.abs(self.anchor_kw).max(axis=1) + 1e-3
        self.shares = Shares(size_kw)
        self.typical_kw = max(float(size_kw.sum()), start.typical_kw)
        self.breach_rho = start.breach_rho.copy()
        base = self._supply.price(self.anchor_kw, within_limits=True)
        self._blind = not base.any()
        self._usual_price = float(np.abs(base).mean()) or start.typical_price or GUESSES[1]
        self._reach = [
            np.sign(reach) * BLIND_REACH if self._blind else reach * self._usual_price
            for reach in PRICE_REACH
        ]
        self.price = self._posted = base + start.congestion_price
        if start.base_price is not None and rounds.tariff.community_buy is not None:
            # In balance, a community's price does not follow from the exchanges.
            self.price[..., : start.base_price.shape[-1]] = start.base_price
        if base.ndim > 1 or not (rho or self._supply.is_flat):
            rho = max(rho, UNBOUND_SHARE * self._congested_rho)
        if base.ndim > 1 and self._blind:
            # Members behind one limit tie on their contracts, and a lower ρ lets them wander.
            rho = min(self._typical_price, DEAR * self._usual_price) / self.typical_kw
        self._rho, self._scaled_for = AdaptiveRho(rho, rounds.steps), self._typical_price
        self._rho.engage(for_anyone(start.congestion_price != 0), self._congested_rho)
        self.primal_residual_kw = self.dual_residual_kw = np.inf
        self.stalled = np.zeros(rounds.steps, dtype=bool)
        """A limit is breached, and the price has moved nobody."""

    @property
    def rho(self) -> Floats:
        return self._rho.values

    @property
    def tolerance_kw(self) -> float:
        return self._rounds.tolerance_kw(self.typical_kw)

    @property
    def _typical_price(self) -> float:
        """Where the operator has no price of its own, the congestion prices show the currency."""
        return max(self._usual_price, float(np.abs(self.price).max()) * self._blind)

    @property
    def _congested_rho(self) -> float:
        return CONGESTED_RHO * self._typical_price / self.typical_kw

    @property
    def price_size(self) -> Floats:
        """Each step's largest price, or the typical one if that is larger."""
        largest: Floats = np.abs(np.atleast_2d(self.price)).max(axis=0)
        return np.maximum(largest, self._typical_price)

    @property
    def light_rho(self) -> Floats:
        """The most that lets a unit start: the price then pays for a jump of a member's size."""
        return np.maximum(self.price_size / self.typical_kw, self._rounds.tariff.price_slope)

    def hold_units(self, steps: Flags) -> None:
        """Later commits get a penalty that keeps the units on, in these steps and all that bind.

        Where a new unit has left room, ρ starts afresh: as the breach left it, plans would freeze.
        """
        held = steps | for_anyone(self.congestion_price() != 0)
        self.breach_rho = np.maximum(self.breach_rho, HOLDING_RHO * self.light_rho * held)
        room = self._supply.margin_kw(self.anchor_kw) > 10 * self.tolerance_kw
        self._rho.reset(steps & room, self._congested_rho)

    def lighten(self, *, frozen: bool) -> None:
        """Before members commit again. A unit that mended a breach stays, unless power is dear."""
        if frozen and self._blind:
            factor = float(np.clip(np.abs(self.price).max() / self._usual_price, *THAW))
            self._usual_price *= factor
            self._rho.rescale(factor)
        self._rho.cap(self.light_rho)
        free = self.price_size > DEAR * self._usual_price
        self.breach_rho = np.minimum(self.breach_rho, np.where(free, self.light_rho, np.inf))

    def next_price(self) -> tuple[Floats, Floats]:
        """The updated λ, and its change: ADMM's correction term, in the unit of a price."""
        self._posted = self._clear(self.price, self.anchor_kw).price
        return self._posted, self._posted - self.price

    def congestion_price(self) -> Floats:
        return self._clear(self.price, self.anchor_kw).congestion_price

    def _clear(self, price: Floats, net_import_kw: Floats) -> Clearing:
        return self._supply.clear(price, net_import_kw, self.rho, self.shares.values)

    def result(self, net_import_kw: Floats) -> tuple[Floats, WarmStart]:
        """The base price that these plans lead to, and the next window's start."""
        supply, tariff, near_kw = self._supply, self._rounds.tariff, 10 * self.tolerance_kw
        clearing, price = self._clear(self.price, net_import_kw), supply.price(net_import_kw)
        if tariff.community_buy is not None:
            in_balance = np.abs(supply.utility_kw(net_import_kw)) <= self.tolerance_kw
            price = np.where(in_balance, clearing.price - clearing.congestion_price, price)
        congestion_price = clearing.congestion_price * (supply.margin_kw(net_import_kw) <= near_kw)
        # A guess that was lowered too far recovers with the prices.
        guess = max(self._usual_price, float(np.abs(congestion_price).max()))
        return price + congestion_price, WarmStart(
            net_import_kw,
            congestion_price,
            self.breach_rho.copy(),
            self.typical_kw,
            typical_price=float(np.clip(guess, *GUESSES)) * self._blind,
        )

    def update(self, net_import_kw: Floats) -> tuple[float, float]:
        """Take in the offers at `next_price`. Balance the two residuals, and return them."""
        price = self._posted.copy()
        breach_kw = -self._supply.margin_kw(net_import_kw)
        primal_kw = np.maximum(self._clear(price, net_import_kw).primal_residual_kw, breach_kw)
        dual_kw = np.abs(net_import_kw - self.anchor_kw)
        self.primal_residual_kw, self.dual_residual_kw = (
            float(primal_kw.max()),
            float(dual_kw.max()),
        )
        self.typical_kw = max(self.typical_kw, typical_load_kw(net_import_kw))
        tolerance_kw = self.tolerance_kw
        breached = breach_kw > tolerance_kw
        self._rho.engage(primal_kw > tolerance_kw, self._congested_rho)
        stalled = (self._rho.balance(primal_kw, dual_kw.sum(axis=0), tolerance_kw) > 0) & breached
        self._rho.cap(HEAVIEST_RHO * self.light_rho)
        self.stalled = stalled
        self.breach_rho = np.maximum(self.breach_rho, self.rho * stalled)
        # Where no price holds a limit, the price goes back to (25) and the breach is reported.
        low, high = self._reach
        lost = for_anyone((price < low) | (price > high)) & breached
        if lost.any():
            self._supply.drop_limits(lost)
            self.breach_rho[lost] = 0
            self._rho.reset(lost)
            price = np.where(lost, self._supply.price(net_import_kw), price)
        self.anchor_kw, self.price = net_import_kw, price
        if self._blind and self._typical_price > RESCALE * self._scaled_for:
            self._scaled_for = self._typical_price
            self._rho.lift(self._congested_rho)
        return self.primal_residual_kw, self.dual_residual_kw
