"""A study's figures, each with its name and caption."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gridaccord.report import style
from gridaccord.report.figures import MOST_POINTS
from gridaccord.report.time_axis import Bins
from gridaccord.results.run import RunResults
from gridaccord.studies.named_axis import MOST_NAMED, name_places
from gridaccord.studies.outcomes import Outcomes
from gridaccord.studies.study import PI_KEY
from gridaccord.studies.sweep_figure import draw_sweep
from gridaccord.studies.tables import INTERVAL, pair_label

# Each mark has a shape and each line a dash of its own, so that grey print tells them apart too.
MARKERS = "osD^"
DASHES = ("-", "--", ":", "-.")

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
    bars = f" Bars are {INTERVAL}s." * (len(study.seeds) > 1)
    caption = "The change in each microgrid's settled cost. Below zero is a saving."
    yield "cost_changes", _cost_changes(outcomes), caption + bars
    seed = f" Seed {study.seeds[0]}." * (len(study.seeds) > 1)
    caption = "The utility's actual generation, its fast part, and the base price."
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
            handles += axes.plot(places, means, MARKERS[index % 4], color=colour, markersize=2.5)
        if margins.any():
            axes.vlines(places, means - margins, means + margins, style.BLACK, linewidth=0.8)
    axes.axhline(0, color=style.BLACK, linewidth=0.6)
    name_places(axes, names, 90)
    axes.grid(visible=False, axis="x")
    axes.set(xlabel="Microgrid", ylabel="Change in cost (currency)")
    style.plain_numbers(axes.yaxis)
    labels = [pair_label(outcomes, pair) for pair in pairs]
    style.add_legend(figure, handles, labels, loc="outside upper right", ncols=2)
    return figure


def _generation(runs: Mapping[str, RunResults]) -> Figure:
    first = next(iter(runs.values()))
    bins = Bins.fitting(first.clock, range(len(first.gathered.steps)), MOST_POINTS)
    figure = style.new_figure(4.6)
    total, fast, price = figure.subplots(3, sharex=True, height_ratios=[2, 1.2, 1.2])
    handles = []
    for index, results in enumerate(runs.values()):
        numbers = results.gathered.steps.numbers
        look = {"color": style.PALETTE[index % 4], "linestyle": DASHES[index % 4], "linewidth": 0.9}
        handles.append(bins.draw(total, numbers("utility_kw") + numbers("fast_kw"), **look))
        bins.draw(fast, numbers("fast_kw"), **look)
        bins.draw(price, numbers("base_price"), **look)
    total.set(title="Actual generation", ylabel="Power (kW)")
    fast.set(title="Fast generation", ylabel="Power (kW)")
    price.set(title="Base price", ylabel="Price (currency/kWh)")
    for axes in (total, fast, price):
        style.plain_numbers(axes.yaxis, 4)
    bins.label(price)
    style.add_legend(figure, handles, list(runs))
    figure.align_ylabels()
    return figure
