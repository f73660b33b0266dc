"""The interface of a forecaster, the built-in one, and the loading of a user's own."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from gridaccord.arrays import Floats
from gridaccord.errors import Origin
from gridaccord.plugins import load_object

ERROR_CORRELATION_PER_HOUR = 0.9


@dataclass(frozen=True)
class ForecastRequest:
    """All that a forecaster may know about one series. Its arrays are copies."""

    start: datetime
    """The local time at which the window starts."""
    step_hours: float
    base_kw: Floats
    """The base forecast for each step of the window."""
    past_actual_kw: Floats
    """The actual values of every finished step of the run."""
    past_base_kw: Floats
    """The base forecast of those steps."""


Forecaster = Callable[[ForecastRequest], ArrayLike]


def correct_by_last_error(request: ForecastRequest) -> Floats:
    """Add the last observed error to the base forecast, fading with lead time."""
    if not len(request.past_actual_kw):
        return request.base_kw
    error_kw = float(request.past_actual_kw[-1] - request.past_base_kw[-1])
    lead_hours = np.arange(1, len(request.base_kw) + 1) * request.step_hours
    return request.base_kw + error_kw * ERROR_CORRELATION_PER_HOUR**lead_hours


def load_forecaster(reference: str | None, series: Origin) -> Forecaster:
    if reference is None:
        return correct_by_last_error
    return cast(Forecaster, load_object(reference, series.file.parent, series.child("forecaster")))
