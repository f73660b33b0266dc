"""A study on a feeder in one picture: its stress over time, and what each variant costs."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridaccord.report import style
from gridaccord.report.feeder_figures import is_rated
from gridaccord.report.panels import TimePanel
from gridaccord.report.time_axis import Bins
from gridaccord.results.run import RunResults
from gridaccord.studies.outcomes import Outcomes
from gridaccord.wording import amounts

COLOURS = {"rules": style.GREY, "alone": style.VERMILION, "dmpc": style.BLUE}
OTHER_COLOURS = (style.GREEN, style.ORANGE, style.SKY, style.PINK, style.BLACK)
TOTALS = {
    "overload_kvah": "Overload (kVAh)",
    "spilled_kwh": "Spilled PV and wind (kWh)",
    "energy_bills": "Bills (currency)",
}


def draw_feeder_comparison(outcomes: Outcomes, runs: Mapping[str, RunResults]) -> Figure:
    """`runs` are the first seed's, by label; the bars are means over the seeds."""
    variants, spare = outcomes.study.variants, iter(OTHER_COLOURS)
    colours = [COLOURS.get(variant.name) or next(spare) for variant in variants]
    bars_inches = 0.35 + 0.25 * len(variants)
    figure = style.new_figure(2.7 + bars_inches)
    rows = figure.add_gridspec(2, height_ratios=[2.7, bars_inches])
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    _draw_stress(top.subplots(), runs, colours)
    titles = dict(TOTALS)
    members = next(iter(runs.values())).summary["microgrids"].values()
    if all(member["wind_kwh"] == 0 for member in members):
        titles["spilled_kwh"] = "Spilled PV (kWh)"
    for axes, (key, title) in zip(bottom.subplots(1, 3, sharey=True), titles.items(), strict=True):
        means = outcomes.means(key)
        lengths = [mean or 0.0 for mean in means]
        bars = axes.barh(range(len(variants)), lengths, 0.7, color=colours)
        axes.bar_label(bars, amounts(means), padding=3)
        axes.set(title=title, xticks=[], xmargin=0.35)
        axes.set_yticks(range(len(variants)), [style.literal(v.label) for v in variants])
        axes.set_ylim(len(variants) - 0.5, -0.5)
        axes.axvline(0, color=style.BLACK, linewidth=0.6)
        axes.tick_params(length=0)
        axes.grid(visible=False)
        axes.spines[["left", "bottom"]].set_visible(False)
    return figure


def _draw_stress(axes: Axes, runs: Mapping[str, RunResults], colours: list[str]) -> None:
    """The worst loading; where nothing has a rating, the voltage that is furthest from 1 pu."""
    first = next(iter(runs.values()))
    bins = Bins.fitting(first.clock, range(len(first.steps)))
    if first.feeder and is_rated(first.feeder):
        panel = TimePanel(axes, "The most loaded line or transformer", "Loading (%)", bins, True)
        panel.limit("Rating", 100)
    else:
        panel = TimePanel(axes, "The voltage furthest from nominal", "Deviation (%)", bins, True)
    for (label, run), colour in zip(runs.items(), colours, strict=True):
        feeder = run.feeder
        assert feeder is not None
        stress = feeder.by_line("metered_loading") if is_rated(feeder) else feeder.voltages_pu() - 1
        width = 1.3 if label == "dmpc" else 0.8
        panel.line(label, 100 * np.fmax.reduce(abs(stress), 1), colour, width, zorder=2 + width)
    axes.set_ylim(bottom=0)
    panel.finish()
