"""A study's figures, each with its name and caption."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from gridaccord.arrays import Floats
from gridaccord.report import style
from gridaccord.report.panels import Panel, Stack
from gridaccord.report.time_axis import Bins
from gridaccord.results.run import RunResults
from gridaccord.studies.comparisons import INTERVAL, ending, pair_label
from gridaccord.studies.feeder_figure import draw_feeder_comparison
from gridaccord.studies.outcomes import Outcomes
from gridaccord.studies.study import METHOD_KEY, PI_KEY

MOST_NAMED = 16
LONGEST_LABEL = 16


def name_places(axes: Axes, labels: Sequence[str], room: int) -> None:
    every = -(-len(labels) // MOST_NAMED)
    cut = (s if len(s) <= LONGEST_LABEL else f"{s[: LONGEST_LABEL - 1]}…" for s in labels[::every])
    shown = list(map(style.literal, cut))
    crowded = len(shown) * (max(map(len, shown)) + 1) > room
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(0, len(labels), every), shown, **(slant if crowded else {}))
    axes.set_xlim(-0.5, len(labels) - 0.5)


ENDINGS = {
    "equilibrium": ("o", style.BLUE),
    "no equilibrium": ("s", style.ORANGE),
    "unconverged: frozen": ("D", style.BLACK),
    "unconverged: round limit": ("X", style.VERMILION),
}
ROUNDS = ("median_rounds", "Rounds", "Rounds a window")
PI_PANELS = [ROUNDS, ("regret_per_window", "Regret", "Regret a window (currency)")]
SWEEP_PANELS = [
    ("total_cost", "Total settled cost", "Cost (currency)"),
    ("fast_kwh", "Fast generation", "Energy (kWh)"),
    ("peak_kw", "Peak load", "Power (kW)"),
    ROUNDS,
]
METHOD_PANELS = [*PI_PANELS, SWEEP_PANELS[0], ("social_cost", "Social cost", "Cost (currency)")]
PANELS_BY_KEY = {PI_KEY: PI_PANELS, METHOD_KEY: METHOD_PANELS}


def draw_sweep(outcomes: Outcomes) -> Figure:
    panels = PANELS_BY_KEY.get(outcomes.study.definition.key or "", SWEEP_PANELS)
    study, rows = outcomes.study, len(panels) // 2
    figure = style.new_figure(0.5 + 2.1 * rows)
    endings = np.array([ending(outcomes, variant) for variant in study.variants])
    grid = figure.subplots(rows, 2, squeeze=False).flat
    for axes, (measure, title, unit) in zip(grid, panels, strict=True):
        panel = Panel(axes, title, unit)
        values = np.array(outcomes.means(measure), dtype=float)
        places, ordered = _place_values(axes, outcomes)
        if ordered:
            order = np.argsort(places)
            axes.plot(places[order], values[order], color=style.GREY, linewidth=0.8)
        for name, (mark, colour) in ENDINGS.items():
            if (own := endings == name).any():
                panel.plot(name.capitalize(), places[own], values[own], colour, marker=mark, ls="")
        _scale(axes, measure, values[np.isfinite(values)])
    swept = study.definition.key or ""
    label = "π, in units of buy_factor·a1·Δt" if swept == PI_KEY else style.literal(swept)
    figure.supxlabel(label, fontsize=8)
    style.add_legend(figure, panel.key, loc="outside upper right", ncols=len(ENDINGS))
    return figure


def _place_values(axes: Axes, outcomes: Outcomes) -> tuple[Floats, bool]:
    """Where each variant stands on the x axis, and whether those places are quantities."""
    values = outcomes.study.definition.values
    labels = [variant.label for variant in outcomes.study.variants]
    if not all(type(value) in (int, float) for value in values):
        name_places(axes, labels, 45)
        return np.arange(float(len(values))), False
    places = np.array(values, dtype=float)
    if places.min() > 0 and places.max() >= 30 * places.min():
        axes.set_xscale("log")
        every = -(-len(values) // 10)
        order = np.argsort(places)[::every]
        axes.set_xticks(places[order], [labels[index] for index in order])
        axes.xaxis.set_minor_locator(NullLocator())
    else:
        style.plain_numbers(axes.xaxis, whole=all(type(value) is int for value in values))
    return places, True


def _scale(axes: Axes, measure: str, values: Floats) -> None:
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    if measure == "regret_per_window" and 0 < 30 * low < high:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        return
    style.plain_numbers(axes.yaxis, whole=measure == "median_rounds")
    if measure in ("median_rounds", "regret_per_window"):
        axes.set_ylim(0, 1.08 * high or 1)
    else:
        # Without a least range, rounding noise would fill the panel like a trend.
        room = max(0.08 * (high - low), 5e-4 * abs(high), 1e-3)
        axes.set_ylim(low - room, high + room)


# Each mark has a shape and each line a dash of its own, so that grey print tells them apart too.
MARKERS = "osD^vPX"
DASHES = ("-", "--", ":", "-.", (0, (5, 1)), (0, (1, 3)), (0, (3, 1, 1, 1, 1, 1)), (0, (8, 2)))

Drawing = tuple[str, Figure, str]


def draw_figures(outcomes: Outcomes, runs: Mapping[str, RunResults]) -> Iterator[Drawing]:
    """`runs` are the first seed's, by label. Call this within `figure_style`."""
    study = outcomes.study
    if study.definition.key == PI_KEY:
        caption = "Rounds and regret against π. Few rounds mean little unless regret is low too."
        yield "convergence", draw_sweep(outcomes), caption
        return
    if study.definition.kind == "sweep":
        yield "sweep", draw_sweep(outcomes), "The runs against the swept value."
        return
    seed = f" Seed {study.seeds[0]}." * (len(study.seeds) > 1)
    if any(results.feeder for results in runs.values()):
        caption = "The feeder under each variant, as metered. Bills include contracts and refunds."
        yield "feeder", draw_feeder_comparison(outcomes, runs), caption + seed
    bars = f" Bars are {INTERVAL}s." * (len(study.seeds) > 1)
    caption = "The change in each microgrid's settled cost. Below zero is a saving."
    yield "cost_changes", _cost_changes(outcomes), caption + bars
    caption = "What the utility supplied, the part that was not planned, and the base price."
    yield "generation", _generation(runs), caption + seed


