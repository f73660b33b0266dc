"""What an EMS knows at a step, forecasts included, turned into a window to search."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import Device, Inputs, Moment, Numbers, Rates, Window
from gridaccord.agents.forecaster import (
    ERROR_CORRELATION_PER_HOUR,
    ForecastRequest,
    load_forecaster,
)
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.planning.layout import Layout
from gridaccord.agents.planning.model import Model
from gridaccord.agents.planning.search import PlanSearch
from gridaccord.agents.planning.solvers.compiled import CompiledModel
from gridaccord.agents.planning.solvers.fast import FastSolver
from gridaccord.agents.planning.solvers.program import Solver
from gridaccord.agents.planning.solvers.reference import ReferenceProblems, ReferenceSolver
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.protocol.messages import Prices, Rules
from gridaccord.series.load import PowerProfile


def seeded_errors(clock: Clock, label: str) -> Floats:
    """Normal AR(1) errors of unit variance, which depend on the seed and the label alone."""
    digest = hashlib.sha256(label.encode()).digest()
    shocks = np.random.default_rng([clock.seed, *digest]).standard_normal(clock.steps)
    correlation = ERROR_CORRELATION_PER_HOUR**clock.step_hours
    shocks[1:] *= np.sqrt(1 - correlation**2)
    for step in range(1, clock.steps):
        shocks[step] += correlation * shocks[step - 1]
    return shocks


class SeriesForecast:
    def __init__(self, microgrid_name: str, device: Device[Any], profile: PowerProfile) -> None:
        spec = device.spec
        self._clock = device.clock
        self._origin = device.origin.child("forecaster")
        self._forecaster = load_forecaster(spec.forecaster, device.origin)
        self._ceiling_kw: float = spec.rated_kw or np.inf
        self._actual_kw = profile.actual_kw
        base_kw = profile.actual_kw if profile.forecast_kw is None else profile.forecast_kw
        self._may_be_positive = (base_kw > 0) | (not device.dark_at_night)
        if spec.forecast_error:
            self._ceiling_kw = spec.rated_kw or float(profile.actual_kw.max())
            errors = seeded_errors(device.clock, f"{microgrid_name}/{device.key}")
            error_kw = spec.forecast_error * self._ceiling_kw * errors
            base_kw = base_kw + error_kw * self._may_be_positive
        self.base_kw: Floats = base_kw.clip(0, self._ceiling_kw)

    def actual_kw(self, step: int) -> float:
        return float(self._actual_kw[step])

    def forecast_kw(self, step: int, steps: int) -> Floats:
        """(5), (10), (11): the forecaster's answer, kept within zero and the rating."""
        span = slice(step, step + steps)
        request = ForecastRequest(
            start=self._clock.time(step),
            step_hours=self._clock.step_hours,
            base_kw=self.base_kw[span].copy(),
            past_actual_kw=self._actual_kw[:step].copy(),
            past_base_kw=self.base_kw[:step].copy(),
        )
        try:
            forecast_kw = np.asarray(self._forecaster(request), dtype=float)
        except Exception as error:
            raise self._origin.error(
                f"failed at step {step} ({type(error).__name__}: {error}); mend it"
            ) from error
        if forecast_kw.shape != (steps,) or not np.isfinite(forecast_kw).all():
            raise self._origin.error(
                f"at step {step} it must return {steps} finite numbers, one for each of base_kw"
            )
        return np.where(self._may_be_positive[span], forecast_kw.clip(0, self._ceiling_kw), 0.0)


States = Mapping[str, Numbers]


class Planner:
    def __init__(self, microgrid: Microgrid, clock: Clock, rules: Rules) -> None:
        self.microgrid, self.clock, self.rules = microgrid, clock, rules
        model = Model(microgrid, clock.longest_window_steps(rules.strategy), matrices=True)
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
        self._spare_kw = spare_kw
        self._storage_kw = sum(device.recharge_kw() for device in microgrid.devices)

    def window(self, step: int, steps: int) -> Window:
        forecast_kw = {key: series.forecast_kw(step, steps) for key, series in self._series.items()}
        after = slice(step + steps, step + steps + math.ceil(25 / self.clock.step_hours))
        return Window(
            step,
            steps,
            forecast_kw,
            self._spare_kw[after],
            self.rules.strategy,
            storage_kw=self._storage_kw,
        )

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

    def rates(self, prices: Prices, step: int, imbalance: Floats | float = 0.0) -> Rates:
        base, buy, sell = np.array([prices.base, prices.buy, prices.sell])
        return Rates(base, buy, sell, imbalance, self.microgrid.grid.spec.lost_load_cost, step)

    def planning_rates(self, prices: Prices, step: int) -> Rates:
        rates = self.rates(prices, step)
        if self.rules.strategy != "none":
            return rates
        # Prices play no part: these only rank importing over curtailing, exporting over spilling.
        token = np.full(len(rates.base), rates.lost_load / 100)
        return Rates(token, token, token / 2, 0.0, rates.lost_load, rates.step, "none")
