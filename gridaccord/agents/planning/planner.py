"""Turns what an EMS knows at a step into a window that can be searched."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridaccord.agents.devices.base import UNOPTIMISED, Moment, Numbers, Rates, Window
from gridaccord.agents.devices.charges.margin import Margin
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.planning.crowding import Crowding
from gridaccord.agents.planning.forecast import SeriesForecast, net_load_errors_kw
from gridaccord.agents.planning.layout import Layout
from gridaccord.agents.planning.long_plan import WindowEnd
from gridaccord.agents.planning.outlook import Outlook, model_steps
from gridaccord.agents.planning.search import PlanSearch
from gridaccord.agents.planning.solvers.compiled import compile_models
from gridaccord.agents.planning.solvers.fast import FastSolver
from gridaccord.agents.planning.solvers.program import Solver
from gridaccord.agents.planning.solvers.simplex import Simplex
from gridaccord.agents.planning.spare import TOKEN_SHARE_OF_LOST_LOAD, Spare
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.protocol.messages import Prices, Rules

if TYPE_CHECKING:
    from gridaccord.agents.planning.solvers.reference import ReferenceProblems

States = Mapping[str, Numbers]


def _typical(prices: Floats) -> float:
    """A median size, which a few prices of scarcity do not move."""
    sizes = np.sort(np.abs(prices[prices != 0]))
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


class Planner:
    def __init__(self, microgrid: Microgrid, clock: Clock, rules: Rules) -> None:
        self.microgrid, self.clock, self.rules = microgrid, clock, rules
        self.contract, devices = microgrid.contract, microgrid.devices
        longest_steps = clock.longest_window_steps(rules.strategy)
        lengths = (longest_steps, model_steps(clock, rules.strategy))
        compiled = compile_models(microgrid, lengths)
        self.layout = Layout(microgrid, compiled[longest_steps])
        self._simplex = Simplex()
        self._series = {
            device.key: SeriesForecast(microgrid.name, device, device.profile)
            for device in microgrid.series_owners
            if device.profile
        }
        self._spare = Spare(microgrid, self._series, longest_steps)
        self._margin = None
        if self.layout.period_binaries:
            errors_kw = net_load_errors_kw(devices, self._series)
            self._margin = Margin(errors_kw, clock, replans=rules.balancing != "utility")
        self._crowding = Crowding(microgrid, self._spare.kw)
        self.outlook = Outlook(self, rules.strategy, compiled)

    def window(self, step: int, steps: int, known_steps: int = 0) -> Window:
        """The first `known_steps` have their actual values, and the forecasts start after them."""
        known = max(known_steps, int(self.rules.balancing == "shared"))
        known = steps if self.rules.strategy == "hindsight" else known
        after, end = self._spare.after(step + steps), self.outlook.at(step + steps)
        window = self._window(step, steps, self.forecast_kw(step, steps, known), end)
        if self._margin:
            window = replace(window, margin_kw=self._margin.kw(step, steps, known))
        return self._spare.added_to(window, after, self.outlook.cut_off(after))

    def forecast_kw(self, step: int, steps: int, known_steps: int) -> dict[str, Floats]:
        return {key: each.seen_kw(step, steps, known_steps) for key, each in self._series.items()}

    def long_window(self, step: int, steps: int, end: WindowEnd) -> Window:
        """For the outlook: on base forecasts, and with every last resort open."""
        forecast_kw = {key: series.base_kw(step, steps) for key, series in self._series.items()}
        window = replace(self._window(step, steps, forecast_kw, end), emergency=True)
        # What is spare that far ahead is not known yet, so the coming day stands in for it.
        after = self._spare.after(step + steps)
        return self._spare.added_to(window, slice(step, step + after.stop - after.start))

    def _window(
        self, step: int, steps: int, forecast_kw: Mapping[str, Floats], end: WindowEnd
    ) -> Window:
        def ahead(key: str) -> Mapping[str, Floats]:
            return {} if end.plan is None else self.layout.of_device(end.plan, key)

        window = Window(step, steps, forecast_kw, np.zeros(0), self.rules.strategy)
        return replace(window, ahead=ahead, end_values=end.values)

    def actual_kw(self, step: int) -> dict[str, float]:
        return {key: series.actual_kw.item(step) for key, series in self._series.items()}

    def moment(self, step: int) -> Moment:
        strategy = self.rules.strategy
        return Moment(step, self.actual_kw(step), strategy == "none", strategy=strategy)

    def blank(self, steps: int) -> Floats:
        return np.full((len(self.layout.keys), steps), np.nan)

    @cached_property
    def _reference(self) -> "ReferenceProblems":
        # It leans on more of cvxpy's internals, so only those who ask for it depend on them.
        from gridaccord.agents.planning.solvers.reference import ReferenceProblems

        return ReferenceProblems(self.microgrid)

    def search(self, window: Window, states: States, held: Floats | None = None) -> PlanSearch:
        inputs, seconds = self.layout.inputs(window, states), self.rules.solver_seconds
        plain = self.rules.engine == "reference"
        solver: Solver
        if plain:
            solver = self._reference.solver(window.steps, inputs, seconds)
        else:
            program = self.layout.compiled.program(window.steps, inputs)
            solver = FastSolver(program, seconds, self._simplex)
        held = self.blank(window.steps) if held is None else held
        return PlanSearch(self.layout, solver, inputs, held, plain=plain)

    def rates(self, prices: Prices, step: int, imbalance: Floats | float = 0.0) -> Rates:
        """What is billed."""
        base, buy, sell = np.array([prices.base, prices.buy, prices.sell])
        lost_load = self.microgrid.grid.spec.lost_load_cost
        rates = Rates(base, buy, sell, imbalance, lost_load, step)
        # A bill over the whole run needs prices that no other strategy knows yet.
        return replace(rates, strategy="hindsight") if self.rules.strategy == "hindsight" else rates

    def planning_rates(self, billed: Rates, like: Rates | None = None) -> Rates:
        """What a plan follows. `like` lends its view past the window, which no round moves."""
        if like and not like.unaided:
            return replace(like, base=billed.base, buy=billed.buy, sell=billed.sell)
        rates = self.rates_to_plan_by(billed)
        return replace(rates, end_values=self.outlook.at(billed.span.stop).values)

    def rates_to_plan_by(self, billed: Rates) -> Rates:
        """With no end values."""
        strategy, token = self.rules.strategy, TOKEN_SHARE_OF_LOST_LOAD * billed.lost_load
        own = self.contract.known_prices(billed.span, strategy)[0] if self.contract else 0.0
        typical = _typical(billed.buy + own) or token
        if strategy not in UNOPTIMISED:
            later = self._spare.later_per_kwh(billed.buy + own, billed.span)
            crowded = None if strategy == "hindsight" else self._crowding.chances(billed.span)
            billed = replace(billed, typical_per_kwh=typical, later_per_kwh=later)
            return replace(billed, strategy=strategy, crowded=crowded)
        # Prices play no part: these only rank importing over curtailing, exporting over spilling.
        buy = np.full(len(billed.base), token if strategy == "none" else min(token, typical))
        sell = buy / (2 if strategy == "none" else 4)
        return Rates(buy, buy, sell, 0.0, billed.lost_load, billed.step, strategy)
