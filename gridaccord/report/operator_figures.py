"""The operator's figures: prices, generation and convergence."""

import math
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from gridaccord.arrays import Flags, Floats
from gridaccord.report import style
from gridaccord.report.time_axis import Bins
from gridaccord.results.run import RunResults
from gridaccord.results.spells import NEGLIGIBLE

Key = dict[str, Artist]

PRICES: dict[str, tuple[str, dict[str, Any]]] = {
    "buy_price": ("Buy", {"color": style.VERMILION, "linewidth": 0.8}),
    "base_price": ("Base", {"color": style.BLACK}),
    "sell_price": ("Sell", {"color": style.BLUE, "linewidth": 0.8}),
}
ROUND_KINDS = {
    "relax": ("o", style.SKY),
    "commit": ("s", style.VERMILION),
    "refine": ("^", style.BLUE),
    "regret": ("D", style.BLACK),
    "paper": ("o", style.BLUE),
}
LIMIT_LOOK: dict[str, Any] = {"color": style.GREY, "linestyle": "--", "linewidth": 0.8}


def draw_prices(results: RunResults, bins: Bins) -> Figure:
    figure = style.new_figure(2.3)
    axes = figure.subplots()
    key: Key = {
        label: bins.draw(axes, results.gathered.steps.numbers(column), **look)
        for column, (label, look) in PRICES.items()
    }
    _finish(axes, "Prices", "Price (currency/kWh)", key)
    bins.label(axes)
    return figure


def draw_generation(results: RunResults, bins: Bins) -> Figure:
    steps, utility = results.gathered.steps, results.gathered.info.spec.utility
    planned_kw, fast_kw = steps.numbers("utility_kw"), steps.numbers("fast_kw")
    figure = style.new_figure(3.2)
    total, fast = figure.subplots(2, height_ratios=[2.4, 1])
    key: Key = {
        "Planned": bins.draw(total, planned_kw, color=style.BLUE, zorder=3),
        "Actual": bins.draw(total, planned_kw + fast_kw, color=style.ORANGE),
    }
    shown_kw = bins.means(planned_kw)
    near_kw = 0.25 * np.ptp(shown_kw) + 1e-3 * np.abs(shown_kw).max()
    limits_kw = (utility.min_kw, utility.max_kw) if utility else ()
    for limit_kw in (limit for limit in limits_kw if isinstance(limit, int | float)):
        # A distant limit would only flatten the curves.
        if shown_kw.min() - near_kw < limit_kw < shown_kw.max() + near_kw:
            key["Limit"] = total.axhline(limit_kw, **LIMIT_LOOK)
    breached = np.abs(steps.numbers("breach_kw")) > NEGLIGIBLE
    key |= _mark(total, bins, np.where(breached, planned_kw, np.nan), "Limit breached")
    _finish(total, "The utility's generation", "Power (kW)", key)
    _bars(fast, bins.edges, bins.means(fast_kw), style.ORANGE)
    _finish(fast, "Fast generation: actual less planned", "Power (kW)", {}, ticks=3)
    for axes in (total, fast):
        bins.label(axes)
    _hide_time(total)
    figure.align_ylabels()
    return figure


def draw_convergence(results: RunResults, bins: Bins) -> Figure:
    """A long run shows peaks, since a mean would hide the one window that failed."""
    run = results.gathered
    regret = _worst_regret_percent(results)
    figure = style.new_figure(2.0 if regret is None else 3.2)
    panels = figure.subplots(1 if regret is None else 2, squeeze=False)[:, 0]
    rounds = run.steps.numbers("rounds")
    _bars(panels[0], bins.edges, bins.peaks(rounds), style.BLUE)
    failed = np.where(run.steps.flags("converged"), np.nan, rounds)
    key = _mark(panels[0], bins, failed, "Unconverged")
    _finish(panels[0], "Rounds of each window", "Rounds", key, ticks=4, whole=True)
    if regret is not None:
        _bars(panels[1], bins.edges, bins.peaks(regret), style.GREEN)
        tolerance = 100 * run.info.rules.regret_tolerance
        key = {"Tolerance": panels[1].axhline(tolerance, **LIMIT_LOOK)}
        failed = np.where(run.steps.flags("equilibrium"), np.nan, regret)
        key |= _mark(panels[1], bins, failed, "No equilibrium")
        whose = "of any microgrid" if results.summary["complete"] else "in the records at hand"
        _finish(panels[1], f"The worst regret {whose}", "Share of gross cost (%)", key, ticks=4)
    for axes in panels:
        bins.label(axes, "peaks")
    if regret is not None:
        _hide_time(panels[0])
    figure.align_ylabels()
    return figure


