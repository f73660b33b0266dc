"""What two of the paper's defaults cost in a run: abandoned surplus, and the ban on exports."""

import math

import numpy as np

from gridaccord.results.gather import GatheredRun
from gridaccord.results.spells import NEGLIGIBLE

# The fleet counts as held at a limit within this much of it.
AT_LIMIT_KW = 0.5


def abandoned_surplus(run: GatheredRun) -> dict[str, float] | None:
    """Under scheduled settlement: the surplus, and what it would have been worth on the meter.

    It would first have replaced import, and then been sold, at the operator's prices.
    """
    if run.info.spec.tariff.settlement == "metered" or not run.agents:
        return None
    buy, sell = (run.steps.numbers(f"{side}_price").clip(min=0) for side in ("buy", "sell"))
    energies, values = [], []
    for agent in run.agents.values():
        surplus_kw, steps = agent.steps.numbers("surplus_kw"), len(agent.steps)
        unbought_kw = np.minimum(surplus_kw, agent.steps.numbers("import_kw"))
        energies.append(math.fsum(surplus_kw))
        values.append(
            math.fsum(buy[:steps] * unbought_kw + sell[:steps] * (surplus_kw - unbought_kw))
        )
    hours = run.clock.step_hours
    kwh = hours * math.fsum(energies)
    return {"kwh": kwh, "value": hours * math.fsum(values)} if kwh > NEGLIGIBLE else None


def export_ban(run: GatheredRun) -> dict[str, float] | None:
    """The steps in which `min_kw = 0` pushed the price down, and what sellers lost in them.

    The value is an upper bound, since the price would have fallen as more was sold.
    """
    if run.info.spec.utility.min_kw != 0:
        return None
    congestion_price = run.steps.numbers_or_zeros("congestion_price")
    held = (congestion_price < -NEGLIGIBLE) & (run.steps.numbers("utility_kw") < AT_LIMIT_KW)
    if "outage" in run.steps.columns:
        held &= ~run.steps.flags("outage")
    if not held.any():
        return None
    base_price = run.steps.numbers("base_price")
    _, free_price = run.info.spec.tariff.retail(base_price - congestion_price)
    _, sell_price = run.info.spec.tariff.retail(base_price)
    spilled_kw = np.nansum([run.recorded(name, "spilled_kw") for name in run.agents], axis=0)
    spilled_kwh = run.clock.step_hours * spilled_kw * held
    price_drop = (free_price - sell_price) * held
    return {
        "steps": int(held.sum()),
        "price_drop": float(price_drop.max()),
        "spilled_kwh": math.fsum(spilled_kwh),
        "value": math.fsum(price_drop * spilled_kwh),
    }
