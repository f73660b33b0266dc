"""A study's figures, each with its name and caption."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from gridaccord.arrays import Floats
from gridaccord.report import style
from gridaccord.report.figures import MOST_POINTS
from gridaccord.report.panels import finish
from gridaccord.report.time_axis import Bins
from gridaccord.results.run import RunResults
from gridaccord.studies.comparisons import INTERVAL, ending, pair_label
from gridaccord.studies.feeder_figure import draw_feeder_comparison
from gridaccord.studies.outcomes import Outcomes
from gridaccord.studies.study import METHOD_KEY, PI_KEY

MOST_NAMED = 16


def name_places(axes: Axes, labels: Sequence[str], room: int) -> None:
    every = -(-len(labels) // MOST_NAMED)
    shown = [style.literal(style.shortened(label)) for label in labels[::every]]
    crowded = len(shown) * (max(map(len, shown)) + 1) > room
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(0, len(labels), every), shown, **(slant if crowded else {}))
    axes.set_xlim(-0.5, len(labels) - 0.5)


ENDINGS: dict[str, dict[str, Any]] = {
    "equilibrium": {"marker": "o", "color": style.BLUE},
    "no equilibrium": {"marker": "s", "color": style.ORANGE},
    "unconverged: frozen": {"marker": "D", "color": style.BLACK},
    "unconverged: round limit": {"marker": "X", "color": style.VERMILION},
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
    key: dict[str, Any] = {}
    for axes, (measure, title, unit) in zip(
        figure.subplots(rows, 2, squeeze=False).flat, panels, strict=True
    ):
        values = np.array([outcomes.mean(v.name, measure) for v in study.variants], dtype=float)
        places, ordered = _place_values(axes, outcomes)
        if ordered:
            order = np.argsort(places)
            axes.plot(places[order], values[order], color=style.GREY, linewidth=0.8)
        for name, look in ENDINGS.items():
            if (chosen := endings == name).any():
                key[name] = axes.plot(places[chosen], values[chosen], ls="", ms=5, **look)[0]
        axes.set(title=title, ylabel=unit)
        _scale(axes, measure, values[np.isfinite(values)])
    swept = study.definition.key or ""
    label = "π, in units of buy_factor·a1·Δt" if swept == PI_KEY else style.literal(swept)
    figure.supxlabel(label, fontsize=8)
    style.add_legend(figure, list(key.values()), [name.capitalize() for name in key])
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
    style.plain_numbers(axes.yaxis, 5, whole=measure == "median_rounds")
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
    handles: list[Any] = []
    for index, pair in enumerate(pairs):
        found = [outcomes.difference(pair, "cost", name) for name in names]
        means = np.array([each.mean if each else np.nan for each in found])
        margins = np.array([each.margin or 0.0 if each else 0.0 for each in found])
        places = np.arange(len(names)) + 0.7 * ((index + 0.5) / len(pairs) - 0.5)
        colour = style.PALETTE[index % len(style.PALETTE)]
        if len(names) <= MOST_NAMED:
            handles.append(axes.bar(places, means, 0.62 / len(pairs), color=colour)[0])
        else:
            handles += axes.plot(
                places, means, MARKERS[index % len(MARKERS)], color=colour, markersize=2.5
            )
        if margins.any():
            axes.vlines(places, means - margins, means + margins, style.BLACK, linewidth=0.8)
    axes.axhline(0, color=style.BLACK, linewidth=0.6)
    name_places(axes, names, 90)
    axes.grid(visible=False, axis="x")
    axes.set(xlabel="Microgrid", ylabel="Change in cost (currency)")
    style.plain_numbers(axes.yaxis)
    labels = [pair_label(outcomes, pair) for pair in pairs]
    style.add_legend(figure, handles, labels, loc="outside upper right", ncols=2 + (len(pairs) > 4))
    return figure


def _generation(runs: Mapping[str, RunResults]) -> Figure:
    first = next(iter(runs.values()))
    bins = Bins.fitting(first.clock, range(len(first.steps)), MOST_POINTS)
    figure = style.new_figure(4.6)
    total, fast, price = figure.subplots(3, sharex=True, height_ratios=[2, 1.2, 1.2])
    handles = []
    for index, results in enumerate(runs.values()):
        numbers = results.steps.numbers
        look = {"color": style.PALETTE[index], "linestyle": DASHES[index], "linewidth": 0.9}
        handles.append(bins.draw(total, results.metered_kw, **look))
        bins.draw(fast, results.metered_kw - numbers("utility_kw"), **look)
        bins.draw(price, numbers("base_price"), **look)
    finish(total, "The utility's actual supply", "Power (kW)", {}, ticks=4)
    finish(fast, "Actual less planned", "Power (kW)", {}, ticks=4)
    finish(price, "Base price", "Price (currency/kWh)", {}, ticks=4)
    bins.label(price)
    style.add_legend(figure, handles, list(runs), loc="outside upper right", ncols=len(runs))
    figure.align_ylabels()
    return figure
