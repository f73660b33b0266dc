"""What one window's rounds hand to the next."""

from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats


@dataclass(frozen=True)
class WarmStart:
    net_import_kw: Floats
    congestion_price: Floats
    """A value a step, or a row a present member."""
    typical_kw: float = 0.0
    known_steps: int = 0
    """The steps after these are guesses."""
    base_price: Floats | None = None
    """The prices that were agreed for the known steps."""
    took_turns: bool = False
    """Its on/off decisions were fitted to the limits by turns, and are worth keeping."""

    @classmethod
    def cold(cls, net_import_kw: Floats) -> "WarmStart":
        return cls(net_import_kw, np.zeros(net_import_kw.shape[1]))
