"""The operator's half of sharing ADMM (Boyd et al. 2011, §7.3): the next prices and weights."""

from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.operator.acceleration import Accelerator
from gridaccord.operator.price_steps import PriceSteps
from gridaccord.operator.shares import Shares
from gridaccord.operator.tariff import Tariff

STEP_OVER_SLOPE = 0.6
LIMIT_STEP = 0.3
"""σ where a limit first binds, in typical prices per typical load."""
PRICE_REACH = (-1e2, 1e4)
"""How far, in typical prices, a price is moved before its limit counts as out of reach."""
LIMIT_TOLERANCE_SHARE = 2e-4


@dataclass(frozen=True)
class Experience:
    """What one window's search hands to the next."""

    scarcity: Floats
    """The part of the base price that holds the utility within its limits."""
    firmness: Floats
    """The largest σ that it took to mend a breach."""
    typical_kw: float = 0.0

    @classmethod
    def blank(cls, steps: int) -> "Experience":
        return cls(np.zeros(steps), np.zeros(steps))


class PriceSearch:
    """Seeks the prices at which the members' offers are what the utility would supply."""

    def __init__(
        self,
        tariff: Tariff,
        anchor_kw: Floats,
        fixed_kw: Floats,
        experience: Experience,
        tolerance_kw: float,
        *,
        accelerate: bool,
    ) -> None:
        self._tariff, self.anchor_kw, self._fixed_kw = tariff, anchor_kw, fixed_kw
        self._accelerate, self._accelerator = accelerate, Accelerator()
        steps = len(fixed_kw)
        self._min_kw, self._max_kw = np.full(steps, tariff.min_kw), np.full(steps, tariff.max_kw)
        size_kw = np.abs(anchor_kw).max(axis=1) + 1e-3
        self._shares = Shares(size_kw)
        self.typical_kw = max(float(size_kw.sum()), experience.typical_kw)
        self._most_tolerance_kw = tolerance_kw
        self._firmness = experience.firmness.copy()
        base = tariff.base(self._total_kw(anchor_kw).clip(self._min_kw, self._max_kw))
        self._typical_price = float(np.abs(base).mean()) or 1.0
        self._price = base + experience.scarcity
        self._steps = PriceSteps(tariff.price_slope * (STEP_OVER_SLOPE if accelerate else 1), steps)
        self._steps.engage(experience.scarcity != 0, self._limit_step)
        self.mismatch_kw = self.residual_kw = np.inf
        self.stuck = False
        """A limit is breached, and the price has moved nobody."""

    @property
    def step(self) -> Floats:
        return self._steps.values

    @property
    def tolerance_kw(self) -> float:
        return min(self._most_tolerance_kw, LIMIT_TOLERANCE_SHARE * self.typical_kw)

    @property
    def _limit_step(self) -> float:
        return LIMIT_STEP * self._typical_price / self.typical_kw

    def _total_kw(self, net_import_kw: Floats) -> Floats:
        members_kw: Floats = net_import_kw.sum(axis=0)
        return members_kw + self._fixed_kw

    def _supply(self, price: Floats, utility_kw: Floats) -> tuple[Floats, Floats]:
        """The z and dual updates: what the utility would supply, and at what price."""
        stiffness = self._tariff.price_slope + self.step
        pull_kw = (price - self._tariff.base(utility_kw)) / np.where(stiffness, stiffness, np.inf)
        supply_kw = (utility_kw + pull_kw).clip(self._min_kw, self._max_kw)
        return supply_kw, price + self.step * (utility_kw - supply_kw)

    def _at_limit(self, supply_kw: Floats) -> Flags:
        return (supply_kw <= self._min_kw) | (supply_kw >= self._max_kw)

    def price_and_correction(self) -> tuple[Floats, Floats]:
        """The base price, and ADMM's correction term in the same unit."""
        _, price = self._supply(self._price, self._total_kw(self.anchor_kw))
        return price, price - self._price

    def weight(self) -> Floats:
        return self._tariff.weight_unit * self.step / self._shares.values

    def commit_weight(self, movers: list[int], caution: float | None) -> Floats:
        """Full caution is the movers' own price effect: no move then raises the potential."""
        step, share = self.step, self._shares.values[movers]
        if caution is not None:
            step, share = caution * np.maximum(step, self._tariff.price_slope), share / share.sum()
        return self._tariff.weight_unit * np.maximum(step, self._firmness) / share

    def experience(self, net_import_kw: Floats) -> Experience:
        utility_kw = self._total_kw(net_import_kw)
        supply_kw, price = self._supply(self._price, utility_kw)
        near_kw = 10 * self.tolerance_kw
        inside = (utility_kw > self._min_kw + near_kw) & (utility_kw < self._max_kw - near_kw)
        scarcity = (price - self._tariff.base(supply_kw)) * (self._at_limit(supply_kw) & ~inside)
        return Experience(scarcity, self._firmness.copy(), self.typical_kw)

    def restart(self) -> None:
        """Around a commit, what earlier rounds showed no longer holds."""
        self._shares.reset()
        self._accelerator.forget()

    def update(self, net_import_kw: Floats, *, refining: bool) -> None:
        """Take in the answers to the last prices and weights."""
        price, _ = self.price_and_correction()
        utility_kw = self._total_kw(net_import_kw)
        supply_kw, _ = self._supply(price, utility_kw)
        mismatch_kw = np.abs(utility_kw - supply_kw) * self._at_limit(supply_kw)
        moved_kw = net_import_kw - self.anchor_kw
        self.mismatch_kw, self.residual_kw = float(mismatch_kw.max()), float(np.abs(moved_kw).max())
        self.typical_kw = max(self.typical_kw, float(np.abs(net_import_kw).max(axis=1).sum()))
        before = self.step
        self._adapt(price, utility_kw, mismatch_kw, np.abs(moved_kw).sum(axis=0))
        reshared = refining and self._shares.favour_movers(moved_kw, self.tolerance_kw / 2)
        if reshared or (self.step != before).any() or not (self._accelerate and self.step.all()):
            self._accelerator.forget()
            self.anchor_kw, self._price = net_import_kw, price
            return
        # The residual of the Douglas-Rachford form, in the norm in which it never grows.
        root = np.sqrt(self.step / self._shares.values)
        residual = root * moved_kw + (price - self._price) / root
        scale = np.vstack([root, 1 / np.sqrt(self.step)])
        point = self._accelerator.next_point(
            np.vstack([net_import_kw, price]).ravel(), residual.ravel(), scale.ravel()
        ).reshape(scale.shape)
        self.anchor_kw, self._price = point[:-1], point[-1]

    def _adapt(
        self, price: Floats, utility_kw: Floats, mismatch_kw: Floats, moved_kw: Floats
    ) -> None:
        tolerance_kw = self.tolerance_kw
        breached = np.abs(utility_kw - utility_kw.clip(self._min_kw, self._max_kw)) > tolerance_kw
        self._steps.engage(mismatch_kw > tolerance_kw, self._limit_step)
        stuck = (self._steps.review(mismatch_kw, moved_kw, tolerance_kw) > 0) & breached
        self.stuck = bool(stuck.any())
        self._firmness = np.maximum(self._firmness, self.step * stuck)
        # Where no price holds a limit, the price goes back to (25) and the breach is reported.
        low, high = (reach * self._typical_price for reach in PRICE_REACH)
        lost = ((price < low) | (price > high)) & breached
        self._min_kw[lost], self._max_kw[lost], self._firmness[lost] = -np.inf, np.inf, 0
        self._steps.reset(lost)
        price[lost] = self._tariff.base(utility_kw)[lost]
