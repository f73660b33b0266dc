"""The energies that a charger can deliver when it is either off or between two powers."""

from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats

ROUNDING_KWH = 5e-5


@dataclass(frozen=True)
class Charger:
    """`shares` are a visit's, so only the first and the last can be part of a step."""

    least_kwh: float
    most_kwh: float
    """What a whole step gives at the two powers."""

    def _ranges(self, shares: Floats) -> tuple[Floats, Floats]:
        """The least and most energy of each choice of steps."""
        whole = shares > 1 - 1e-9
        times = np.arange(whole.sum() + 1.0)
        for share in shares[~whole]:
            times = np.append(times, times + share)
        return self.least_kwh * times, self.most_kwh * times

    def at_most(self, kwh: float, shares: Floats) -> float:
        """The most that it can deliver without passing `kwh` by more than rounding."""
        low, high = self._ranges(shares)
        return float(np.clip(kwh, low, high)[low <= kwh + ROUNDING_KWH].max(initial=0))

    def rest_after(self, kwh: float, shares: Floats, steps: int, most_rest: float) -> float:
        """The most of `kwh`, up to `most_rest`, that the first steps can leave to the others."""
        low, high = self._ranges(shares[:steps])
        later_low, later_high = map(np.sort, self._ranges(shares[steps:]))
        wanted = np.minimum(kwh - low, most_rest)
        choice = np.searchsorted(later_low, wanted + ROUNDING_KWH, side="right") - 1
        rest = np.minimum(wanted, later_high[choice])
        rest = rest[(choice >= 0) & (rest >= kwh - high - ROUNDING_KWH)]
        return float(rest.max()) if len(rest) else most_rest

    def unaided(self, kwh: float, shares: Floats, steps: int, *, evenly: bool) -> Floats:
        """The first steps' gains, evenly or at once, each leaving a rest that it can deliver."""
        gains, kwh = np.zeros(steps), self.at_most(kwh, shares)
        for step in np.flatnonzero(shares[:steps]):
            share = shares[step]
            wanted = kwh * share / shares[step:].sum() if evenly else kwh
            low, high = self._ranges(shares[step + 1 :])
            tried = np.clip(wanted, kwh - high, kwh - low)
            tried = np.append(tried.clip(self.least_kwh * share, self.most_kwh * share), 0.0)
            rest = (kwh - tried)[:, None]
            misfit = np.abs(rest - rest.clip(low, high)).min(axis=1)
            tried = tried[misfit <= misfit.min() + ROUNDING_KWH]
            gains[step] = tried[np.abs(tried - wanted).argmin()]
            kwh -= gains[step]
        return gains

    def choose_steps(self, gains: Floats, shares: Floats, wanted: float, allowed: float) -> Floats:
        """In which steps to be on, to give `wanted` to `allowed` kWh much as relaxed `gains` do."""
        rates = gains / np.where(shares > 0, shares, np.inf)
        # A relaxed plan's highest rate hints at what the connection, or the price, leaves it.
        usual = max(rates.max(), self.least_kwh)
        on, time = np.zeros(len(gains)), 0.0
        for step in np.argsort(-rates.round(6), kind="stable"):
            needed = usual * time < wanted - ROUNDING_KWH
            fits = self.least_kwh * (time + shares[step]) <= allowed + ROUNDING_KWH
            if shares[step] and fits and (needed or rates[step] >= self.least_kwh / 2):
                on[step], time = 1, time + shares[step]
        return on
