"""One linear program of the outlook: the microgrid's own model, relaxed, on base forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gridaccord.agents.devices.base import EndValues, Numbers, Rates, Window
from gridaccord.agents.devices.grid import WAIVED
from gridaccord.agents.own_devices.find import is_built_in
from gridaccord.agents.planning.end_values import end_value, steady_worth, stores_among
from gridaccord.agents.planning.layout import Layout
from gridaccord.agents.planning.solvers.what_if import WhatIf
from gridaccord.arrays import Flags, Floats
from gridaccord.clock import Clock

States = Mapping[str, Numbers]

LATER_SHARE = 0.999
"""Of a later saving: what is sure now goes before what is only foreseen."""
STEADY_SHARE = 0.95
"""Of a store's steady worth: it is rather used within the outlook than left at that worth."""
TOKEN_SHARE = 6e-4
"""Of a typical price: a store's least worth, so that free power is stored before it is spilled."""
DOUBT_SHARE = 0.1
"""Of an end value, against leaving the planned level, where later prices move with the fleet.

Without it members are all but indifferent about who holds energy, and the rounds creep.
"""
PROHIBITIVE_SHARE_OF_LOST_LOAD = 0.5
"""The cost of a unit of a stock from which no plan leads on."""


@dataclass(frozen=True)
class WindowEnd:
    values: EndValues | None = None
    plan: Floats | None = None
    """From there on."""


class Modeller(Protocol):
    """What a long plan needs of the planner."""

    clock: Clock
    layout: Layout

    def long_window(self, step: int, steps: int, end: WindowEnd) -> Window: ...
    def rates_to_plan_by(self, billed: Rates) -> Rates: ...


class LongPlan:
    def __init__(
        self,
        planner: Modeller,
        states: States,
        step: int,
        prices: Floats,
        cut_off: Flags,
        layout: Layout,
        end: WindowEnd | None,
    ) -> None:
        """`prices` has the rows base, buy and sell. `end` comes from a still longer plan."""
        steps = prices.shape[1]
        self._layout, self._step = layout, step
        self._is_ended = end is None or end.plan is not None
        window = planner.long_window(step, steps, end or WindowEnd())
        program = layout.program(window, states)
        # It cannot count on its neighbours in an outage.
        upper = program.upper.reshape(-1, steps)
        for name in ("import", "export"):
            upper[layout.grid[name], cut_off] = 0
        base, buy, sell = prices
        billed = Rates(base, buy, sell, 0.0, layout.microgrid.grid.spec.lost_load_cost, step)
        self._rates = rates = replace(
            planner.rates_to_plan_by(billed), end_values=window.end_values, farthest=end is None
        )
        costs = layout.costs(rates)
        unbilled = costs.linear - layout.costs(rates, billed_only=True).linear
        # A device that values a stock at the end itself is left to do so.
        self._stocks = [row for row in layout.stocks if not np.ptp(unbilled[row, -2:])]
        for device in layout.microgrid.devices:
            if not (is_built_in(type(device)) or states[device.key]):
                # With no state, its running totals start anew in each window.
                self._stocks = [row for row in self._stocks if layout.keys[row][0] != device.key]
        self._stores = stores_among(self._stocks, program, steps)
        if "reserve_miss" in layout.grid:
            costs.linear[layout.grid["reserve_miss"]] *= WAIVED
        curved = costs.quadratic.any()
        layout.break_ties(costs, rates)
        if end is None and self._stores and window.span.stop < planner.clock.steps:
            day_steps = round(24 / planner.clock.step_hours) or 1
            worth = steady_worth(program, costs.linear, self._stores, day_steps)
            costs.linear[self._stores, -1] -= STEADY_SHARE * worth
        self._program = WhatIf(program, costs.linear)
        self._solved = self._program.solve()
        if self._solved and curved:
            # A quadratic cost counts with its slope at the mean of that first plan.
            mean = self._program.plan.mean(axis=1, keepdims=True)
            self._solved = self._program.solve(costs.linear + 2 * costs.quadratic * mean)
        if self._solved:
            self._program.make_whole(layout.period_binaries)
            beyond = [] if end is None or end.plan is None else [end.plan]
            self._plan = np.hstack([self._program.plan, *beyond])

    @property
    def is_whole(self) -> bool:
        """Whether it has a solution, as has the longer plan that ends it."""
        return self._solved and self._is_ended

    @property
    def sheds_load(self) -> bool:
        return self._solved and self._layout.sheds_load(self._plan)

    def plan_from(self, step: int) -> Floats | None:
        """None if no plan exists, which a window will explain when it gets that far."""
        return self._plan[:, step - self._step :] if self._solved else None

    def end_values(self, stop: int, *, doubted: bool = False) -> EndValues | None:
        """For a window that ends before that step. Ask in order of time."""
        if not self._solved:
            return None
        layout, program, rates = self._layout, self._program, self._rates
        steps = stop - self._step
        program.hold(steps)
        count, token = len(layout.stocks), TOKEN_SHARE * rates.typical_per_kwh
        values = EndValues(np.zeros(count), np.zeros((count, 4)), np.zeros((count, 4)))
        prohibitive = PROHIBITIVE_SHARE_OF_LOST_LOAD * rates.lost_load
        for place, stock in enumerate(layout.stocks):
            found = stock in self._stocks and end_value(program, stock, steps - 1, prohibitive)
            if found:
                values.levels[place], values.lengths[place], costs = found
                if stock in self._stores:
                    costs = np.where(np.abs(costs) < token, [token, token, -token, -token], costs)
                if doubted:
                    costs += DOUBT_SHARE * np.abs(costs) * (np.abs(costs) < prohibitive)
                values.costs[place] = LATER_SHARE * costs
        return values
