"""One window's costs at each round's prices."""

from gridaccord.agents.devices.base import Rates
from gridaccord.agents.planning.planner import Planner
from gridaccord.agents.planning.solvers.program import Objective
from gridaccord.protocol.messages import Prices


class WindowCosts:
    def __init__(self, planner: Planner, step: int) -> None:
        self._planner, self._step = planner, step
        self._first: Rates | None = None

    def planned(self, prices: Prices) -> tuple[Rates, Objective]:
        rates = self._planner.planning_rates(self._planner.rates(prices, self._step), self._first)
        self._first = self._first or rates
        return rates, self._planner.layout.costs(rates)

    def billed(self, prices: Prices) -> Objective:
        return self._planner.layout.costs(self._planner.rates(prices, self._step), billed_only=True)
