"""The credit for energy left in stores, without which emptying them would count as a saving."""

from collections.abc import Sequence

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.results.run import RunResults


def left_kwh(run: RunResults) -> dict[str, float]:
    """By microgrid: what its stores could deliver beyond their start, less what cars lack."""
    left = dict.fromkeys(run.agents, 0.0)
    for name, agent in run.agents.items():
        for device in agent.info.devices:
            if f"{device.name}.stored_kwh" in agent.steps.columns:
                last_kwh = agent.steps.numbers(f"{device.name}.stored_kwh")[-1]
                # A user's store may lack these keys. Its start is the same under every strategy.
                first_kwh = device.initial_kwh or 0
                efficiency = device.number("discharge_efficiency") or 1.0
                left[name] += float((last_kwh - first_kwh) * efficiency)
            elif device.table == "ev":
                owed_kwh = agent.steps.numbers(f"{device.name}.ev_owed_kwh")[-1]
                left[name] -= float(owed_kwh / device.spec["charge_efficiency"])
    return left


def purchases(run: RunResults) -> dict[str, Floats]:
    """By microgrid: the energy and the cost of each step in which it bought or generated."""
    found = {}
    for name, agent in run.agents.items():
        column = agent.steps.numbers_or_zeros
        kw = column("import_kw") + column("shortfall_kw") + column("generator_kw")
        steps = np.array([kw * run.clock.step_hours, column("cost") - column("peak_cost")])
        found[name] = steps[:, (kw > 0) & (column("export_kw") == 0)]
    return found


def usual_price(purchases_by_run: Sequence[Floats]) -> float:
    """What the median kWh cost, which neither a start nor an hour of scarcity moves."""
    kwh, cost = np.hstack(purchases_by_run)
    if not len(kwh):
        return 0.0
    return max(float(np.quantile(cost / kwh, 0.5, weights=kwh, method="inverted_cdf")), 0.0)
