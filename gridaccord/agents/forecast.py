"""One series as its EMS sees it: a base forecast, and actual values only once they are past."""

import hashlib
from typing import Any

import numpy as np

from gridaccord.agents.device import Device
from gridaccord.agents.forecaster import (
    ERROR_CORRELATION_PER_HOUR,
    ForecastRequest,
    load_forecaster,
)
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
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
