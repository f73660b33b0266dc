"""σ for each step of a window: how far its price moves per kW of mismatch at a limit."""

import numpy as np

from gridaccord.arrays import Flags, Floats

REVIEW_ROUNDS = 3
IMBALANCE_RATIO = 4.0
FIRST_GROWTH = 3.0
CALMING = 0.7
"""The growth is raised to this power at each reversal, so that σ comes to rest."""
UNBOUND_SHARE = 0.1
LEAST_SHARE = 1e-3


class PriceSteps:
    """Residual balancing (Boyd et al. 2011, §3.4.1), for each step by itself."""

    def __init__(self, free_step: float, steps: int) -> None:
        self.values: Floats = np.full(steps, free_step)
        self._floor = free_step
        self._engaged = np.zeros(steps, dtype=bool)
        self._growth = np.full(steps, FIRST_GROWTH)
        self._direction = np.zeros(steps)
        self._squares = np.zeros((2, steps))
        self._rounds = 0

    def engage(self, bound: Flags, limit_step: float) -> bool:
        """With a flat price σ would vanish, so a limit brings its own when it first binds."""
        new = bound & ~self._engaged
        if not new.any():
            return False
        before = self.values
        if not self._engaged.any():
            self._floor = max(self._floor, LEAST_SHARE * limit_step)
            self.values = np.maximum(self.values, UNBOUND_SHARE * limit_step)
        self._engaged |= new
        self.values = np.where(new, np.maximum(self.values, limit_step), self.values)
        return bool((self.values != before).any())

    def review(self, mismatch_kw: Floats, moved_kw: Floats, tolerance_kw: float) -> Floats:
        """Longer steps where nobody yields, shorter where members creep. Returns each direction."""
        direction = np.zeros(len(self.values))
        if not self._engaged.any():
            return direction
        self._rounds += 1
        self._squares += np.array([mismatch_kw, moved_kw]) ** 2
        stuck = mismatch_kw > np.maximum(tolerance_kw, IMBALANCE_RATIO * moved_kw)
        direction[stuck & (self._direction > 0)] = 1
        if self._rounds % REVIEW_ROUNDS == 0:
            mismatch_kw, moved_kw = np.sqrt(self._squares / REVIEW_ROUNDS)
            self._squares[:] = 0
            direction[stuck & (mismatch_kw > IMBALANCE_RATIO * moved_kw)] = 1
            creeping = moved_kw > np.maximum(tolerance_kw / 10, IMBALANCE_RATIO * mismatch_kw)
            direction[creeping & ~stuck & (self.values > self._floor)] = -1
        self._growth[direction * self._direction < 0] **= CALMING
        self._direction = np.where(direction != 0, direction, self._direction)
        self.values = np.maximum(self.values * self._growth**direction, self._floor)
        return direction

    def reset(self, steps: Flags) -> None:
        self.values = np.where(steps, self._floor, self.values)
        self._direction[steps] = 0
