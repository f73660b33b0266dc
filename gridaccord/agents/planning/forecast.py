"""One series as its EMS sees it: a base forecast, and actual values only once they are past."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import Device
from gridaccord.agents.devices.loads import FlexibleLoad
from gridaccord.agents.forecaster import (
    ERROR_CORRELATION_PER_HOUR,
    ForecastRequest,
    load_forecaster,
)
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.plugins import users_code
from gridaccord.series.history import History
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
        spec, self._clock = device.spec, device.clock
        self._origin = device.origin.child("forecaster")
        self._forecaster = load_forecaster(spec.forecaster, device.origin)
        self._is_users, self._dark_at_night = spec.forecaster is not None, device.dark_at_night
        self._ceiling_kw: float = spec.rated_kw or np.inf
        self.actual_kw = profile.actual_kw
        self._history, steps = None, np.arange(self._clock.steps)
        base_kw = profile.actual_kw if profile.forecast_kw is None else profile.forecast_kw
        if spec.forecast == "history":
            self._history = History(profile.past_kw, self.actual_kw, self._clock, spec.history_days)
            base_kw = self._history.forecast(steps, steps)
        self._may_be_positive = (base_kw > 0) | (not device.dark_at_night)
        if spec.forecast_error:
            self._ceiling_kw = spec.rated_kw or float(profile.actual_kw.max())
            errors = seeded_errors(device.clock, f"{microgrid_name}/{device.key}")
            error_kw = spec.forecast_error * self._ceiling_kw * errors
            base_kw = base_kw + error_kw * self._may_be_positive
        self._base_kw: Floats = base_kw.clip(0, self._ceiling_kw)
        self._past_kw = profile.past_kw
        self._is_perfect = base_kw is self.actual_kw and not self._is_users

    def errors_kw(self, steps_before: int) -> Floats:
        """Actual less base forecast, from that many steps before the run; 0 where none is known."""
        if self._history is None:
            return np.append(np.zeros(steps_before), self.actual_kw - self._base_kw)
        known_kw = np.append(self._past_kw, self.actual_kw)
        # The first day of a history has no forecast to speak of.
        seen = np.flatnonzero(np.isfinite(known_kw))[round(24 / self._clock.step_hours) :]
        steps, errors_kw = seen - len(self._past_kw), np.zeros(steps_before + self._clock.steps)
        errors_kw[steps_before + steps] = known_kw[seen] - self._history.forecast(steps, steps)
        return errors_kw

    def outlook_kw(self, lead_steps: int) -> Floats:
        """The base forecast of every step of the run, as it stands that many steps before."""
        if self._history is None:
            return self._base_kw
        steps = np.arange(self._clock.steps)
        return self._history.forecast(steps, steps - lead_steps)

    def base_kw(self, step: int, steps: int) -> Floats:
        """The base forecast of a window, as it stands when that begins."""
        if self._history is None:
            return self._base_kw[step : step + steps]
        return self._history.forecast(np.arange(step, step + steps), step)

    def seen_kw(self, step: int, steps: int, known_steps: int) -> Floats:
        """A window's first actual values, and the forecast that starts after them."""
        later = step + known_steps, steps - known_steps
        later_kw = self._forecast_kw(*later) if known_steps < steps else np.zeros(0)
        return np.concatenate([self.actual_kw[step : step + known_steps], later_kw])

    def _forecast_kw(self, step: int, steps: int) -> Floats:
        """(5), (10), (11): the forecaster's answer, kept within zero and the rating."""
        span = slice(step, step + steps)
        base_kw, may_be_positive = self._base_kw[span], self._may_be_positive[span]
        if self._is_perfect:
            return base_kw
        if self._history:
            base_kw = self.base_kw(step, steps)
            may_be_positive = (base_kw > 0) | (not self._dark_at_night)
        arrays = [base_kw, self.actual_kw[:step], self._base_kw[:step]]
        start, hours = self._clock.time(step), self._clock.step_hours
        if self._is_users:
            forecast_kw = self._ask_user(ForecastRequest(start, hours, *map(np.copy, arrays)), step)
        else:
            forecast_kw = np.asarray(self._forecaster(ForecastRequest(start, hours, *arrays)))
        return np.minimum(np.maximum(forecast_kw, 0.0), self._ceiling_kw) * may_be_positive

    def _ask_user(self, request: ForecastRequest, step: int) -> Floats:
        steps = len(request.base_kw)
        with users_code(self._origin, f"failed at step {step}"):
            forecast_kw = np.asarray(self._forecaster(request), dtype=float)
        if forecast_kw.shape != (steps,) or not np.isfinite(forecast_kw).all():
            raise self._origin.error(
                f"at step {step} it must return {steps} finite numbers, one for each of base_kw"
            )
        return forecast_kw


def net_load_errors_kw(devices: list[Device[Any]], series: Mapping[str, SeriesForecast]) -> Floats:
    """Those of the loads, less those of PV and wind, from as far back as any history reaches."""
    steps_before = max(len(each.profile.past_kw) for each in devices if each.profile)
    errors_kw = {key: own.errors_kw(steps_before) for key, own in series.items()}
    passive = [each for each in devices if each.profile or isinstance(each, FlexibleLoad)]
    return -np.asarray(sum(device.spare_kw(errors_kw) for device in passive))
