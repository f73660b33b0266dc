"""Anderson acceleration: the next point of a fixed-point iteration, from its last few."""

import numpy as np

from gridaccord.arrays import Floats

MEMORY = 8
REGULARISATION = 1e-6
MAX_LEAP = 30.0
"""The longest extrapolation, in plain steps."""


class Accelerator:
    def __init__(self) -> None:
        self._images: list[Floats] = []
        self._residuals: list[Floats] = []

    def forget(self) -> None:
        self._images, self._residuals = [], []

    def next_point(self, image: Floats, residual: Floats, scale: Floats) -> Floats:
        """`image` is where the plain iteration would go; `scale` makes its entries comparable."""
        size = float(np.linalg.norm(residual))
        if self._residuals and size > np.linalg.norm(self._residuals[-1]):
            # Somebody met or left a bound, so the earlier tries describe another map.
            self.forget()
        self._images = [*self._images[-MEMORY:], image]
        self._residuals = [*self._residuals[-MEMORY:], residual]
        if len(self._images) == 1 or size == 0:
            return image
        changes = np.diff(self._residuals, axis=0)
        gram = changes @ changes.T
        gram += (REGULARISATION * size**2 + 1e-12 * gram.trace()) * np.eye(len(gram))
        leap: Floats = -np.linalg.solve(gram, changes @ residual) @ np.diff(self._images, axis=0)
        length = float(np.linalg.norm(leap * scale))
        return image + leap * min(1.0, MAX_LEAP * size / length) if length else image