def _worst_regret_percent(results: RunResults) -> Floats | None:
    run = results.gathered
    if not run.agents:
        return None
    worst = np.zeros(len(run.steps))
    for agent in run.agents.values():
        gross = agent.steps.numbers("window_cost")
        share = agent.steps.numbers("regret") / np.where(gross > NEGLIGIBLE, gross, np.inf)
        worst[: len(share)] = np.maximum(worst[: len(share)], 100 * share)
    return worst


def longest_window(results: RunResults, span: range) -> int | None:
    """The step whose window took the most rounds, if any took more than one."""
    rounds = results.gathered.steps.numbers("rounds")[span]
    step = span.start + int(rounds.argmax())
    return step if _changing_rounds(results, step).any() else None


def _changing_rounds(results: RunResults, step: int) -> Flags:
    """The rows of a window's rounds after its first."""
    table = results.round_table
    known = np.isfinite(table.numbers("change", may_be_empty=True))
    rows: Flags = known & (table.numbers("step") == step)
    return rows


def draw_rounds(results: RunResults, bins: Bins) -> Figure:
    step, table = longest_window(results, bins.span), results.round_table
    assert step is not None
    rows = _changing_rounds(results, step)
    kinds, number = np.array(table.texts("kind"))[rows], table.numbers("round")[rows]
    xi_cost = results.gathered.info.spec.coordination.xi[0]
    # A logarithmic axis has no place for a round that changed nothing.
    lowest = math.floor(math.log10(xi_cost or 1.0)) - 2
    change = np.abs(table.numbers("change", may_be_empty=True)[rows]).clip(min=10.0**lowest)
    figure = style.new_figure(2.3)
    axes = figure.subplots()
    axes.plot(number, change, color="#BBBBBB", linewidth=0.7)
    key: Key = {}
    for kind in dict.fromkeys(kinds.tolist()):
        marker, colour = ROUND_KINDS.get(kind, ("o", style.GREY))
        chosen = kinds == kind
        key[kind] = axes.plot(number[chosen], change[chosen], marker, color=colour, ms=3.5)[0]
    key["ξ1"] = axes.axhline(max(xi_cost, 10.0**lowest), **LIMIT_LOOK)
    title = f"The window of {results.clock.time(step):%Y-%m-%d %H:%M %Z}"
    _finish(axes, title, "Change of utility cost\n(currency)", key)
    axes.set_yscale("log")
    axes.yaxis.set_minor_locator(NullLocator())
    decades = range(lowest, math.floor(math.log10(max(change.max(), xi_cost))) + 1)
    decades = decades[:: 1 + len(decades) // 9]
    labels = [f"{10.0**decade:,.{max(0, -decade)}f}" for decade in decades]
    axes.set_yticks([10.0**decade for decade in decades], [f"≤ {labels[0]}", *labels[1:]])
    axes.set_xlabel("Round")
    style.plain_numbers(axes.xaxis, 12, whole=True)
    return figure


def _bars(axes: Axes, edges: Floats, values: Floats, colour: str) -> None:
    """As one shape, which is far quicker than a rectangle a step."""
    area = axes.fill_between(np.repeat(edges, 2)[1:-1], np.repeat(values, 2), color=colour, lw=0)
    area.sticky_edges.y.append(0)
    if not values.any():
        axes.update_datalim([(edges[0], 0.1)])


def _mark(axes: Axes, bins: Bins, heights: Floats, label: str) -> Key:
    """A cross at each step whose height is a number."""
    steps = np.array(bins.span)[np.isfinite(heights[bins.span])]
    if not len(steps):
        return {}
    crosses = axes.plot(steps + 0.5, heights[steps], "x", color=style.VERMILION, clip_on=False)
    crosses[0].set_zorder(4)
    return {label: crosses[0]}


def _finish(
    axes: Axes, title: str, unit: str, key: Key, *, ticks: int = 6, whole: bool = False
) -> None:
    axes.set_title(title)
    axes.set_ylabel(unit)
    style.plain_numbers(axes.yaxis, ticks, whole=whole)
    if key:
        style.add_legend(axes, list(key.values()), list(key))


def _hide_time(axes: Axes) -> None:
    axes.set_xlabel("")
    axes.tick_params(labelbottom=False)
