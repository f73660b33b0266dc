"""The published method, (30)-(33): whole programs each round, under a growing penalty."""

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.multipliers import Multipliers
from gridaccord.operator.coordination.rounds import Offers, RegretCheck, Rounds, Signals
from gridaccord.operator.coordination.warm_start import WarmStart

N = 16
ALPHA = 0.5


class Paper:
    def __init__(self, rounds: Rounds, pi: float, start: WarmStart) -> None:
        self._rounds, self._pi = rounds, pi
        # At ρ = a1 the multiplier update gives the price (25) of the last plans.
        rho = rounds.tariff.price_slope
        self._dual = Multipliers(rounds, rounds.open("paper", start), rho)

    def start(self) -> Offers:
        return self.iterate()

    def iterate(self) -> Offers:
        price, correction = self._dual.next_price()
        signals = Signals("paper", price + correction, device_weight=self._penalty())
        return self._rounds.ask(signals, self._dual.update)

    def improve(self, check: RegretCheck) -> Offers | None:
        offers = self.iterate()
        moved = self._dual.dual_residual_kw > self._dual.tolerance_kw
        return offers if moved or not check.at_rest else None

    def residuals_are_small(self) -> bool:
        return self._dual.primal_residual_kw <= self._dual.tolerance_kw

    def result(self, offers: Offers) -> tuple[Floats, WarmStart]:
        return self._dual.result(offers.net_import_kw)

    def _penalty(self) -> Floats:
        """(32) and (33), with π in units of buy_factor·a1·Δt."""
        rounds, net_kw = self._rounds, self._dual.anchor_kw
        unit = rounds.tariff.weight_unit * self._dual.rho.max()
        exchange_kw = np.abs(net_kw).sum(axis=1)
        # A member with no exchange would get an endless penalty, and a fleet in balance none.
        own_kw = np.maximum(exchange_kw, 0.01 * exchange_kw.mean() + 1e-9)
        utility_kw = np.maximum(abs((net_kw.sum(axis=0) + rounds.absent_kw).sum()), own_kw)
        gamma: Floats = self._pi * unit * (utility_kw / own_kw) ** (2 * ALPHA)
        return gamma * max(1.0, rounds.held / N)
