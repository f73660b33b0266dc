"""The pieces that the panels of several figures share."""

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

Key = dict[str, Artist]

LIMIT_LOOK: dict[str, Any] = {"color": style.GREY, "linestyle": "--", "linewidth": 0.8}


def draw_bars(axes: Axes, edges: Floats, values: Floats, colour: str) -> None:
    """As one shape, which is far quicker than a rectangle a step."""
    area = axes.fill_between(np.repeat(edges, 2)[1:-1], np.repeat(values, 2), color=colour, lw=0)
    area.sticky_edges.y.append(0)
    if not values.any():
        axes.update_datalim([(edges[0], 0.1)])


def mark_steps(axes: Axes, bins: Bins, heights: Floats, label: str, *, at_end: bool = False) -> Key:
    """A cross at each step whose height is a number; one a bin, where steps are grouped."""
    heights, middles = bins.peaks(heights), (bins.edges[:-1] + bins.edges[1:]) / 2
    middles += 0.5 * (at_end and bins.steps_each == 1)
    shown = np.isfinite(heights)
    if not shown.any():
        return {}
    look: dict[str, Any] = {"color": style.VERMILION, "clip_on": False, "zorder": 4}
    return {label: axes.plot(middles[shown], heights[shown], "x", **look)[0]}


def shade_steps(axes: Axes, bins: Bins, chosen: Flags, label: str, colour: str = "#E4E8EC") -> Key:
    """A backdrop, the panel's whole height, behind the chosen steps."""
    shares = bins.peaks(chosen.astype(float))
    if not shares.any():
        return {}
    placing = {"transform": axes.get_xaxis_transform(), "zorder": 0}
    return {label: bins.fill(axes, 0 * shares, shares, color=colour, **placing)}


def finish(
    axes: Axes, title: str, unit: str, key: Key, *, ticks: int = 6, whole: bool = False
) -> None:
    axes.set_title(style.literal(title))
    axes.set_ylabel(unit)
    style.plain_numbers(axes.yaxis, ticks, whole=whole)
    if key:
        style.add_legend(axes, list(key.values()), list(key))


def share_time(figure: Figure, bins: Bins, shown: str = "means") -> None:
    """One time axis for panels that stand above each other, labelled under the last."""
    for axes in figure.axes:
        bins.label(axes, shown)
    for axes in figure.axes[:-1]:
        axes.set_xlabel("")
        axes.tick_params(labelbottom=False)
    figure.align_ylabels()


def log_by_round(axes: Axes, least: float, most: float) -> None:
    """Values that were clipped at `least`, a power of ten, against the round's number."""
    axes.set_yscale("log")
    axes.yaxis.set_minor_locator(NullLocator())
    decades = range(round(math.log10(least)), math.floor(math.log10(most)) + 1)
    decades = decades[:: 1 + len(decades) // 9]
    labels = [f"{10.0**decade:,.{max(0, -decade)}f}" for decade in decades]
    axes.set_yticks([10.0**decade for decade in decades], [f"≤ {labels[0]}", *labels[1:]])
    axes.set_xlabel("Round")
    style.plain_numbers(axes.xaxis, 12, whole=True)
