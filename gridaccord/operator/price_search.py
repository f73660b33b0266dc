"""The operator's half of sharing ADMM (Boyd et al. 2011, §7.3): the next prices and weights."""

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.acceleration import Accelerator
from gridaccord.operator.tariff import Tariff

STEP_OVER_SLOPE = 0.6
LIMIT_STEP = 0.3
"""The price step at a binding limit, as a share of the typical price per typical load."""
PRICE_REACH = (-1e2, 1e4)
"""How far, in typical prices, a price is moved before its limit counts as out of reach."""
SHARE_BY_SIZE = 0.5
GROW = 3
ADAPT_EVERY = 3
ADAPT_RATIO = 5.0


class PriceSearch:
    """Seeks the prices at which the members' offers are what the utility would supply."""

    def __init__(
        self,
        tariff: Tariff,
        anchor_kw: Floats,
        fixed_kw: Floats,
        scarcity: Floats,
        firmness: Floats,
        tolerance_kw: float,
        *,
        accelerate: bool,
    ) -> None:
        """`scarcity` is the part of the base price that holds the utility within its limits."""
        self.tariff, self.anchor_kw, self._fixed_kw = tariff, anchor_kw, fixed_kw
        self._accelerator = Accelerator() if accelerate else None
        steps = len(fixed_kw)
        self._min_kw, self._max_kw = np.full(steps, tariff.min_kw), np.full(steps, tariff.max_kw)
        size_kw = np.abs(anchor_kw).max(axis=1) + 1e-3
        self._share = (
            SHARE_BY_SIZE * size_kw / size_kw.sum() + (1 - SHARE_BY_SIZE) / len(size_kw)
        )[:, None]
        self.typical_kw = float(size_kw.sum())
        self.tolerance_kw = min(tolerance_kw, 1e-4 * self.typical_kw)
        utility_kw = self._total_kw(anchor_kw)
        self._typical_price = float(np.abs(tariff.base(utility_kw)).mean()) or 1.0
        self._free_step = tariff.price_slope * (STEP_OVER_SLOPE if accelerate else 1.0)
        self._limit_step = max(self._free_step, LIMIT_STEP * self._typical_price / self.typical_kw)
        self.step = np.full(steps, self._free_step)
        """σ: how far each price moves per kW of mismatch."""
        self._price = tariff.base(utility_kw.clip(self._min_kw, self._max_kw)) + scarcity
        self._stiffen(scarcity != 0)
        self._rounds = 0
        self._firmness = firmness.copy()
        self.stuck = False
        self.mismatch_kw = np.inf
        self.residual_kw = np.inf

    def _total_kw(self, net_import_kw: Floats) -> Floats:
        return net_import_kw.sum(axis=0) + self._fixed_kw

    def _supply(self, price: Floats, utility_kw: Floats) -> tuple[Floats, Floats]:
        """The z and dual updates: what the utility would supply, and the price that goes with it."""
        tariff = self.tariff
        stiffness = tariff.price_slope + self.step
        pull = np.divide(
            price - tariff.base(utility_kw),
            stiffness,
            out=np.zeros(len(price)),
            where=stiffness > 0,
        )
        supply_kw = (utility_kw + pull).clip(self._min_kw, self._max_kw)
        return supply_kw, price + self.step * (utility_kw - supply_kw)

    def posted_price(self) -> Floats:
        """The base price with ADMM's correction term folded in."""
        _, price = self._supply(self._price, self._total_kw(self.anchor_kw))
        return 2 * price - self._price

    def weight(self) -> Floats:
        return self.tariff.buy_factor * self.tariff.step_hours * self.step / self._share

    def commit_weight(self, movers: list[int], caution: float | None) -> Floats:
        """Full caution is the movers' own effect on the price: no move then raises the potential."""
        unit = self.tariff.buy_factor * self.tariff.step_hours
        step = np.maximum(self.step, self._firmness)
        if caution is None:
            return unit * step / self._share[movers]
        share = self._share[movers] / self._share[movers].sum()
        return (
            unit
            * np.maximum(caution * np.maximum(self.tariff.price_slope, self.step), self._firmness)
            / share
        )

    def firmness(self) -> Floats:
        return self._firmness.copy()

    def scarcity(self, net_import_kw: Floats) -> Floats:
        supply_kw, price = self._supply(self._price, self._total_kw(net_import_kw))
        return np.where(self._at_limit(supply_kw), price - self.tariff.base(supply_kw), 0.0)

    def _at_limit(self, supply_kw: Floats) -> Floats:
        return (supply_kw <= self._min_kw) | (supply_kw >= self._max_kw)

    def _stiffen(self, steps: Floats) -> bool:
        """With a flat price the weight would vanish, so a binding limit brings its own."""
        if not steps.any() or (self.step[steps] >= self._limit_step).all():
            return False
        self.step = np.maximum(self.step, self._limit_step * np.where(steps, 1.0, 0.1))
        return True

    def forget(self) -> None:
        if self._accelerator:
            self._accelerator.forget()

    def update(self, net_import_kw: Floats) -> None:
        """Take in the answers to `posted_price` and `weight`."""
        self._rounds += 1
        self.stuck = False
        _, price = self._supply(self._price, self._total_kw(self.anchor_kw))
        utility_kw = self._total_kw(net_import_kw)
        supply_kw, _ = self._supply(price, utility_kw)
        at_limit = self._at_limit(supply_kw)
        mismatch_kw = np.abs(utility_kw - supply_kw) * at_limit
        moved_kw = net_import_kw - self.anchor_kw
        self.mismatch_kw = float(mismatch_kw.max())
        self.residual_kw = float(np.abs(moved_kw).max(initial=0))
        changed = self._stiffen((mismatch_kw > self.tolerance_kw) & (self.step < self._limit_step))
        if self._rounds % ADAPT_EVERY == 0 or self.step.max() > self._limit_step:
            changed |= self._rebalance(mismatch_kw, np.abs(moved_kw).sum(axis=0))
        changed |= self._give_up(price, mismatch_kw)
        if changed or not self._accelerator or not self.step.all():
            self.forget()
            self.anchor_kw, self._price = net_import_kw, price
            return
        root = np.sqrt(self.step / self._share)
        residual = root * moved_kw + (price - self._price) / root
        scale = np.vstack([root, 1 / np.sqrt(self.step)])
        point = self._accelerator.next_point(
            np.vstack([net_import_kw, price]).ravel(), residual.ravel(), scale.ravel()
        ).reshape(scale.shape)
        self.anchor_kw, self._price = point[:-1], point[-1]

    def _rebalance(self, mismatch_kw: Floats, moved_kw: Floats) -> bool:
        """Longer price steps where nobody yields, and shorter again once somebody does."""
        stuck = (mismatch_kw > self.tolerance_kw) & (mismatch_kw > ADAPT_RATIO * moved_kw)
        loose = (self.step > self._limit_step) & (moved_kw > ADAPT_RATIO * mismatch_kw)
        self.step = np.where(stuck, self.step * GROW, self.step)
        self.stuck = bool(stuck.any())
        self._firmness[stuck] = np.maximum(self._firmness, self.step)[stuck]
        self.step = np.where(loose, np.maximum(self.step / GROW, self._limit_step), self.step)
        return bool(stuck.any() or loose.any())

    def _give_up(self, price: Floats, mismatch_kw: Floats) -> bool:
        """Where no price holds a limit, the price goes back to (25) and the breach is reported."""
        low, high = (reach * self._typical_price for reach in PRICE_REACH)
        lost = ((price < low) | (price > high)) & (mismatch_kw > self.tolerance_kw)
        self._min_kw[lost], self._max_kw[lost] = -np.inf, np.inf
        self.step[lost] = self._limit_step
        price[lost] = self.tariff.base(self._total_kw(self.anchor_kw))[lost]
        return bool(lost.any())
