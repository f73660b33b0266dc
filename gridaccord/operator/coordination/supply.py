"""The utility's side of ADMM: what it would supply, and at what price."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.operator.coordination.tariff import Tariff


@dataclass(frozen=True)
class Clearing:
    """The result of the z-update and the multiplier update."""

    price: Floats
    congestion_price: Floats
    """The part of the price that holds a limit."""
    primal_residual_kw: Floats
    """Σ |offer − z| a step."""
    binds: Flags
    """The steps in which a limit, or a community's balance, keeps the supply from following."""


@dataclass(frozen=True)
class Linearised:
    """A supply near given exchanges x₀. Each limit reads Σ effect·(x − x₀) ≤ margin_kw."""

    utility_kw: Floats
    utility_share: Floats
    """The rise of `utility_kw` per kW of each member: [member, step]."""
    margin_kw: Floats
    """[limit, step], and infinite where a limit does not hold. The utility's limits are in it."""
    effect: Floats
    """[limit, member, step], scaled so that the member nearest to a limit has about ±1."""


def for_anyone(flags: Flags) -> Flags:
    """The steps in which a flag of a price holds, for all or for one member."""
    return np.asarray(np.atleast_2d(flags).any(axis=0))


def largest(price: Floats) -> Floats:
    """A price's size in each step, for the member that has the largest."""
    size: Floats = np.abs(np.atleast_2d(price)).max(axis=0)
    return size


class Supply(ABC):
    """One window's supply.

    `net_import_kw` has a row a present member. A price has a value a step, or a row a present
    member where each has its own.
    """

    @property
    def is_flat(self) -> bool:
        """Whether the price stays the same whatever the members do, as long as no limit binds."""
        return False

    @abstractmethod
    def utility_kw(self, net_import_kw: Floats) -> Floats:
        """What the utility delivers a step, with absent members and any losses."""

    @abstractmethod
    def price(self, net_import_kw: Floats, *, within_limits: bool = False) -> Floats:
        """The base price that these exchanges lead to, with no congestion price."""

    @abstractmethod
    def clear(self, price: Floats, net_import_kw: Floats, rho: Floats, shares: Floats) -> Clearing:
        """With r = rho / shares, a penalty for each member and step, and x the exchanges:

        z = argmin cost(z) − λ·z + Σ r/2·(z − x)² within the limits, and λ' = λ + r·(x − z).
        `rho` has a value a step, and `shares` is a column that sums to one.
        """

    @abstractmethod
    def margin_kw(self, net_import_kw: Floats) -> Floats:
        """The distance to the nearest limit a step; negative past it."""

    @abstractmethod
    def nearest_limit(self, net_import_kw: Floats) -> str:
        """The name of the limit with the least margin in the window."""

    @abstractmethod
    def drop_limits(self, steps: Flags) -> None:
        """Stop holding the limits in these steps."""

    @abstractmethod
    def linearised(self, net_import_kw: Floats) -> Linearised:
        """The limits, always in the same order."""


class SingleBus(Supply):
    """All members at one bus, under the price rule (25) and the limits (22)."""

    def __init__(self, tariff: Tariff, absent_kw: Floats) -> None:
        self._tariff, self._absent_kw = tariff, absent_kw
        self._min_kw = np.full(len(absent_kw), tariff.min_kw, dtype=float)
        self._max_kw = np.full(len(absent_kw), tariff.max_kw, dtype=float)

    @property
    def is_flat(self) -> bool:
        return not self._tariff.price_slope

    def utility_kw(self, net_import_kw: Floats) -> Floats:
        members_kw: Floats = net_import_kw.sum(axis=0)
        return members_kw + self._absent_kw

    def price(self, net_import_kw: Floats, *, within_limits: bool = False) -> Floats:
        total_kw = self.utility_kw(net_import_kw)
        return self._tariff.base(
            total_kw.clip(self._min_kw, self._max_kw) if within_limits else total_kw
        )

    def clear(self, price: Floats, net_import_kw: Floats, rho: Floats, shares: Floats) -> Clearing:
        """On the total P: z = clip(P + (λ − p(P)) / (slope + ρ)), and λ' = λ + ρ·(P − z)."""
        total_kw, curvature = self.utility_kw(net_import_kw), self._tariff.price_slope + rho
        shift_kw = (price - self._tariff.base(total_kw)) / np.where(curvature, curvature, np.inf)
        supply_kw = (total_kw + shift_kw).clip(self._min_kw, self._max_kw)
        price = price + rho * (total_kw - supply_kw)
        at_limit = (supply_kw <= self._min_kw) | (supply_kw >= self._max_kw)
        congestion_price = (price - self._tariff.base(supply_kw)) * at_limit
        return Clearing(price, congestion_price, np.abs(total_kw - supply_kw), at_limit)

    def margin_kw(self, net_import_kw: Floats) -> Floats:
        margin_kw: Floats = self._margins_kw(net_import_kw).min(axis=0)
        return margin_kw

    def nearest_limit(self, net_import_kw: Floats) -> str:
        margins_kw = self._margins_kw(net_import_kw)
        limit, step = np.unravel_index(margins_kw.argmin(), margins_kw.shape)
        if self._min_kw[step] == self._max_kw[step] == 0:
            return "outage"
        return ("utility.max_kw", "utility.min_kw")[limit]

    def drop_limits(self, steps: Flags) -> None:
        self._min_kw[steps], self._max_kw[steps] = -np.inf, np.inf

    def linearised(self, net_import_kw: Floats) -> Linearised:
        ones, total_kw = np.ones(net_import_kw.shape), self.utility_kw(net_import_kw)
        return Linearised(total_kw, ones, self._margins_kw(net_import_kw), np.array([ones, -ones]))

    def _margins_kw(self, net_import_kw: Floats) -> Floats:
        total_kw = self.utility_kw(net_import_kw)
        return np.array([self._max_kw - total_kw, total_kw - self._min_kw])
