"""One window of a traced run: how its prices and offers moved, round by round."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridaccord.report import style
from gridaccord.report.panels import Key, finish, log_by_round
from gridaccord.report.time_axis import Bins, draw_held, label_time
from gridaccord.results.run import RunResults

MOST_CURVES = 6
# A logarithmic axis has no place for a residual of zero.
LEAST_KW = 1e-4
RESIDUALS = {
    "Primal": ("primal_residual_kw", style.BLUE),
    "Dual": ("dual_residual_kw", style.ORANGE),
}


def traced_window(run: RunResults, span: range) -> int | None:
    """The step whose window took the most rounds, if the run was traced."""
    if not run.info.rules.trace:
        return None
    step = span.start + int(run.steps.numbers("rounds")[span].argmax())
    return step if np.any(run.trace_table.numbers("step") == step) else None


def draw_trace(run: RunResults, step: int, bins: Bins) -> Figure:
    table = run.trace_table
    rows = table.numbers("step") == step
    rounds, offsets = (table.numbers(key)[rows].astype(int) for key in ("round", "plan_step"))
    offsets -= step
    window = range(step, step + offsets.max() + 1)
    figure = style.new_figure(4.2)
    panels = figure.subplot_mosaic([["price", "power"], ["residuals", "residuals"]])
    key: Key = {}
    numbers, sizes = np.unique(rounds, return_counts=True)
    # A turn has only some members' rows.
    shown = _spread_out(numbers[sizes == sizes.max()].tolist())
    for place, number in enumerate(shown):
        own, last = rounds == number, number == shown[-1]
        colour = style.BLACK if last else colormaps["viridis_r"](0.1 + 0.7 * place / len(shown))
        price, power_kw = (
            np.bincount(offsets[own], table.numbers(column)[rows][own], len(window)).astype(float)
            for column in ("base_price", "offer_kw")
        )
        members = np.bincount(offsets[own], minlength=len(window)).clip(min=1)
        edges = np.arange(window.start, window.stop + 1.0)
        draw_held(panels["price"], edges, price / members, color=colour, lw=0.9)
        key[f"Round {number}"] = draw_held(panels["power"], edges, power_kw, color=colour, lw=0.9)
    finish(panels["price"], "The base price", "Price (currency/kWh)", {})
    finish(panels["power"], "The offers, added up", "Net import (kW)", {})
    for name in ("price", "power"):
        label_time(panels[name], run.clock, window, most_ticks=5)
    style.add_legend(
        figure, list(key.values()), list(key), loc="outside upper right", ncols=len(key)
    )
    _draw_residuals(panels["residuals"], run, step)
    return figure


def _spread_out(rounds: list[int]) -> list[int]:
    """The first rounds move most, so more of them are shown."""
    places = np.geomspace(1, len(rounds), MOST_CURVES).round().astype(int) - 1
    return [rounds[place] for place in np.unique(places)]


def _draw_residuals(axes: Axes, run: RunResults, step: int) -> None:
    table = run.trace_table
    rows = table.numbers("step") == step
    rounds, firsts = np.unique(table.numbers("round")[rows], return_index=True)
    key: Key = {}
    for label, (column, colour) in RESIDUALS.items():
        residual_kw = table.numbers(column, may_be_empty=True)[rows][firsts].clip(min=LEAST_KW)
        key[label] = axes.plot(rounds, residual_kw, "o-", color=colour, ms=2.5)[0]
    title = f"Residuals in the window of {run.clock.time(step):%Y-%m-%d %H:%M %Z}"
    finish(axes, title, "Residual (kW)", key)
    log_by_round(axes, LEAST_KW, max(axes.dataLim.ymax, 1))
