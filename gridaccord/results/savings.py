"""What a microgrid's own devices earned it, from one run's records."""

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.results.gather import GatheredRun


def device_saving(run: GatheredRun, name: str) -> float | None:
    """The grid bill that batteries, generators and curtailing avoided, less their running cost.

    Prices are held at the run's own, so this is no substitute for a second run: without the
    devices, prices would differ too. None where the microgrid's records are not whole.
    """
    if name not in run.agents or run.recorded_steps(name) < len(run.steps):
        return None
    agent = run.agents[name]
    own = agent.steps.numbers
    buy, sell = run.steps.numbers("buy_price"), run.steps.numbers("sell_price")
    hours = run.clock.step_hours

    def bill(net_kw: Floats) -> float:
        return hours * float(np.sum(np.where(net_kw > 0, buy, sell) * net_kw))

    net_kw = own("import_kw") - own("export_kw")
    relief_kw = own("discharge_kw") - own("charge_kw") + own("generator_kw") + own("curtailed_kw")
    lost_load_cost = float(agent.info.grid.lost_load_cost * hours * own("unserved_kw").sum())
    running_cost = float(own("device_cost").sum()) - lost_load_cost
    return bill(net_kw + relief_kw) - bill(net_kw) - running_cost
