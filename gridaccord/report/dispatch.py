"""The stacked dispatch and stored energy of a microgrid, or of the whole fleet."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gridaccord.arrays import Floats
from gridaccord.report import style
from gridaccord.report.panels import finish, share_time
from gridaccord.report.time_axis import Bins
from gridaccord.results.gather import GatheredRun
from gridaccord.results.spells import NEGLIGIBLE
from gridaccord.results.summary import METERED_ENERGIES, PRIVATE_ENERGIES

# From the axis outwards: label, the columns that add up to it, colour.
SUPPLY = (
    ("Wind", ("wind",), style.SKY),
    ("PV", ("pv",), style.YELLOW),
    ("Generator", ("generator",), style.VERMILION),
    ("Import", ("import",), "#CFD4DA"),
    ("Discharge", ("discharge",), style.BLUE),
    ("Shortfall", ("shortfall",), style.PINK),
    ("Unserved", ("unserved",), style.BLACK),
)
SINKS = (
    ("Charge", ("charge",), style.GREEN),
    ("Export", ("export",), "#6E7781"),
    ("Spilled, surplus", ("spilled", "surplus"), style.ORANGE),
)
LOADS: dict[str, dict[str, Any]] = {
    "Load": {"color": style.BLACK, "linewidth": 0.9},
    "Load less tasks": {"color": style.BLACK, "linewidth": 0.6, "linestyle": (0, (1, 1.5))},
    "Before curtailing": {"color": style.BLACK, "linewidth": 0.6, "linestyle": (0, (4, 2))},
}
MOST_BATTERY_LINES = 4


@dataclass(frozen=True)
class Dispatch:
    title: str
    power_kw: Mapping[str, Floats]
    """The layers and load lines that are not zero throughout, by label."""
    stored_kwh: Mapping[str, Floats]
    """At each step's start, and at the last one's end."""


def read_dispatches(run: GatheredRun, names: Iterable[str]) -> dict[str, Dispatch]:
    """Where a microgrid's own records end, the operator's bills show its exchange."""
    metered_kw = {key: run.billed(f"{key}_kw") for key in METERED_ENERGIES}
    return {
        name: _dispatch(run, name, {key: kw[name] for key, kw in metered_kw.items()})
        for name in names
    }


def _dispatch(run: GatheredRun, name: str, metered_kw: Mapping[str, Floats]) -> Dispatch:
    kw = {key: np.zeros(len(run.steps)) for key in PRIVATE_ENERGIES} | dict(metered_kw)
    recorded = run.recorded_steps(name)
    if recorded:
        own = run.agents[name].steps
        kw = {key: np.append(own.numbers(f"{key}_kw"), rest[recorded:]) for key, rest in kw.items()}
    power_kw = {label: np.sum([kw[key] for key in keys], 0) for label, keys, _ in SUPPLY + SINKS}
    power_kw = {label: values for label, values in power_kw.items() if _shows(values)}
    if not recorded:
        return Dispatch(f"{name}, as the operator metered it", power_kw, {})
    power_kw["Load"] = kw["critical"] + kw["flexible"] - kw["curtailed"] + kw["task"]
    power_kw["Load"][recorded:] = np.nan
    for label, change_kw in (
        ("Load less tasks", -kw["task"]),
        ("Before curtailing", kw["curtailed"]),
    ):
        if _shows(change_kw):
            power_kw[label] = power_kw["Load"] + change_kw
    return Dispatch(name, power_kw, _stored_kwh(run, name))


def _shows(values: Floats) -> bool:
    return bool(np.any(np.abs(values) > NEGLIGIBLE))


def _stored_kwh(run: GatheredRun, name: str) -> dict[str, Floats]:
    agent = run.agents[name]
    unknown = np.full(len(run.steps) - len(agent.steps), np.nan)
    stored_kwh = {
        device.name: np.array(
            [device.initial_kwh, *agent.steps.numbers(f"{device.name}.stored_kwh"), *unknown], float
        )
        for device in agent.info.devices
        if f"{device.name}.stored_kwh" in agent.steps.columns or device.table == "battery"
    }
    if len(stored_kwh) > MOST_BATTERY_LINES:
        return {f"All {len(stored_kwh)} batteries": np.sum(list(stored_kwh.values()), 0)}
    return stored_kwh


def fleet_dispatch(members: Sequence[Dispatch]) -> Dispatch:
    """The sum of microgrids whose records are whole."""
    power_kw = {
        label: np.sum([_power_kw(member, label) for member in members], 0)
        for label in labels_of(members)
    }
    stored = [kwh for member in members for kwh in member.stored_kwh.values()]
    stored_kwh = {"All batteries": np.sum(stored, 0)} if stored else {}
    return Dispatch(f"All {len(members):,} microgrids", power_kw, stored_kwh)


def _power_kw(member: Dispatch, label: str) -> Floats:
    load_kw = member.power_kw["Load"]
    return member.power_kw.get(label, load_kw if label in LOADS else np.zeros(len(load_kw)))


def labels_of(dispatches: Iterable[Dispatch]) -> set[str]:
    return {label for dispatch in dispatches for label in dispatch.power_kw}


class DispatchCanvas:
    """Axes, ticks and legend cost more than the data, so a large fleet shares one canvas."""

    def __init__(self, bins: Bins, dispatches: Collection[Dispatch]) -> None:
        with_storage = any(dispatch.stored_kwh for dispatch in dispatches)
        self._bins = bins
        self._drawn: list[Artist] = []
        height = 3.3 if with_storage else 2.4
        self._figure = figure = Figure(figsize=(style.WIDTH_INCHES, height))

        def place(bottom_inches: float, height_inches: float) -> tuple[float, float, float, float]:
            return 0.1, bottom_inches / height, 0.71, height_inches / height

        self._power = figure.add_axes(place(height - 1.97, 1.74))
        self._power.axhline(0, color=style.BLACK, linewidth=0.6)
        self._stored = figure.add_axes(place(0.43, 0.76)) if with_storage else None
        for axes, unit, ticks in zip(
            figure.axes, ("Power (kW)", "Stored (kWh)"), (6, 3), strict=False
        ):
            finish(axes, "", unit, {}, ticks=ticks)
            axes.yaxis.set_label_coords(-0.112, 0.5)
        share_time(figure, bins)
        self._add_key(labels_of(dispatches))

    def _add_key(self, labels: set[str]) -> None:
        key: dict[str, Artist] = {label: Line2D([], [], **look) for label, look in LOADS.items()}
        key |= {label: Patch(facecolor=colour) for label, _, colour in SUPPLY[::-1] + SINKS}
        shown = [label for label in key if label in labels]
        style.add_legend(
            self._figure,
            [key[label] for label in shown],
            shown,
            loc="upper left",
            bbox_to_anchor=(0.815, 1 - 0.1 / self._figure.get_figheight()),
            borderaxespad=0,
            labelspacing=0.3,
        )

    def draw(self, dispatch: Dispatch) -> Figure:
        """The one figure of this canvas, now showing this dispatch."""
        for artist in self._drawn:
            artist.remove()
        self._drawn = []
        self._power.set_title(style.literal(dispatch.title))
        highest_kw = self._stack(dispatch, SUPPLY, 1)
        lowest_kw = -self._stack(dispatch, SINKS, -1)
        for label, look in LOADS.items():
            if label in dispatch.power_kw:
                line = self._bins.draw(self._power, dispatch.power_kw[label], **look)
                highest_kw = float(np.nanmax(np.append(line.get_ydata(), highest_kw)))
                self._drawn.append(line)
        margin_kw = 0.04 * (highest_kw - lowest_kw) or 1.0
        self._power.set_ylim(lowest_kw - margin_kw * (lowest_kw < 0), highest_kw + margin_kw)
        self._draw_storage(dispatch)
        return self._figure

    def _stack(
        self, dispatch: Dispatch, layers: Sequence[tuple[str, tuple[str, ...], str]], sign: int
    ) -> float:
        """Draw the layers on one side of the axis, and return how far they reach."""
        x = np.repeat(self._bins.edges, 2)[1:-1]
        inner = np.zeros(len(x))
        shapes, colours = [], []
        for label, _, colour in layers:
            if label in dispatch.power_kw:
                outer = inner + sign * np.repeat(self._bins.means(dispatch.power_kw[label]), 2)
                shapes.append(np.vstack([_corners(x, outer), _corners(x, inner)[::-1]]))
                colours.append(colour)
                inner = outer
        stack = PolyCollection(shapes, facecolors=colours, linewidths=0)
        self._drawn.append(self._power.add_collection(stack, autolim=False))
        return float(np.abs(inner).max())

    def _draw_storage(self, dispatch: Dispatch) -> None:
        if not self._stored:
            return
        looks = zip(cycle([style.BLUE, style.VERMILION, style.GREEN]), ["-", "--", "-.", ":"])
        lines = [
            self._draw_level(self._stored, kwh, colour, dashes)
            for kwh, (colour, dashes) in zip(dispatch.stored_kwh.values(), looks, strict=False)
        ]
        most_kwh = np.nanmax(np.concatenate([[0], *dispatch.stored_kwh.values()]))
        self._stored.set_ylim(0, 1.08 * most_kwh or 1.0)
        names = list(map(style.shortened, dispatch.stored_kwh))
        key = style.add_legend(
            self._stored, lines, names, loc="lower left", bbox_to_anchor=(1.007, 0), borderaxespad=0
        )
        self._drawn += [*lines, key]

    def _draw_level(self, axes: Axes, kwh: Floats, colour: str, dashes: str) -> Line2D:
        """Where steps are grouped: their mean, in a band from the least to the most."""
        bins, look = self._bins, {"color": colour, "linestyle": dashes}
        if bins.steps_each == 1:
            steps = np.arange(bins.span.start, bins.span.stop + 1)
            return axes.plot(steps, kwh[steps], color=colour, linestyle=dashes)[0]
        low, high = bins.troughs(kwh[1:]), bins.peaks(kwh[1:])
        self._drawn.append(bins.fill(axes, low, high, color=colour, alpha=0.2))
        return bins.draw(axes, kwh[1:], **look)


def draw_dispatch(run: GatheredRun, names: Sequence[str], bins: Bins) -> Figure:
    """Of one microgrid, or of several added up."""
    dispatches = list(read_dispatches(run, names).values())
    dispatch = fleet_dispatch(dispatches) if len(names) > 1 else dispatches[0]
    return DispatchCanvas(bins, [dispatch]).draw(dispatch)


def _corners(x: Floats, y: Floats) -> Floats:
    """An outline without the points inside its level stretches."""
    keep = np.ones(len(x), dtype=bool)
    keep[1:-1] = (y[1:-1] != y[:-2]) | (y[1:-1] != y[2:])
    return np.column_stack([x[keep], y[keep]])
