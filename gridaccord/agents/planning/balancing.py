"""Planning a step again once its actual values are known."""

from dataclasses import dataclass, replace

import numpy as np

from gridaccord.agents.devices.base import Moment, Numbers, Rates, Window
from gridaccord.agents.devices.grid import WAIVED
from gridaccord.agents.planning.long_plan import LATER_SHARE
from gridaccord.agents.planning.planner import Planner, States
from gridaccord.agents.planning.realtime import ROUNDING_KW, Booking
from gridaccord.agents.planning.solvers.program import Objective
from gridaccord.arrays import Floats

GAP_SHARE = 1e-4
EXCESS_SHARE_OF_LOST_LOAD = 0.05
"""The weight of a kWh outside the operator's range: above any price, below any last resort."""
PULL_SHARE = 0.05


@dataclass(frozen=True)
class Balancing:
    """One step's choices. Stored energy is valued by what it would save later in `plan`."""

    planner: Planner
    states: States
    moment: Moment
    booking: Booking
    plan: Floats
    rates: Rates

    def within_booking(self, settled: Numbers) -> Floats:
        """Under scheduled settlement, where `settled` is the grid's part if the plan were followed.

        The miss may shrink and not grow, so a cover is always the cheaper way.
        """
        planner, plan = self.planner, self.plan
        layout, steps = planner.layout, plan.shape[1]
        lack_kw = settled["shortfall"] + settled["unserved"]
        if not lack_kw and not settled["surplus"]:
            return plan
        booked_steps = steps if planner.rules.strategy == "dda" else 1
        held = planner.blank(steps)
        held[layout.held_in_real_time, :booked_steps] = plan[
            layout.held_in_real_time, :booked_steps
        ]
        net_kw = plan[layout.net_import, :booked_steps].copy()
        net_kw[0] = settled["import"] - settled["export"]
        held[[layout.grid["import"], layout.grid["export"]], :booked_steps] = [
            net_kw.clip(min=0),
            (-net_kw).clip(min=0),
        ]
        window = planner.window(self.moment.step, steps)
        for key, actual_kw in self.moment.actual_kw.items():
            window.forecast_kw[key][0] = actual_kw
        later_cap_kw = np.where(np.arange(1, steps) < booked_steps, np.abs(plan).max(), 0.0)
        room_kw = min(lack_kw, max(self.booking.most_kw - net_kw[0], settled["shortfall"]))
        window = replace(
            window,
            shortfall_cap_kw=np.append(room_kw + ROUNDING_KW / 2, later_cap_kw),
            surplus_cap_kw=np.append(settled["surplus"] + ROUNDING_KW / 2, later_cap_kw),
        )
        costs = self._costs()
        # A small charge on any change keeps to the plan wherever a cover would gain nothing.
        miss_kw = lack_kw + settled["surplus"]
        costs.quadratic[layout.watched, 0] = 1e-3 * self._stake / max(miss_kw, 1.0)
        costs.centre[layout.watched, 0] = plan[layout.watched, 0]
        return self._solve(window, costs, held)

    def at_the_meter(self, *, coordinated: bool) -> Floats:
        """With the exchange free to move, within the range that the operator asks for."""
        planner, plan, booking = self.planner, self.plan, self.booking
        layout, steps = planner.layout, plan.shape[1]
        window, costs = planner.window(self.moment.step, steps, known_steps=1), self._costs()
        grid, step = planner.microgrid.grid, self.moment.step
        if booking.wanted_kw != (-grid.max_export_kw[step], grid.max_import_kw[step]):
            # The shortfall and the surplus stand for what the meter would show outside that range.
            low_kw, high_kw = booking.wanted_kw
            first = np.arange(steps) == 0
            window = replace(
                window,
                net_range_kw=booking.wanted_kw,
                shortfall_cap_kw=first * (booking.most_kw - high_kw),
                surplus_cap_kw=first * (low_kw + grid.max_export_kw[step]),
            )
            lost = self.rates.lost_load * planner.clock.step_hours
            excess = EXCESS_SHARE_OF_LOST_LOAD * lost
            costs.linear[layout.grid["surplus"], 0] = excess + abs(
                costs.linear[layout.grid["export"], 0]
            )
            costs.linear[layout.grid["shortfall"], 0] = excess + abs(
                costs.linear[layout.grid["import"], 0]
            )
        if coordinated:
            # Agreed prices leave it indifferent between many plans, of which only this one fits.
            net_kw = plan[layout.net_import]
            costs.quadratic[layout.net_import] = (
                PULL_SHARE * self._stake / (np.abs(net_kw).max() + 1)
            )
            costs.centre[layout.net_import] = net_kw
        else:
            layout.break_ties(costs, self.rates)
        return self._solve(window, costs, None)

    @property
    def _stake(self) -> float:
        return self.rates.typical_per_kwh * self.planner.clock.step_hours

    def _costs(self) -> Objective:
        layout, rates = self.planner.layout, self.rates
        # A later price of scarcity is never a reason to shed load now.
        buy, sell = np.minimum([rates.buy, rates.sell], LATER_SHARE * rates.lost_load)
        costs = layout.costs(replace(rates, buy=buy, sell=sell))
        if "reserve_miss" in layout.grid:
            # The reserve is there to be used now.
            costs.linear[layout.grid["reserve_miss"], 0] *= WAIVED
        return costs

    def _solve(self, window: Window, costs: Objective, held: Floats | None) -> Floats:
        best, gross = self.plan, self.planner.layout.gross_cost(costs, self.plan)
        gap = GAP_SHARE * gross + 1e-8 * self.rates.lost_load
        for emergency in (False, True):
            search = self.planner.search(replace(window, emergency=emergency), self.states, held)
            if (found := search.commit(costs, self.plan, gap, 10 * gap)) is not None:
                best = found
                if not self.planner.layout.sheds_load(found):
                    break
        return best
