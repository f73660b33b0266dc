"""An estimate, from one run alone, of what its batteries and generators saved."""

from collections.abc import Mapping

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.results.gather import GatheredRun

Savings = Mapping[str, float] | None

# Any other device has costs, or supplies power, that the estimate cannot tell apart.
KNOWN_DEVICES = {"grid", "critical_load", "flexible_load", "task", "pv", "wind"}
SAVING_DEVICES = {"battery", "generator"}


def can_estimate_savings(run: GatheredRun) -> bool:
    """Only where all that a member pays for energy follows from the price rule (25)."""
    spec = run.info.spec
    if spec.community or spec.outage or run.info.feeder:
        return False
    tables = {device.table for agent in run.agents.values() for device in agent.info.devices}
    return (
        bool(run.steps.numbers("base_price").any())
        and tables <= KNOWN_DEVICES | SAVING_DEVICES
        and not any("contract_cost" in agent.steps.columns for agent in run.agents.values())
        and not run.bills.numbers_or_zeros("refund").any()
        and not run.steps.numbers_or_zeros("congestion_price").any()
    )


def device_savings(run: GatheredRun) -> Savings:
    """Each cost had every battery and generator stood idle, less the cost that was paid.

    The grid supplies their power instead, and prices rise with it by (25). Tasks, curtailing and
    forecast misses stay as they were, and no limit is checked. None if any record is missing.
    """
    if not run.complete or not can_estimate_savings(run):
        return None
    columns = {name: agent.steps.numbers for name, agent in run.agents.items()}
    supplied_kw = {
        name: own("generator_kw") + own("discharge_kw") - own("charge_kw")
        for name, own in columns.items()
    }
    slope = run.info.spec.utility.a1 * (2 if run.info.spec.tariff.pricing == "marginal" else 1)
    paid_price = run.steps.numbers("base_price")
    idle_price = paid_price + slope * np.sum(list(supplied_kw.values()), 0)
    savings = {}
    for name, own in columns.items():
        net_kw, shortfall_kw = own("import_kw") - own("export_kw"), own("shortfall_kw")
        idle_bill = _bill(run, idle_price, net_kw + supplied_kw[name], shortfall_kw)
        paid_bill = _bill(run, paid_price, net_kw, shortfall_kw)
        savings[name] = idle_bill - paid_bill - _running_cost(run, name)
    return savings


def _bill(run: GatheredRun, base_price: Floats, net_kw: Floats, shortfall_kw: Floats) -> float:
    retail = np.where(net_kw > 0, *run.info.spec.tariff.retail(base_price))
    imbalance = run.info.spec.tariff.imbalance_factor * np.abs(base_price)
    return run.clock.step_hours * float(retail @ net_kw + imbalance @ shortfall_kw)


def _running_cost(run: GatheredRun, name: str) -> float:
    """The device cost without what went on unserved and curtailed load."""
    agent = run.agents[name]
    own = agent.steps.numbers
    lost_per_hour = agent.info.grid.lost_load_cost * own("unserved_kw")
    for device in agent.info.devices:
        if device.table == "flexible_load":
            factor, fixed = device.number("penalty_factor"), device.number("penalty_per_kwh")
            penalty = np.abs(run.steps.numbers("base_price")) * (factor or 0)
            if fixed is not None:
                penalty[:] = fixed
            lost_per_hour = lost_per_hour + penalty * own("curtailed_kw")
    return float(own("device_cost").sum() - run.clock.step_hours * lost_per_hour.sum())