def _cost_changes(outcomes: Outcomes) -> Figure:
    names, pairs = outcomes.microgrids, outcomes.study.pairs
    figure = style.new_figure(2.7)
    axes = figure.subplots()
    panel = Panel(axes, "", "Change in cost (currency)")
    for index, pair in enumerate(pairs):
        found = [outcomes.difference(pair, "cost", name) for name in names]
        means = np.array([each.mean if each else np.nan for each in found])
        margins = np.array([each.margin or 0.0 if each else 0.0 for each in found])
        places: Any = np.arange(len(names)) + 0.7 * ((index + 0.5) / len(pairs) - 0.5)
        label, colour = pair_label(outcomes, pair), style.PALETTE[index % len(style.PALETTE)]
        if len(names) <= MOST_NAMED:
            panel.key[label] = axes.bar(places, means, 0.62 / len(pairs), color=colour)[0]
        else:
            marker = MARKERS[index % len(MARKERS)]
            panel.plot(label, places, means, colour, marker=marker, ls="", ms=2.5)
        if margins.any():
            axes.vlines(places, means - margins, means + margins, style.BLACK, linewidth=0.8)
    axes.axhline(0, color=style.BLACK, linewidth=0.6)
    name_places(axes, names, 90)
    axes.grid(visible=False, axis="x")
    axes.set_xlabel("Microgrid")
    style.add_legend(figure, panel.key, loc="outside upper right", ncols=2 + (len(pairs) > 4))
    return figure


def _generation(runs: Mapping[str, RunResults]) -> Figure:
    first = next(iter(runs.values()))
    stack = Stack(Bins.fitting(first.clock, range(len(first.steps))))
    total = stack.add("The utility's actual supply", "Power (kW)", 1.6)
    fast = stack.add("Actual less planned", "Power (kW)", 0.9)
    price = stack.add("Base price", "Price (currency/kWh)")
    for (label, run), colour, dashes in zip(runs.items(), style.PALETTE, DASHES, strict=False):
        total.line(label, run.metered_kw, colour, ls=dashes)
        fast.line("", run.metered_kw - run.steps.numbers("utility_kw"), colour, ls=dashes)
        price.line("", run.steps.numbers("base_price"), colour, ls=dashes)
    return stack.figure()
