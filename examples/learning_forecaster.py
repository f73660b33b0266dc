"""A forecaster that learns from a series' past how long its forecast errors last.

Copy it beside a microgrid's file, and add this to one of its series:

    forecaster = "learning_forecaster.py:forecast"
"""

import numpy as np
from numpy.typing import ArrayLike

from gridaccord import ForecastRequest

LEAST_HISTORY_STEPS = 3


def forecast(request: ForecastRequest) -> ArrayLike:
    errors_kw = request.past_actual_kw - request.past_base_kw
    before_kw, after_kw = errors_kw[:-1], errors_kw[1:]
    if len(errors_kw) < LEAST_HISTORY_STEPS or not before_kw.any():
        return request.base_kw
    # By least squares, the share of an error that is still there a step later.
    lasting = np.clip(before_kw @ after_kw / (before_kw @ before_kw), 0, 1)
    lead_steps = np.arange(1, len(request.base_kw) + 1)
    corrected_kw: ArrayLike = request.base_kw + errors_kw[-1] * lasting**lead_steps
    return corrected_kw
