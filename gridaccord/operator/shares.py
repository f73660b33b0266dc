"""Each member's part in closing a mismatch. Any shares that sum to one keep ADMM stable."""

import numpy as np

from gridaccord.arrays import Floats

REVIEW_ROUNDS = 4
LEAST_GAIN = 4.0
MOVERS_SHARE = 0.8


class Shares:
    def __init__(self, size_kw: Floats) -> None:
        """Half by size and half alike, so that neither a giant nor a dwarf is slow."""
        self._usual: Floats = ((size_kw / size_kw.sum() + 1 / len(size_kw)) / 2)[:, None]
        self.values: Floats = self._usual
        self._rounds = 0

    def reset(self) -> None:
        self.values, self._rounds = self._usual, 0

    def favour_movers(self, moved_kw: Floats, at_rest_kw: float) -> bool:
        """In a large fleet the last few members creep, so they get the shares of those at rest."""
        self._rounds += 1
        activity = (np.abs(moved_kw).max(axis=1, keepdims=True) - at_rest_kw).clip(min=0)
        if self._rounds < REVIEW_ROUNDS or not activity.any():
            return False
        values = (1 - MOVERS_SHARE) * self._usual + MOVERS_SHARE * activity / activity.sum()
        if (values / self.values).max() < LEAST_GAIN:
            return False
        self.values, self._rounds = values, 0
        return True
