"""One window of a traced run: how its prices and offers moved, round by round."""

import numpy as np
from matplotlib import colormaps

from gridaccord.report import style
from gridaccord.report.panels import Stack
from gridaccord.report.time_axis import Bins
from gridaccord.results.run import RunResults

MOST_CURVES = 6
# A logarithmic axis has no place for a residual of zero.
LEAST_KW = 1e-4
RESIDUALS = {
    "Primal": ("primal_residual_kw", style.BLUE),
    "Dual": ("dual_residual_kw", style.ORANGE),
}


def draw_trace(run: RunResults, step: int, stack: Stack) -> None:
    table = run.trace_table
    rows = table.numbers("step") == step
    rounds, steps = (table.numbers(key)[rows].astype(int) for key in ("round", "plan_step"))
    stack.bins = Bins.fitting(run.clock, range(step, steps.max() + 1))
    prices = stack.add("The base price", "Price (currency/kWh)")
    offers = stack.add("The offers, added up", "Net import (kW)")
    numbers, firsts, sizes = np.unique(rounds, return_index=True, return_counts=True)
    # A turn has only some members' rows.
    shown = _spread_out(numbers[sizes == sizes.max()].tolist())
    for place, number in enumerate(shown):
        own, last = rounds == number, number == shown[-1]
        colour = style.BLACK if last else colormaps["viridis_r"](0.1 + 0.7 * place / len(shown))
        price, power_kw = (
            np.bincount(steps[own], table.numbers(column)[rows][own]).astype(float)
            for column in ("base_price", "offer_kw")
        )
        prices.line(f"Round {number}", price / np.bincount(steps[own]).clip(min=1), colour)
        offers.line("", power_kw, colour)
    title = f"Residuals in the window of {run.clock.time(step):%Y-%m-%d %H:%M %Z}"
    panel = stack.add_plain(title, "Residual (kW)", 1.5)
    for label, (column, colour) in RESIDUALS.items():
        residual_kw = table.numbers(column, may_be_empty=True)[rows][firsts].clip(min=LEAST_KW)
        panel.plot(label, numbers, residual_kw, colour, marker="o", ms=2.5)
    panel.log_by_round(LEAST_KW)


def _spread_out(rounds: list[int]) -> list[int]:
    """The first rounds move most, so more of them are shown."""
    places = np.geomspace(1, len(rounds), MOST_CURVES).round().astype(int) - 1
    return [rounds[place] for place in np.unique(places)]
