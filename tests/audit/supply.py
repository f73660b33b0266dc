"""What stands behind the operator: the utility or a community's contract, limits and outages."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Supply:
    """A value a step. A utility buys and sells at one price, `a2`; a community has no `a1`."""

    a1: float
    buy: np.ndarray
    sell: np.ndarray
    min_kw: np.ndarray
    max_kw: np.ndarray
    outage: np.ndarray

    def cost_an_hour(self, load_kw, rise):
        return rise * load_kw**2 + np.where(load_kw > 0, self.buy, self.sell) * load_kw

    @property
    def limited(self):
        return np.isfinite(self.min_kw) | np.isfinite(self.max_kw)


def read_supply(scenario, steps):
    public, timeline = scenario.public, scenario.timeline

    def values(spec):
        return scenario.series(spec)[:steps]

    utility = public.get("utility", {"min_kw": -np.inf})
    buy = sell = values(utility.get("a2", 0))
    if "community" in public:
        buy, sell = (values(public["community"].get(key, 0)) for key in ("buy", "sell"))
    periods = [
        (timeline.minute_of(each["start"]), timeline.minute_of(each["end"]))
        for each in public.get("outage", [])
    ]
    outage = timeline.hours_inside(periods, steps).any(axis=0)
    min_kw = np.where(outage, 0, values(utility.get("min_kw", 0)))
    max_kw = np.where(outage, 0, values(utility.get("max_kw", np.inf)))
    return Supply(utility.get("a1", 0), buy, sell, min_kw, max_kw, outage)
