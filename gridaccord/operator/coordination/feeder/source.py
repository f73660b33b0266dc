"""The price and the limits at the feeder's source."""

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.operator.coordination.feeder.limits import BALANCE, LEAST, MOST
from gridaccord.operator.coordination.tariff import Tariff


class Source:
    """A community pays its selling price, and up to `spread` more for passing its balance."""

    def __init__(self, tariff: Tariff) -> None:
        self._tariff, self.slope = tariff, tariff.price_slope
        self.spread: Floats = np.zeros(len(tariff.a2))
        if tariff.community_buy is not None:
            self.spread = tariff.base(self.spread + 1) - tariff.base(self.spread - 1)
        self.unpriced: Flags = (tariff.a2 == 0) & (not self.slope and tariff.community_buy is None)
        balance_kw = np.where(self.spread > 0, 0.0, np.inf)
        self.bounds_kw: Floats = np.column_stack([tariff.max_kw, tariff.min_kw, balance_kw])

    def price(self, source_kw: Floats, *, within_limits: bool = False) -> Floats:
        tariff = self._tariff
        return tariff.base(
            source_kw.clip(tariff.min_kw, tariff.max_kw) if within_limits else source_kw
        )

    def surcharge(self, source_kw: Floats) -> Floats:
        """The part of `price` that is a community's spread."""
        return self.spread * (source_kw >= 0)

    def balance_first(self, multipliers: Floats, steps: slice = slice(None)) -> None:
        """A limit that lies at a community's balance takes only what the spread cannot."""
        bounds_kw = self.bounds_kw[steps]
        for limit, sign, room in (
            (MOST, 1, self.spread[steps] - multipliers[:, BALANCE]),
            (LEAST, -1, multipliers[:, BALANCE]),
        ):
            moved = np.minimum(multipliers[:, limit], room) * (bounds_kw[:, limit] == 0)
            multipliers[:, limit] -= moved
            multipliers[:, BALANCE] += sign * moved

    def limit_name(self, step: int, limit: int) -> str | None:
        out = self.bounds_kw[step, MOST] == self.bounds_kw[step, LEAST] == 0
        return "outage" if out and limit < BALANCE else None
