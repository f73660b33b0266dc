"""A coordination method of your own: dual decomposition, steadied by a proximal term.

gridaccord simulate quick --method examples/own_method.py:DualDecomposition
"""

import numpy as np

from gridaccord.extend import Offers, OwnMethod, Post, PriceWindow

STEP = 1.0
"""The step size, in typical prices per typical load."""


class DualDecomposition(OwnMethod):
    """Each limit has a multiplier, which rises while the offers pass that limit."""

    def __init__(self, window: PriceWindow) -> None:
        super().__init__(window)
        self.net_kw = window.start_kw
        self.limits = window.limits(self.net_kw)
        self.multipliers = np.zeros_like(self.limits.margin_kw)
        typical_price = np.abs(window.price(self.net_kw)).mean() or 0.1
        self.step_size = STEP * typical_price / (np.abs(self.net_kw).max(axis=1).sum() or 1)

    def post(self) -> Post:
        congestion_price = (self.multipliers[:, None] * self.limits.effect).sum(axis=0)
        # With no penalty, members whose costs are linear would all jump to the same cheap hours.
        penalty = len(self.window.members) * (self.window.price_slope + 2 * self.step_size)
        price = self.window.price(self.net_kw) + congestion_price
        return Post(price, anchor_kw=self.net_kw, penalty=penalty)

    def read(self, offers: Offers) -> bool:
        last_kw, self.net_kw = self.net_kw, offers.net_import_kw
        self.limits = self.window.limits(self.net_kw)
        # The subgradient step looks one move ahead, which keeps the prices from circling.
        margin_kw = self.window.limits(2 * self.net_kw - last_kw).margin_kw
        # On a feeder many limits bind together, so they share the step.
        binding = ((margin_kw < 0) | (self.multipliers > 0)).sum(axis=0).clip(min=1)
        multipliers = (self.multipliers - self.step_size / binding * margin_kw).clip(min=0)
        gap_kw = np.abs(binding * (multipliers - self.multipliers)).max() / self.step_size
        self.multipliers, excess_kw = multipliers, -self.limits.margin_kw.min()
        return offers.settled and max(gap_kw, excess_kw) <= self.window.tolerance_kw
