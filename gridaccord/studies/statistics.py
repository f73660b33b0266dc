"""Paired differences over seeds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Difference:
    mean: float
    share: float | None
    """Of the size of the baseline's mean; None where that is zero."""
    margin: float | None
    """Half the width of the confidence interval; None for a single pair."""

    @property
    def interval(self) -> tuple[float, float] | None:
        return None if self.margin is None else (self.mean - self.margin, self.mean + self.margin)


def paired_difference(values: Sequence[float], baseline: Sequence[float]) -> Difference:
    """Student's t on the differences seed by seed, in which the luck that both share cancels."""
    differences = np.subtract(values, baseline)
    count, mean, size = len(differences), float(differences.mean()), abs(float(np.mean(baseline)))
    margin = None
    if count > 1:
        quantile = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
        margin = float(quantile * differences.std(ddof=1) / np.sqrt(count))
    return Difference(mean, mean / size if size > 1e-9 else None, margin)
