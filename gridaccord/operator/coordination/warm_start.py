"""What one window's rounds hand to the next."""

from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats


@dataclass(frozen=True)
class WarmStart:
    net_import_kw: Floats
    congestion_price: Floats
    """A value a step, or a row a present member."""
    breach_rho: Floats
    """The ρ under which commits keep the units that mended a breach."""
    typical_kw: float = 0.0
    known_steps: int = 0
    """The steps after these are guesses."""
    base_price: Floats | None = None
    """The prices that were agreed for the known steps."""
    typical_price: float = 0.0
    """The guess at it, where the operator has no price of its own."""

    @classmethod
    def cold(cls, net_import_kw: Floats) -> "WarmStart":
        steps = net_import_kw.shape[1]
        return cls(net_import_kw, np.zeros(steps), np.zeros(steps))
