"""The supply of a community: one contract on the fleet's net exchange."""

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.supply import Clearing, SingleBus
from gridaccord.operator.coordination.tariff import Tariff


class Community(SingleBus):
    """The price is `buy` on import, `sell` on export, and anything between them in balance."""

    def __init__(self, tariff: Tariff, absent_kw: Floats, buy: Floats, sell: Floats) -> None:
        super().__init__(tariff, absent_kw)
        self._buy, self._sell = buy, sell

    @property
    def is_flat(self) -> bool:
        return False

    def clear(self, price: Floats, net_import_kw: Floats, rho: Floats, shares: Floats) -> Clearing:
        """z is a soft threshold of P + λ/ρ, clipped to the limits, and λ' = λ + ρ·(P − z)."""
        total_kw = self.utility_kw(net_import_kw)
        in_balance = price + rho * total_kw
        free_kw = (in_balance - in_balance.clip(self._sell, self._buy)) / rho
        supply_kw = free_kw.clip(self._min_kw, self._max_kw)
        price = in_balance - rho * supply_kw
        least = np.where(supply_kw > 0, self._buy, self._sell)
        most = np.where(supply_kw < 0, self._sell, self._buy)
        congestion_price = (price - price.clip(least, most)) * (supply_kw != free_kw)
        return Clearing(
            price, congestion_price, np.abs(total_kw - supply_kw), np.full(len(rho), True)
        )
