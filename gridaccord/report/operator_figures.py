"""The operator's figures: prices, generation and convergence."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gridaccord.arrays import Flags, Floats
from gridaccord.report import style
from gridaccord.report.panels import (
    LIMIT_LOOK,
    Key,
    draw_bars,
    finish,
    log_by_round,
    mark_steps,
    shade_steps,
    share_time,
)
from gridaccord.report.time_axis import Bins
from gridaccord.results.run import RunResults
from gridaccord.results.spells import NEGLIGIBLE

PRICES: dict[str, tuple[str, dict[str, Any]]] = {
    "buy_price": ("Buy", {"color": style.VERMILION, "linewidth": 0.8}),
    "base_price": ("Base", {"color": style.BLACK}),
    "sell_price": ("Sell", {"color": style.BLUE, "linewidth": 0.8}),
}
ROUND_KINDS = {
    "relax": ("o", style.SKY),
    "commit": ("s", style.VERMILION),
    "turn": ("v", style.ORANGE),
    "refine": ("^", style.BLUE),
    "regret": ("D", style.BLACK),
    "paper": ("o", style.BLUE),
}


def draw_prices(run: RunResults, bins: Bins) -> Figure:
    figure, steps = style.new_figure(2.3), run.steps
    axes = figure.subplots()
    key: Key = {
        label: bins.draw(axes, steps.numbers(column), **look)
        for column, (label, look) in PRICES.items()
        if column == "base_price" or np.any(steps.numbers(column) != steps.numbers("base_price"))
    }
    if (congestion_price := steps.numbers_or_zeros("congestion_price"))[bins.span].any():
        base = bins.means(steps.numbers("base_price"))
        unmoved = base - bins.means(congestion_price)
        key["Moved by a limit"] = bins.fill(axes, unmoved, base, color=style.ORANGE, alpha=0.35)
    key |= shade_steps(axes, bins, steps.numbers_or_zeros("outage") > 0, "Outage")
    finish(axes, "Prices", "Price (currency/kWh)", key)
    bins.label(axes)
    return figure


def draw_generation(run: RunResults, bins: Bins) -> Figure:
    steps, utility = run.steps, run.info.spec.utility
    metered = run.summary["settlement"] == "metered"
    planned_kw, actual_kw = steps.numbers("utility_kw"), run.metered_kw
    figure = style.new_figure(3.2)
    total, miss = figure.subplots(2, height_ratios=[2.4, 1])
    key: Key = {
        "Planned": bins.draw(total, planned_kw, color=style.BLUE, zorder=3),
        "Actual": bins.draw(total, actual_kw, color=style.ORANGE),
    }
    shown_kw = np.append(bins.means(planned_kw), bins.means(actual_kw))
    near_kw = 0.25 * np.ptp(shown_kw) + 1e-3 * np.abs(shown_kw).max()
    limits_kw = (utility.min_kw, utility.max_kw)
    for limit_kw in (limit for limit in limits_kw if isinstance(limit, int | float)):
        # A distant limit would only flatten the curves.
        if shown_kw.min() - near_kw < limit_kw < shown_kw.max() + near_kw:
            key["Limit"] = total.axhline(limit_kw, **LIMIT_LOOK)
    heights_kw = np.full(len(steps), np.nan)
    for column, power_kw in (("breach_kw", planned_kw), ("metered_breach_kw", actual_kw)):
        breached = np.abs(steps.numbers_or_zeros(column)) > NEGLIGIBLE
        heights_kw[breached] = power_kw[breached]
    key |= mark_steps(total, bins, heights_kw, "Limit breached")
    key |= shade_steps(total, bins, steps.numbers_or_zeros("outage") > 0, "Outage")
    finish(
        total, "The utility's supply" if metered else "The utility's generation", "Power (kW)", key
    )
    draw_bars(miss, bins.edges, bins.means(actual_kw - planned_kw), style.ORANGE)
    title = "Actual less planned" if metered else "Fast generation: actual less planned"
    finish(miss, title, "Power (kW)", {}, ticks=3)
    share_time(figure, bins)
    return figure


def draw_convergence(run: RunResults, bins: Bins) -> Figure:
    """A long run shows peaks, since a mean would hide the one window that failed."""
    regret = _worst_regret_percent(run)
    figure = style.new_figure(2.0 if regret is None else 3.2)
    panels = figure.subplots(1 if regret is None else 2, squeeze=False)[:, 0]
    rounds = run.steps.numbers("rounds")
    draw_bars(panels[0], bins.edges, bins.peaks(rounds), style.BLUE)
    failed = np.where(run.steps.flags("converged"), np.nan, rounds)
    key = mark_steps(panels[0], bins, failed, "Unconverged")
    finish(panels[0], "Rounds of each window", "Rounds", key, ticks=4, whole=True)
    if regret is not None:
        draw_bars(panels[1], bins.edges, bins.peaks(regret), style.GREEN)
        tolerance = 100 * run.info.rules.regret_tolerance
        key = {"Tolerance": panels[1].axhline(tolerance, **LIMIT_LOOK)}
        failed = np.where(run.steps.flags("equilibrium"), np.nan, regret)
        key |= mark_steps(panels[1], bins, failed, "No equilibrium")
        whose = "of any microgrid" if run.summary["complete"] else "in the records at hand"
        finish(panels[1], f"The worst regret {whose}", "Share of gross cost (%)", key, ticks=4)
    share_time(figure, bins, "peaks")
    return figure


def _worst_regret_percent(run: RunResults) -> Floats | None:
    if not run.agents:
        return None
    worst = np.zeros(len(run.steps))
    for agent in run.agents.values():
        gross = agent.steps.numbers("window_cost")
        share = agent.steps.numbers("regret") / np.where(gross > NEGLIGIBLE, gross, np.inf)
        worst[: len(share)] = np.maximum(worst[: len(share)], 100 * share)
    return worst


def longest_window(run: RunResults, span: range) -> int | None:
    """The step whose window took the most rounds, if any took more than one."""
    rounds = run.steps.numbers("rounds")[span]
    step = span.start + int(rounds.argmax())
    change = run.round_table.numbers("change", may_be_empty=True)
    # With no price of the utility's there is no cost to change.
    return step if change[_changing_rounds(run, step)].any() else None


def _changing_rounds(run: RunResults, step: int) -> Flags:
    """The rows of a window's rounds after its first."""
    table = run.round_table
    known = np.isfinite(table.numbers("change", may_be_empty=True))
    rows: Flags = known & (table.numbers("step") == step)
    return rows


