"""The operator's figures: prices, generation and convergence."""

import math

import numpy as np

from gridaccord.arrays import Flags
from gridaccord.report import style
from gridaccord.report.panels import Stack
from gridaccord.results.run import RunResults
from gridaccord.results.spells import NEGLIGIBLE

PRICES = {"buy": (style.VERMILION, 0.8), "base": (style.BLACK, 1.1), "sell": (style.BLUE, 0.8)}
ROUND_KINDS = {
    "relax": ("o", style.SKY),
    "commit": ("s", style.VERMILION),
    "turn": ("v", style.ORANGE),
    "refine": ("^", style.BLUE),
    "regret": ("D", style.BLACK),
    "paper": ("o", style.BLUE),
}


def draw_prices(run: RunResults, stack: Stack) -> None:
    panel, steps = stack.add("Prices", "Price (currency/kWh)", 1.7), run.steps
    base = steps.numbers("base_price")
    for side, look in PRICES.items():
        if np.any((price := steps.numbers(f"{side}_price")) != base) or side == "base":
            panel.line(side.capitalize(), price, *look)
    if (congestion_price := steps.numbers_or_zeros("congestion_price"))[stack.bins.span].any():
        panel.band("Moved by a limit", base - congestion_price, base, style.ORANGE, alpha=0.35)
    panel.shade("Outage", steps.numbers_or_zeros("outage") > 0)


def draw_generation(run: RunResults, stack: Stack) -> None:
    steps, utility = run.steps, run.info.spec.utility
    metered = run.summary["settlement"] == "metered"
    planned_kw, actual_kw = steps.numbers("utility_kw"), run.metered_kw
    panel = stack.add(f"The utility's {'supply' if metered else 'generation'}", "Power (kW)", 1.6)
    panel.line("Planned", planned_kw, style.BLUE, zorder=3)
    panel.line("Actual", actual_kw, style.ORANGE)
    low_kw, high_kw = panel.axes.dataLim.intervaly
    near_kw = 0.25 * (high_kw - low_kw) + 1e-3 * max(-low_kw, high_kw)
    for limit_kw in (utility.min_kw, utility.max_kw):
        # A distant limit would only flatten the curves.
        if isinstance(limit_kw, int | float) and low_kw - near_kw < limit_kw < high_kw + near_kw:
            panel.limit("Limit", limit_kw)
    for column, power_kw in (("breach_kw", planned_kw), ("metered_breach_kw", actual_kw)):
        panel.mark("Limit breached", np.abs(steps.numbers_or_zeros(column)) > NEGLIGIBLE, power_kw)
    panel.shade("Outage", steps.numbers_or_zeros("outage") > 0)
    title = "Actual less planned" if metered else "Fast generation: actual less planned"
    stack.add(title, "Power (kW)", 0.7).bars("", actual_kw - planned_kw, style.ORANGE)


def draw_convergence(run: RunResults, stack: Stack) -> None:
    """A long run shows peaks, since a mean would hide the one window that failed."""
    panel = stack.add("Rounds of each window", "Rounds", peaks=True)
    panel.bars("", rounds := run.steps.numbers("rounds"), style.BLUE)
    panel.mark("Unconverged", ~run.steps.flags("converged"), rounds)
    style.plain_numbers(panel.axes.yaxis, whole=True)
    if not run.agents:
        return
    regret, gross = (
        np.array([run.recorded(name, column) for name in run.agents])
        for column in ("regret", "window_cost")
    )
    percent = 100 * np.fmax.reduce(regret / np.where(gross > NEGLIGIBLE, gross, np.inf), initial=0)
    whose = "of any microgrid" if run.summary["complete"] else "in the records at hand"
    panel = stack.add(f"The worst regret {whose}", "Share of gross cost (%)", peaks=True)
    panel.bars("", percent, style.GREEN)
    panel.limit("Tolerance", 100 * run.info.rules.regret_tolerance)
    panel.mark("No equilibrium", ~run.steps.flags("equilibrium"), percent)


def changing_rounds(run: RunResults, step: int) -> Flags:
    """The rows of a window's rounds after its first; none if the utility has no cost to change."""
    change = run.round_table.numbers("change", may_be_empty=True)
    rows: Flags = np.isfinite(change) & (run.round_table.numbers("step") == step)
    return rows & change[rows].any()


def draw_rounds(run: RunResults, step: int, stack: Stack) -> None:
    table, rows = run.round_table, changing_rounds(run, step)
    kinds, number = np.array(table.texts("kind"))[rows], table.numbers("round")[rows]
    xi_cost = run.info.spec.coordination.xi[0]
    # A logarithmic axis has no place for a round that changed nothing.
    least = 10.0 ** (math.floor(math.log10(xi_cost or 1.0)) - 2)
    change = np.abs(table.numbers("change", may_be_empty=True)[rows]).clip(min=least)
    title = f"The utility's cost in the window of {run.clock.time(step):%Y-%m-%d %H:%M %Z}"
    panel = stack.add_plain(title, "Change (currency)", 1.7)
    panel.plot("", number, change, "#BBBBBB", lw=0.7)
    for kind in dict.fromkeys(kinds.tolist()):
        (marker, colour), chosen = ROUND_KINDS.get(kind, ("o", style.GREY)), kinds == kind
        panel.plot(kind, number[chosen], change[chosen], colour, marker=marker, ls="", ms=3.5)
    panel.limit("ξ1", max(xi_cost, least))
    panel.log_by_round(least)
