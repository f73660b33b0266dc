"""The panels that figures are made of."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from gridaccord.arrays import Flags, Floats
from gridaccord.report import style
from gridaccord.report.time_axis import Bins

CROWDED_POINTS = 250
LEGEND_LETTERS = 18
GAP_INCHES = 0.45
"""Under a panel: room for its ticks, and for the next title or the axis's name."""


class Panel:
    """Axes with a title and a unit. What is drawn under a label goes into the legend."""

    def __init__(self, axes: Axes, title: str, unit: str) -> None:
        self.axes, self.key = axes, style.Key()
        axes.set(title=style.literal(title), ylabel=unit)
        style.plain_numbers(axes.yaxis)

    def plot(self, label: str, x: Floats, y: Floats, colour: Any, **look: Any) -> None:
        self.key[label] = self.axes.plot(x, y, color=colour, **look)[0]

    def limit(self, label: str, value: float) -> None:
        self.key[label] = self.axes.axhline(value, color=style.GREY, linestyle="--", linewidth=0.8)

    def log_by_round(self, least: float) -> None:
        """Values that were clipped at `least`, a power of ten, against the round's number."""
        axes, most = self.axes, max(self.axes.dataLim.ymax, 10 * least)
        axes.set(yscale="log", xlabel="Round")
        axes.yaxis.set_minor_locator(NullLocator())
        decades = range(round(math.log10(least)), math.floor(math.log10(most)) + 1)
        decades = decades[:: 1 + len(decades) // 9]
        labels = [f"{10.0**decade:,.{max(0, -decade)}f}" for decade in decades]
        axes.set_yticks([10.0**decade for decade in decades], [f"≤ {labels[0]}", *labels[1:]])
        style.plain_numbers(axes.xaxis, whole=True)

    def finish(self) -> None:
        if not self.axes.dataLim.intervaly.any():
            self.axes.set_ylim(0, 1)
        if key := {label: artist for label, artist in self.key.items() if label}:
            beside = {"loc": "upper left", "bbox_to_anchor": (1, 1.05), "labelspacing": 0.3}
            legend = style.add_legend(self.axes, key, **beside)
            for text, label in zip(legend.get_texts(), key, strict=True):
                lines = textwrap.wrap(label, LEGEND_LETTERS, max_lines=2, placeholder="…")
                text.set_text("\n".join(map(style.literal, lines)))


class TimePanel(Panel):
    """It takes a value a step. Where steps are grouped, it shows their means or their peaks."""

    def __init__(self, axes: Axes, title: str, unit: str, bins: Bins, peaks: bool = False) -> None:
        if bins.steps_each > 1:
            hours = bins.steps_each * bins.clock.step_hours
            title += f" ({'extremes' if peaks else 'means'} over {hours:g} h)"
        super().__init__(axes, title, unit)
        self.bins, self._grouped = bins, bins.peaks if peaks else bins.means
        bins.label(axes)

    def line(self, label: str, values: Floats, colour: Any, lw: float = 0.9, **look: Any) -> None:
        self.held(label, self._grouped(values), colour, lw, **look)

    def held(self, label: str, by_bin: Floats, colour: Any, lw: float = 0.9, **look: Any) -> None:
        lw *= 0.6 if len(by_bin) > CROWDED_POINTS else 1
        x = np.repeat(self.bins.edges, 2)[1:-1]
        self.plot(label, x, np.repeat(by_bin, 2), colour, lw=lw, **look)

    def band(self, label: str, low: Floats, high: Floats, colour: str, **look: Any) -> None:
        self._fill(label, self._grouped(low), self._grouped(high), colour, **look)

    def bars(self, label: str, values: Floats, colour: str) -> None:
        """As one shape, which is far quicker than a rectangle a step."""
        self.band(label, 0 * values, values, colour)

    def _fill(self, label: str, low: Floats, high: Floats, colour: str, **look: Any) -> None:
        # Equal bins become one, which keeps the page small.
        new = np.append(True, np.diff([low, high]).any(axis=0))
        x = np.repeat(self.bins.edges[np.append(new, True)], 2)[1:-1]
        sides = np.repeat([low[new], high[new]], 2, axis=1)
        self.key[label] = self.axes.fill_between(x, *sides, color=colour, lw=0, **look)
        self.key[label].sticky_edges.y.append(0)

    def level(self, label: str, values: Floats, colour: str, **look: Any) -> None:
        """From a value at each step's edge. Grouped steps get a band from the least to the most."""
        bins, at_ends = self.bins, values[1:]
        if bins.steps_each == 1:
            self.plot(label, bins.edges, values[bins.edges.astype(int)], colour, **look)
        else:
            self._fill("", bins.troughs(at_ends), bins.peaks(at_ends), colour, alpha=0.2)
            self.line(label, at_ends, colour, **look)

    def mark(self, label: str, chosen: Flags, heights: Floats, at_end: bool = False) -> None:
        """A cross at each chosen step; one a bin, where steps are grouped."""
        heights, edges = self.bins.peaks(np.where(chosen, heights, np.nan)), self.bins.edges
        x = edges[1:] if at_end else (edges[:-1] + edges[1:]) / 2
        if np.isfinite(heights).any():
            self.plot(label, x, heights, style.VERMILION, marker="x", ls="", clip_on=False)

    def shade(self, label: str, chosen: Flags, colour: str = "#E4E8EC") -> None:
        """A backdrop, the panel's whole height, behind the chosen steps."""
        if (shares := self.bins.peaks(chosen.astype(float))).any():
            placing = {"transform": self.axes.get_xaxis_transform(), "zorder": 0}
            self._fill(label, 0 * shares, shares, colour, **placing)


class Stack:
    """Panels above each other, each with its legend to its right.

    It is laid out by hand, which is quicker: a large fleet's page has a hundred of these.
    """

    def __init__(self, bins: Bins) -> None:
        self.bins, self._figure, self._inches = bins, Figure(), dict[Panel, float]()

    def add(self, title: str, unit: str, inches: float = 1.2, peaks: bool = False) -> TimePanel:
        panel = TimePanel(self._figure.add_subplot(), title, unit, self.bins, peaks)
        self._inches[panel] = inches
        return panel

    def add_plain(self, title: str, unit: str, inches: float) -> Panel:
        self._inches[panel := Panel(self._figure.add_subplot(), title, unit)] = inches
        return panel

    def figure(self) -> Figure:
        height = bottom = sum(inches + GAP_INCHES for inches in self._inches.values()) + 0.25
        self._figure.set_size_inches(style.WIDTH_INCHES, height)
        for panel, inches in self._inches.items():
            bottom -= inches + GAP_INCHES
            panel.axes.set_position((0.11, (bottom + 0.2) / height, 0.69, inches / height))
            panel.axes.yaxis.set_label_coords(-0.125, 0.5)
            panel.finish()
        for axes in self._figure.axes[:-1]:
            axes.set_xlabel("")
        return self._figure


def stacked(draw: Callable[[Stack], None], bins: Bins) -> Figure:
    draw(stack := Stack(bins))
    return stack.figure()
