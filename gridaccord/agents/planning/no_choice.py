"""A member with only fixed loads, PV and wind needs no solver while prices are ordinary."""

import numpy as np

from gridaccord.agents.planning.layout import Layout
from gridaccord.agents.planning.solvers.program import FEASIBILITY_TOLERANCE, Objective
from gridaccord.arrays import Floats


def obvious_plan(layout: Layout, values: Floats) -> Floats | None:
    """`values`, if it sheds and spills nothing, with the meter running one way at a time."""
    if values[[layout.grid["unserved"], *layout.spills]].max() > FEASIBILITY_TOLERANCE / 10:
        return None
    plan, net_kw = values.copy(), values[layout.net_import]
    for bought, sold in layout.meters:
        plan[bought], plan[sold] = np.maximum(net_kw, 0), np.maximum(-net_kw, 0)
    return plan


def is_best(layout: Layout, plan: Floats, objective: Objective) -> bool:
    """Whether power is neither dear enough to shed load nor worthless enough to spill."""
    slope = objective.linear + 2 * objective.quadratic * (plan - objective.centre)
    buying = selling = slope[layout.net_import]
    for bought, sold in layout.meters:
        if (slope[bought] + slope[sold] < 0).any():
            return False
        buying, selling = buying + slope[bought], selling - slope[sold]
    shedding = slope[layout.grid["unserved"]] - slope[layout.grid["served_load"]]
    return bool((buying <= shedding).all() and (selling + slope[layout.spills] >= 0).all())
