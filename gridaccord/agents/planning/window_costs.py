"""One window's costs, of which a round's new prices change only a few rows."""

from gridaccord.agents.devices.base import Rates
from gridaccord.agents.devices.grid import UNOPTIMISED
from gridaccord.agents.planning.planner import Planner
from gridaccord.agents.planning.solvers.program import Objective
from gridaccord.protocol.messages import Prices


class WindowCosts:
    def __init__(self, planner: Planner, step: int) -> None:
        self._planner, self._step = planner, step
        self._prices: Prices | None = None
        self._planned_at: Rates | None = None
        self._billed_at: Rates | None = None
        self._plan: tuple[Rates, Objective] | None = None
        self._bill: Objective | None = None

    def planned(self, prices: Prices) -> tuple[Rates, Objective]:
        """What a plan follows. The costs are a copy, which the caller may change."""
        planner, last, billed = self._planner, self._plan, self._rates(prices)
        if last is None or billed is not self._planned_at:
            rates = planner.planning_rates(billed, last[0] if last else None)
            like = last[1] if last and planner.rules.strategy not in UNOPTIMISED else None
            last = (rates, planner.layout.costs(rates, like=like))
            self._plan, self._planned_at = last, billed
        return last[0], last[1].times(1.0)

    def billed(self, prices: Prices) -> Objective:
        rates = self._rates(prices)
        if self._bill is None or rates is not self._billed_at:
            self._bill = self._planner.layout.costs(rates, billed_only=True, like=self._bill)
            self._billed_at = rates
        return self._bill

    def _rates(self, prices: Prices) -> Rates:
        """The same object for as long as the prices stay the same."""
        if self._prices is None or vars(prices) != vars(self._prices):
            self._prices, self._latest = prices, self._planner.rates(prices, self._step)
        return self._latest
