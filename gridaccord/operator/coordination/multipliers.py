"""The multipliers of sharing ADMM (Boyd et al. 2011, §7.3), which are the prices."""

from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.penalty import AdaptiveRho, Shares
from gridaccord.operator.coordination.supply import Clearing, Supply

CONGESTED_RHO = 0.3
"""ρ where a limit first binds, in typical prices per typical load."""
PRICE_REACH = (-1e2, 1e4)
"""How far, in typical prices, a price is moved before its limit counts as out of reach."""
LIMIT_TOLERANCE_SHARE = 2e-4


@dataclass(frozen=True)
class WarmStart:
    """What one window's rounds hand to the next."""

    net_import_kw: Floats
    congestion_price: Floats
    """A value a step, or a row a present member."""
    breach_rho: Floats
    """The largest ρ that it took to mend a breach."""
    typical_kw: float = 0.0
    known_steps: int = 0
    """The steps after these are guesses."""
    base_price: Floats | None = None
    """The prices that were agreed for the known steps."""
    typical_price: float = 0.0
    limit_price: Floats | None = None
    """As in `Clearing`."""

    @classmethod
    def cold(cls, net_import_kw: Floats) -> "WarmStart":
        steps = net_import_kw.shape[1]
        return cls(net_import_kw, np.zeros(steps), np.zeros(steps))


class Multipliers:
    """The price λ of each step, its penalty ρ, and the residuals that steer both."""

    def __init__(self, supply: Supply, start: WarmStart, rho: float, tolerance_kw: float) -> None:
        self._supply, self._most_tolerance_kw = supply, tolerance_kw
        self.anchor_kw = start.net_import_kw
        """The exchanges that the next round is to stay near."""
        size_kw = np.abs(self.anchor_kw).max(axis=1) + 1e-3
        self.shares = Shares(size_kw)
        self.typical_kw = max(float(size_kw.sum()), start.typical_kw)
        self.breach_rho = start.breach_rho.copy()
        base = supply.price(self.anchor_kw, within_limits=True)
        self._typical_price = float(np.abs(base).mean()) or 1.0
        self.price = self._posted = base + start.congestion_price
        self._rho = AdaptiveRho(rho, base.shape[-1])
        self._rho.engage(np.atleast_2d(start.congestion_price).any(axis=0), self._congested_rho)
        self.primal_residual_kw = self.dual_residual_kw = np.inf
        self.stalled = False
        """A limit is breached, and the price has moved nobody."""

    @property
    def rho(self) -> Floats:
        return self._rho.values

    @property
    def tolerance_kw(self) -> float:
        return min(self._most_tolerance_kw, LIMIT_TOLERANCE_SHARE * self.typical_kw)

    @property
    def _congested_rho(self) -> float:
        return CONGESTED_RHO * self._typical_price / self.typical_kw

    def next_price(self) -> tuple[Floats, Floats]:
        """The updated λ, and its change: ADMM's correction term, in the unit of a price."""
        self._posted = self._clear(self.price, self.anchor_kw).price
        return self._posted, self._posted - self.price

    def _clear(self, price: Floats, net_import_kw: Floats) -> Clearing:
        return self._supply.clear(price, net_import_kw, self.rho, self.shares.values)

    def warm_start(self, net_import_kw: Floats) -> WarmStart:
        clearing = self._clear(self.price, net_import_kw)
        binds = self._supply.margin_kw(net_import_kw) <= 10 * self.tolerance_kw
        return WarmStart(
            net_import_kw,
            clearing.congestion_price * binds,
            self.breach_rho.copy(),
            self.typical_kw,
            limit_price=None if clearing.limit_price is None else clearing.limit_price * binds,
        )

    def update(self, net_import_kw: Floats) -> tuple[float, float]:
        """Take in the offers at `next_price`. Balance the two residuals, and return them."""
        price = self._posted.copy()
        primal_kw = self._clear(price, net_import_kw).primal_residual_kw
        dual_kw = np.abs(net_import_kw - self.anchor_kw)
        self.primal_residual_kw, self.dual_residual_kw = (
            float(primal_kw.max()),
            float(dual_kw.max()),
        )
        self.typical_kw = max(self.typical_kw, float(np.abs(net_import_kw).max(axis=1).sum()))
        tolerance_kw = self.tolerance_kw
        breached = self._supply.margin_kw(net_import_kw) < -tolerance_kw
        self._rho.engage(primal_kw > tolerance_kw, self._congested_rho)
        stalled = (self._rho.balance(primal_kw, dual_kw.sum(axis=0), tolerance_kw) > 0) & breached
        self.stalled = bool(stalled.any())
        self.breach_rho = np.maximum(self.breach_rho, self.rho * stalled)
        # Where no price holds a limit, the price goes back to (25) and the breach is reported.
        low, high = (reach * self._typical_price for reach in PRICE_REACH)
        lost = np.atleast_2d((price < low) | (price > high)).any(axis=0) & breached
        if lost.any():
            self._supply.drop_limits(lost)
            self.breach_rho[lost] = 0
            self._rho.reset(lost)
            price = np.where(lost, self._supply.price(net_import_kw), price)
        self.anchor_kw, self.price = net_import_kw, price
        return self.primal_residual_kw, self.dual_residual_kw
