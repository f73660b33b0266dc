"""Turns what an EMS knows at a step into a window that can be searched."""

from collections.abc import Mapping

import numpy as np

from gridaccord.agents.device import Inputs, Moment, Numbers, Rates, Window
from gridaccord.agents.forecast import SeriesForecast
from gridaccord.agents.layout import Layout
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.model import Model
from gridaccord.agents.search import PlanSearch
from gridaccord.agents.solvers.compiled import CompiledModel
from gridaccord.agents.solvers.engine import Solver
from gridaccord.agents.solvers.fast import FastSolver
from gridaccord.agents.solvers.reference import ReferenceProblems, ReferenceSolver
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.protocol.messages import Prices, Rules

States = Mapping[str, Numbers]


class Planner:
    def __init__(self, microgrid: Microgrid, clock: Clock, rules: Rules) -> None:
        self.microgrid, self.clock, self.rules = microgrid, clock, rules
        model = Model(microgrid, clock.longest_window_steps(rules.strategy))
        self.layout = Layout(microgrid, model)
        self.compiled = CompiledModel(model)
        self._reference = ReferenceProblems(microgrid)
        self._series = {
            device.key: SeriesForecast(microgrid.name, device, device.profile)
            for device in microgrid.devices
            if device.profile
        }
        base_kw = {key: series.base_kw for key, series in self._series.items()}
        spare_kw = sum(
            (device.spare_kw(base_kw) for device in microgrid.devices), np.zeros(clock.steps)
        )
        claims_kw = sum(device.recharge_kw() for device in microgrid.devices)
        self._recharge_share = np.clip(spare_kw / (claims_kw or 1.0), 0, 1)

    def window(self, step: int, steps: int) -> Window:
        forecast_kw = {key: series.forecast_kw(step, steps) for key, series in self._series.items()}
        return Window(step, steps, forecast_kw, self._recharge_share, self.rules.strategy == "none")

    def moment(self, step: int) -> Moment:
        actual_kw = {key: series.actual_kw(step) for key, series in self._series.items()}
        return Moment(step, actual_kw, self.rules.strategy == "none")

    def inputs(self, window: Window, states: States) -> dict[str, Inputs]:
        devices = self.microgrid.devices
        return {device.key: device.inputs(window, states[device.key]) for device in devices}

    def blank(self, steps: int) -> Floats:
        return np.full((len(self.layout.keys), steps), np.nan)

    def search(self, window: Window, states: States, held: Floats | None = None) -> PlanSearch:
        inputs, seconds = self.inputs(window, states), self.rules.solver_seconds
        plain = self.rules.engine == "reference"
        solver: Solver
        if plain:
            solver = ReferenceSolver(self._reference, window.steps, inputs, seconds)
        else:
            solver = FastSolver(self.compiled.program(window.steps, inputs), seconds)
        held = self.blank(window.steps) if held is None else held
        return PlanSearch(self.layout, solver, inputs, held, plain=plain)

    def rates(self, prices: Prices, imbalance: Floats | float = 0.0) -> Rates:
        base, buy, sell = np.array([prices.base, prices.buy, prices.sell])
        return Rates(base, buy, sell, imbalance, self.microgrid.grid.spec.lost_load_cost)

    def planning_rates(self, prices: Prices) -> Rates:
        rates = self.rates(prices)
        if self.rules.strategy != "none":
            return rates
        # Prices play no part: these only rank importing over curtailing, exporting over spilling.
        token = np.full(len(rates.base), rates.lost_load / 100)
        return Rates(token, token, token / 2, 0.0, rates.lost_load, passive=True)
