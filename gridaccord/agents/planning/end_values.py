"""What each stock is worth at a window's end, as the outlook's later steps would pay for it.

A stock is a variable that an equation carries from step to step, such as stored energy.
"""

import numpy as np

from gridaccord.agents.planning.solvers.program import Program
from gridaccord.agents.planning.solvers.what_if import Answer, WhatIf
from gridaccord.arrays import Floats

NO_ROOM = 1e-6
BENT_SHARE = 0.1
"""A side whose slope changes by more than this share gets a second segment."""
HALVINGS = 4
FAR_OVER_RANGE = 100
"""The length of an outer segment, which no plan may find too short."""
DRAWN_SHARE = 1e-3

Side = tuple[float, float, float]
"""The length of the inner segment, and the cost per unit of the inner and the outer one."""


def end_value(
    outlook: WhatIf, stock: int, step: int, prohibitive: float
) -> tuple[float, Floats, Floats] | None:
    """The planned level, and the lengths and costs of four segments, from far below to far above.

    They join points of the later steps' true cost, so a plan is never led to expect too much.
    None where the outlook leaves the stock no choice.
    """
    levels = outlook.plan[stock]
    column, level = stock * len(levels) + step, float(levels[step])
    lower, upper = outlook.program.lower[column], outlook.program.upper[column]
    if upper - lower <= NO_ROOM:
        return None
    rooms = np.array([level - lower, upper - level])
    rooms[np.isinf(rooms)] = max(np.ptp(levels), 1.0)
    below, above = (
        _side(outlook, stock, step, sign * room, prohibitive)
        if room > NO_ROOM * rooms.sum()
        else None
        for sign, room in zip((-1, 1), rooms, strict=True)
    )
    # A side with no room goes on as the other begins.
    below = below or (0.0, -above[1], -above[1]) if above else below
    assert below is not None
    above = above or (0.0, -below[1], -below[1])
    slopes = np.maximum.accumulate([-below[2], -below[1], above[1], above[2]])
    far = FAR_OVER_RANGE * (rooms.sum() + abs(level))
    return level, np.array([far, below[0], above[0], far]), slopes * [-1, -1, 1, 1]


def _side(outlook: WhatIf, stock: int, step: int, change: float, prohibitive: float) -> Side:
    """Solve from the farthest level on one side, and again from where the cost bends."""
    sign, room = np.sign(change), abs(change)
    far: Answer | None = None
    for halvings in range(HALVINGS):
        if far := outlook.shifted(stock, step, change / 2**halvings):
            break
    if far is None:
        return 0.0, prohibitive, prohibitive
    if halvings:
        room /= 2**halvings
        return room, far.rise / room, max(prohibitive, far.rise / room)
    mean, first, last = far.rise / room, sign * outlook.slope(stock, step), sign * far.slope
    if min(last - mean, mean - first) > 0 and last - first > BENT_SHARE * abs(first):
        # The tangents at the two ends meet there.
        inner = room * (last - mean) / (last - first)
        if NO_ROOM < inner / room < 1 - NO_ROOM and (
            near := outlook.shifted(stock, step, sign * inner)
        ):
            return inner, near.rise / inner, (far.rise - near.rise) / (room - inner)
    return 0.0, mean, mean


def stores_among(stocks: list[int], program: Program, steps: int) -> list[int]:
    """Those that have the same two bounds in every step."""
    lower, upper = (bound.reshape(-1, steps) for bound in (program.lower, program.upper))
    return [
        stock
        for stock in stocks
        if np.isfinite([lower[stock], upper[stock]]).all()
        and not (np.ptp(lower[stock]) or np.ptp(upper[stock]))
        and lower[stock, 0] < upper[stock, 0]
    ]


def steady_worth(program: Program, costs: Floats, stores: list[int], day_steps: int) -> Floats:
    """What one more unit in each store would save, if the program's last day repeated for ever."""
    steps, count = costs.shape[1], len(stores)
    before = max(steps - day_steps - 1, 0)
    in_day = np.arange(costs.size) % steps > before
    day = program.select(program.row_steps(steps) > before, np.ones(costs.size, dtype=bool))
    # The day begins at any level, and ends hardly lower.
    firsts = np.array(stores) * steps + before
    ends = np.column_stack([firsts, firsts + steps - 1 - before])
    drawn = DRAWN_SHARE * (day.lower - day.upper)[firsts]
    day = day.with_rows(ends, np.tile([-1.0, 1.0], (count, 1)), drawn, np.full(count, np.inf))
    repeated = WhatIf(day, costs * in_day.reshape(costs.shape))
    return repeated.duals[-count:] if repeated.solve() else np.zeros(count)
