"""ADMM's penalty ρ, for each step of a window."""

import numpy as np

from gridaccord.arrays import Flags, Floats

FIRST_GAIN = 5.0
"""ρ where a limit binds, in that step's prices per typical load."""
FREE_SHARE = 0.1
"""Of that, in the other steps, where ρ only slows the members down."""
GAIN_RANGE = (1e-3, 300.0)
"""Above the highest, a residual within the tolerance would move the price."""
FADING = 0.7
"""ρ follows a falling price by at most this factor a round."""
REVIEW_ROUNDS, IMBALANCE, GROWTH = 3, 4.0, 3.0


class Penalty:
    """Once a limit binds, ρ follows the prices, times a gain that balances the residuals.

    That is residual balancing (Boyd et al. 2011, §3.4.1).
    """

    def __init__(self, least: float, steps: int) -> None:
        self.values: Floats = np.full(steps, least)
        self._least, self._gain = least, FIRST_GAIN
        self._bound = np.zeros(steps, dtype=bool)
        self._price_per_kw: Floats = np.zeros(steps)
        self._residuals_kw: list[tuple[float, float]] = []

    def follow(self, bound: Flags, price_per_kw: Floats) -> None:
        """A change makes the acceleration start over, so ρ lags by up to a factor of two."""
        self._bound |= bound
        # A price that swings would swing ρ, which would keep it swinging.
        self._price_per_kw = price_per_kw = np.maximum(price_per_kw, FADING * self._price_per_kw)
        if self._bound.any():
            wanted = self._gain * price_per_kw * np.where(self._bound, 1.0, FREE_SHARE)
            wanted = np.maximum(wanted, self._least)
            if (np.maximum(wanted, self.values) > 2 * np.minimum(wanted, self.values)).any():
                self.values = wanted

    def balance(self, primal_kw: float, dual_kw: float, tolerance_kw: float) -> None:
        """Raise the gain where the primal residual leads, and lower it where the dual does.

        The dual one must lead by more, since moves that cancel out count in it too.
        """
        if self._bound.any():
            self._residuals_kw.append((primal_kw, dual_kw))
        if len(self._residuals_kw) < REVIEW_ROUNDS:
            return
        primal_kw, dual_kw = np.sqrt(np.square(self._residuals_kw).mean(axis=0))
        self._residuals_kw = []
        if primal_kw > max(tolerance_kw, IMBALANCE * dual_kw):
            self._scale(GROWTH)
        elif dual_kw > max(tolerance_kw, IMBALANCE**2 * primal_kw):
            self._scale(1 / GROWTH)

    def lighten(self) -> None:
        """The plans have stopped short of their optimum."""
        self._scale(1 / GROWTH**2)

    def _scale(self, factor: float) -> None:
        self._gain = float(np.clip(factor * self._gain, *GAIN_RANGE))
