"""The price rule (25)-(27) and the utility's cost (24), (29), over one window."""

from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.protocol.messages import Prices
from gridaccord.scenario.public import PublicScenario

PROHIBITIVE_PRICES = 1e4
"""In typical prices: what tells a member that plans alone to exchange nothing."""


@dataclass(frozen=True)
class Tariff:
    """Arrays have a value a step."""

    a1: float
    a2: Floats
    price_slope: float
    """The rise of the base price per kW: a1, or 2·a1 under marginal pricing."""
    buy_factor: float
    sell_factor: float
    imbalance_factor: float
    min_kw: Floats
    max_kw: Floats
    """The limits that plans keep: less the margin, and zero in an outage that is known."""
    step_hours: float
    community_buy: Floats | None = None
    community_sell: Floats | None = None
    alone: bool = False
    """Each member has the community's contract by itself."""
    cut_off: Flags | None = None
    """The steps of an outage, for members that plan alone and so cannot trade in it."""

    @classmethod
    def for_window(cls, scenario: PublicScenario, step: int, steps: int) -> "Tariff":
        spec, span = scenario.spec, slice(step, step + steps)
        marginal = spec.tariff.pricing == "marginal"
        one_price = marginal or spec.community is not None
        min_kw, max_kw = scenario.min_kw[span], scenario.max_kw[span]
        if spec.utility.margin:
            min_kw, max_kw = _narrowed(min_kw, max_kw, spec.utility.margin)
        alone, out = spec.coordination.strategy == "alone", None
        foreseen = spec.coordination.strategy == "hindsight"
        if scenario.outages:
            out = scenario.outage_flags(step, steps, known_only=not foreseen)
            min_kw, max_kw = np.where(out, 0.0, min_kw), np.where(out, 0.0, max_kw)
        now = scenario.clock.steps - 1 if foreseen else step
        prices = {key: known.at(now, span) for key, known in scenario.known_prices.items()}
        if "sell" in prices:
            # Two forecasts may cross, where the true prices never do.
            prices["sell"] = np.minimum(prices["sell"], prices["buy"])
        return cls(
            a1=spec.utility.a1,
            a2=prices["a2"],
            price_slope=2 * spec.utility.a1 if marginal else spec.utility.a1,
            buy_factor=1.0 if one_price else spec.tariff.buy_factor,
            sell_factor=1.0 if one_price else spec.tariff.sell_factor,
            imbalance_factor=spec.tariff.imbalance_factor,
            min_kw=min_kw,
            max_kw=max_kw,
            step_hours=scenario.clock.step_hours,
            community_buy=prices.get("buy"),
            community_sell=prices.get("sell"),
            alone=alone,
            cut_off=out if alone else None,
        )

    @property
    def weight_unit(self) -> float:
        """What a buyer pays a step and kW for a unit of base price."""
        return self.buy_factor * self.step_hours

    def base(self, utility_kw: Floats) -> Floats:
        if self.community_buy is None or self.community_sell is None:
            return self.price_slope * utility_kw + self.a2
        if self.alone:
            return self.community_buy.copy()
        return np.where(utility_kw >= 0, self.community_buy, self.community_sell)

    def buy(self, base: Floats) -> Floats:
        return base + (self.buy_factor - 1) * np.abs(base)

    def sell(self, base: Floats) -> Floats:
        if self.alone and self.community_buy is not None and self.community_sell is not None:
            return self.community_sell + (base - self.community_buy)
        return base - (1 - self.sell_factor) * np.abs(base)

    def imbalance(self, base: Floats) -> Floats:
        return self.imbalance_factor * np.abs(base)

    def prices(self, base: Floats, correction: Floats | float = 0.0) -> Prices:
        """The correction moves both retail prices alike, so that it acts the same on all."""
        shift = self.buy_factor * correction
        buy, sell = self.buy(base) + shift, self.sell(base) + shift
        if self.cut_off is not None and self.cut_off.any():
            barrier = PROHIBITIVE_PRICES * (float(np.abs(base).mean()) or 1.0)
            buy, sell = np.where(self.cut_off, barrier, buy), np.where(self.cut_off, -barrier, sell)
        return Prices(base=base.tolist(), buy=buy.tolist(), sell=sell.tolist())

    def breach_kw(self, utility_kw: Floats) -> Floats:
        """The signed excess over (22)."""
        allowed_kw: Floats = utility_kw.clip(self.min_kw, self.max_kw)
        return utility_kw - allowed_kw

    def generation_cost(self, utility_kw: Floats) -> Floats:
        """What the utility's power costs: (24), or the community's bill."""
        if self.community_buy is not None and self.community_sell is not None:
            price = np.where(utility_kw >= 0, self.community_buy, self.community_sell)
            return price * utility_kw * self.step_hours
        return (self.a1 * utility_kw + self.a2) * utility_kw * self.step_hours

    def supply_potential(self, utility_kw: Floats) -> Floats:
        """The utility's term of the potential: the buying price, integrated over the load."""
        if self.community_buy is not None:
            return self.generation_cost(utility_kw)
        area = (self.price_slope * utility_kw / 2 + self.a2) * utility_kw
        return self.buy_factor * area * self.step_hours


def _narrowed(min_kw: Floats, max_kw: Floats, margin: float) -> tuple[Floats, Floats]:
    """Each limit moves inward by a share of its size; two that would cross meet halfway."""
    low_kw = min_kw * (1 + margin * np.sign(min_kw))
    high_kw = max_kw * (1 - margin * np.sign(max_kw))
    crossed = low_kw > high_kw
    low_kw[crossed] = high_kw[crossed] = (min_kw[crossed] + max_kw[crossed]) / 2
    return low_kw, high_kw
