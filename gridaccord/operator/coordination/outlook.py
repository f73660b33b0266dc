"""What the operator tells the members of the time past a window."""

import math
from dataclasses import replace

import numpy as np

from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.protocol.messages import Outlook, Prices
from gridaccord.scenario.public import PublicScenario

PRICED_HOURS = 48
"""Past the window."""


def outlook_for(scenario: PublicScenario, step: int, steps: int) -> Outlook | None:
    """None where there is nothing to tell. An unannounced outage is told once it has begun."""
    clock = scenario.clock
    outages = [
        [outage.first_step, outage.end_step]
        for outage in scenario.outages
        if outage.end_step > step and (outage.announced or outage.first_step <= step)
    ]
    plans_on = scenario.spec.coordination.strategy not in ("none", "rules")
    if not outages and not (plans_on and step + steps < clock.steps):
        return None
    priced = min(steps + math.ceil(PRICED_HOURS / clock.step_hours), clock.steps - step)
    # Of a community's price, only its contract's two bounds are known beforehand.
    tariff = replace(Tariff.for_window(scenario, step, priced), cut_off=None, alone=True)
    prices = tariff.prices(tariff.base(np.zeros(priced)))
    if any(min(curve) < max(curve) for curve in (prices.buy, prices.sell)):
        return Outlook(outages=outages, prices=prices)
    flat = Prices(base=prices.base[:1], buy=prices.buy[:1], sell=prices.sell[:1])
    return Outlook(outages=outages, prices=flat) if outages or scenario.spec.community else None
