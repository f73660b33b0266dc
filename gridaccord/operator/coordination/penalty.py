"""ADMM's penalty: ρ for each step of a window, and each member's share in it."""

import numpy as np

from gridaccord.arrays import Flags, Floats

REVIEW_ROUNDS = 3
IMBALANCE_RATIO = 4.0
FIRST_GROWTH = 3.0
CALMING = 0.7
"""The growth is raised to this power at each reversal, so that ρ comes to rest."""
UNBOUND_SHARE = 0.1
LEAST_SHARE = 1e-3


class AdaptiveRho:
    """Residual balancing (Boyd et al. 2011, §3.4.1), for each step by itself."""

    def __init__(self, least: float, steps: int) -> None:
        self.values: Floats = np.full(steps, least)
        self._floor = least
        self._congested = np.zeros(steps, dtype=bool)
        self._growth = np.full(steps, FIRST_GROWTH)
        self._direction = np.zeros(steps)
        self._squares = np.zeros((2, steps))
        self._rounds = 0

    def engage(self, bound: Flags, congested_rho: float) -> None:
        """With a flat price ρ would vanish, so a limit brings its own when it first binds."""
        new = bound & ~self._congested
        if not new.any():
            return
        if not self._congested.any():
            self._floor = max(self._floor, LEAST_SHARE * congested_rho)
            self.values = np.maximum(self.values, UNBOUND_SHARE * congested_rho)
        self._congested |= new
        self.values = np.where(new, np.maximum(self.values, congested_rho), self.values)

    def balance(self, primal_kw: Floats, dual_kw: Floats, tolerance_kw: float) -> Floats:
        """Raise ρ where the primal residual leads, lower it where the dual does; say which."""
        direction = np.zeros(len(self.values))
        if not self._congested.any():
            return direction
        self._rounds += 1
        self._squares += np.array([primal_kw, dual_kw]) ** 2
        primal_leads = primal_kw > np.maximum(tolerance_kw, IMBALANCE_RATIO * dual_kw)
        direction[primal_leads & (self._direction > 0)] = 1
        if self._rounds % REVIEW_ROUNDS == 0:
            primal_kw, dual_kw = np.sqrt(self._squares / REVIEW_ROUNDS)
            self._squares[:] = 0
            direction[primal_leads & (primal_kw > IMBALANCE_RATIO * dual_kw)] = 1
            dual_leads = dual_kw > np.maximum(tolerance_kw / 10, IMBALANCE_RATIO * primal_kw)
            direction[dual_leads & ~primal_leads & (self.values > self._floor)] = -1
        self._growth[direction * self._direction < 0] **= CALMING
        self._direction = np.where(direction != 0, direction, self._direction)
        self.values = np.maximum(self.values * self._growth**direction, self._floor)
        return direction

    def cap(self, most: Floats) -> None:
        self.values = np.minimum(self.values, np.maximum(most, self._floor))

    def lift(self, congested_rho: float) -> None:
        least = congested_rho * np.where(self._congested, 1.0, UNBOUND_SHARE)
        self.values, self._growth[:] = np.maximum(self.values, least), FIRST_GROWTH

    def rescale(self, factor: float) -> None:
        self.values, self._floor = factor * self.values, factor * self._floor

    def reset(self, steps: Flags, rho: float = 0.0) -> None:
        self.values = np.where(steps, max(rho, self._floor), self.values)
        self._direction[steps], self._growth[steps] = 0, FIRST_GROWTH


SHARE_REVIEW_ROUNDS = 4
LEAST_GAIN = 4.0
CHANGING_SHARE = 0.8


class Shares:
    """A member's penalty is ρ over its share. Any shares that sum to one keep ADMM stable."""

    def __init__(self, size_kw: Floats) -> None:
        """Half by size and half alike, so that neither a giant nor a dwarf is slow."""
        self._usual: Floats = ((size_kw / size_kw.sum() + 1 / len(size_kw)) / 2)[:, None]
        self.values: Floats = self._usual
        self._rounds = 0

    def reset(self) -> None:
        self.values, self._rounds = self._usual, 0

    def favour_changing(self, dual_kw: Floats, at_rest_kw: float) -> bool:
        """Lower the penalty on the last members that still change, so that they finish sooner."""
        self._rounds += 1
        activity = (np.abs(dual_kw).max(axis=1, keepdims=True) - at_rest_kw).clip(min=0)
        if self._rounds < SHARE_REVIEW_ROUNDS or not activity.any():
            return False
        values = (1 - CHANGING_SHARE) * self._usual + CHANGING_SHARE * activity / activity.sum()
        if (values / self.values).max() < LEAST_GAIN:
            return False
        self.values, self._rounds = values, 0
        return True