def draw_rounds(run: RunResults, step: int, bins: Bins) -> Figure:
    table = run.round_table
    rows = _changing_rounds(run, step)
    kinds, number = np.array(table.texts("kind"))[rows], table.numbers("round")[rows]
    xi_cost = run.info.spec.coordination.xi[0]
    # A logarithmic axis has no place for a round that changed nothing.
    least = 10.0 ** (math.floor(math.log10(xi_cost or 1.0)) - 2)
    change = np.abs(table.numbers("change", may_be_empty=True)[rows]).clip(min=least)
    figure = style.new_figure(2.3)
    axes = figure.subplots()
    axes.plot(number, change, color="#BBBBBB", linewidth=0.7)
    key: Key = {}
    for kind in dict.fromkeys(kinds.tolist()):
        marker, colour = ROUND_KINDS.get(kind, ("o", style.GREY))
        chosen = kinds == kind
        key[kind] = axes.plot(number[chosen], change[chosen], marker, color=colour, ms=3.5)[0]
    key["ξ1"] = axes.axhline(max(xi_cost, least), **LIMIT_LOOK)
    title = f"The window of {run.clock.time(step):%Y-%m-%d %H:%M %Z}"
    finish(axes, title, "Change of utility cost\n(currency)", key)
    log_by_round(axes, least, max(change.max(), xi_cost))
    return figure
