"""The price rule (25)-(27) and the utility's cost (24), (29), over one window."""

from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.protocol.messages import Prices
from gridaccord.scenario.public import PublicScenario


@dataclass(frozen=True)
class Tariff:
    a1: float
    a2: Floats
    price_slope: float
    """The rise of the base price per kW: a1, or 2·a1 under marginal pricing."""
    buy_factor: float
    sell_factor: float
    imbalance_factor: float
    min_kw: float
    max_kw: float
    step_hours: float

    @classmethod
    def for_window(cls, scenario: PublicScenario, step: int, steps: int) -> "Tariff":
        utility, tariff = scenario.spec.utility, scenario.spec.tariff
        marginal = tariff.pricing == "marginal"
        return cls(
            a1=utility.a1,
            a2=scenario.a2_per_kwh[step : step + steps],
            price_slope=2 * utility.a1 if marginal else utility.a1,
            buy_factor=1.0 if marginal else tariff.buy_factor,
            sell_factor=1.0 if marginal else tariff.sell_factor,
            imbalance_factor=tariff.imbalance_factor,
            min_kw=float(utility.min_kw),
            max_kw=np.inf if utility.max_kw is None else utility.max_kw,
            step_hours=scenario.clock.step_hours,
        )

    @property
    def weight_unit(self) -> float:
        """What a buyer pays a step and kW for a unit of base price."""
        return self.buy_factor * self.step_hours

    def base(self, utility_kw: Floats) -> Floats:
        return self.price_slope * utility_kw + self.a2

    def buy(self, base: Floats) -> Floats:
        return base + (self.buy_factor - 1) * np.abs(base)

    def sell(self, base: Floats) -> Floats:
        return base - (1 - self.sell_factor) * np.abs(base)

    def imbalance(self, base: Floats) -> Floats:
        return self.imbalance_factor * np.abs(base)

    def prices(self, base: Floats, correction: Floats | float = 0.0) -> Prices:
        """The correction moves both retail prices alike, so that it acts the same on all."""
        shift = self.buy_factor * correction
        buy, sell = self.buy(base) + shift, self.sell(base) + shift
        return Prices(base=base.tolist(), buy=buy.tolist(), sell=sell.tolist())

    def breach_kw(self, utility_kw: Floats) -> Floats:
        """The signed excess over (22)."""
        allowed_kw: Floats = utility_kw.clip(self.min_kw, self.max_kw)
        return utility_kw - allowed_kw

    def generation_cost(self, utility_kw: Floats) -> Floats:
        return (self.a1 * utility_kw + self.a2) * utility_kw * self.step_hours

    def utility_cost(self, net_import_kw: Floats, base: Floats) -> Floats:
        """(29) a step: fuel, and what exporters are paid. `net_import_kw` has a row a member."""
        export_kw = (-net_import_kw).clip(min=0).sum(axis=0)
        paid: Floats = self.sell(base) * export_kw * self.step_hours
        return self.generation_cost(net_import_kw.sum(axis=0)) + paid

    def supply_potential(self, utility_kw: Floats) -> Floats:
        """The utility's term of the potential: the buying price, integrated over the load."""
        area = (self.price_slope * utility_kw / 2 + self.a2) * utility_kw
        return self.buy_factor * area * self.step_hours
