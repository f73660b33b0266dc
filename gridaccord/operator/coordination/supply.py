"""The utility's side of ADMM: what it would supply, and at what price."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.operator.coordination.tariff import Tariff


@dataclass(frozen=True)
class Clearing:
    """The result of the z-update and the multiplier update, a value a step."""

    price: Floats
    congestion_price: Floats
    """The part of the price that holds a limit."""
    primal_residual_kw: Floats
    """The gap between offers and supply, where a limit keeps the supply from following."""


class Supply(Protocol):
    """One window's supply. `net_import_kw` has a row a present member."""

    def price(self, net_import_kw: Floats, *, within_limits: bool = False) -> Floats:
        """The base price that these exchanges lead to, with no congestion price."""

    def clear(self, price: Floats, net_import_kw: Floats, rho: Floats) -> Clearing: ...

    def margin_kw(self, net_import_kw: Floats) -> Floats:
        """The distance to the nearest limit; negative past it."""

    def drop_limits(self, steps: Flags) -> None:
        """Stop holding the limits in these steps."""


class SingleBus:
    """All members at one bus, under the price rule (25) and the limits (22)."""

    def __init__(self, tariff: Tariff, absent_kw: Floats) -> None:
        self._tariff, self._absent_kw = tariff, absent_kw
        self._min_kw = np.full(len(absent_kw), tariff.min_kw)
        self._max_kw = np.full(len(absent_kw), tariff.max_kw)

    def _total_kw(self, net_import_kw: Floats) -> Floats:
        members_kw: Floats = net_import_kw.sum(axis=0)
        return members_kw + self._absent_kw

    def price(self, net_import_kw: Floats, *, within_limits: bool = False) -> Floats:
        total_kw = self._total_kw(net_import_kw)
        return self._tariff.base(
            total_kw.clip(self._min_kw, self._max_kw) if within_limits else total_kw
        )

    def clear(self, price: Floats, net_import_kw: Floats, rho: Floats) -> Clearing:
        """z = clip(P + (λ − p(P)) / (slope + ρ)), and λ' = λ + ρ·(P − z)."""
        total_kw, curvature = self._total_kw(net_import_kw), self._tariff.price_slope + rho
        shift_kw = (price - self._tariff.base(total_kw)) / np.where(curvature, curvature, np.inf)
        supply_kw = (total_kw + shift_kw).clip(self._min_kw, self._max_kw)
        price = price + rho * (total_kw - supply_kw)
        at_limit = (supply_kw <= self._min_kw) | (supply_kw >= self._max_kw)
        congestion_price = (price - self._tariff.base(supply_kw)) * at_limit
        return Clearing(price, congestion_price, np.abs(total_kw - supply_kw) * at_limit)

    def margin_kw(self, net_import_kw: Floats) -> Floats:
        total_kw = self._total_kw(net_import_kw)
        margin_kw: Floats = np.minimum(total_kw - self._min_kw, self._max_kw - total_kw)
        return margin_kw

    def drop_limits(self, steps: Flags) -> None:
        self._min_kw[steps], self._max_kw[steps] = -np.inf, np.inf
