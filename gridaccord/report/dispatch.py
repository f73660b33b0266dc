"""The stacked dispatch and stored energy of a microgrid, or of the whole fleet."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridaccord.arrays import Floats
from gridaccord.report import style
from gridaccord.report.panels import Key, finish, share_time
from gridaccord.report.time_axis import Bins
from gridaccord.results.gather import GatheredRun
from gridaccord.results.spells import NEGLIGIBLE
from gridaccord.results.summary import METERED_ENERGIES, PRIVATE_ENERGIES

Layer = tuple[str, tuple[str, ...], str]
"""Its label, the columns that add up to it, and its colour."""

# From the axis outwards.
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
        for label in {label for member in members for label in member.power_kw}
    }
    stored = [kwh for member in members for kwh in member.stored_kwh.values()]
    stored_kwh = {"All batteries": np.sum(stored, 0)} if stored else {}
    return Dispatch(f"All {len(members):,} microgrids", power_kw, stored_kwh)


def _power_kw(member: Dispatch, label: str) -> Floats:
    load_kw = member.power_kw["Load"]
    return member.power_kw.get(label, load_kw if label in LOADS else np.zeros(len(load_kw)))


def draw_dispatch(run: GatheredRun, names: Sequence[str], bins: Bins) -> Figure:
    """Of one microgrid, or of several added up."""
    members = list(read_dispatches(run, names).values())
    dispatch = fleet_dispatch(members) if len(members) > 1 else members[0]
    height = 3.3 if dispatch.stored_kwh else 2.4
    # Laid out by hand, which is quicker: a large fleet's page has a hundred of these.
    figure = Figure(figsize=(style.WIDTH_INCHES, height))

    def panel(bottom_inches: float, height_inches: float) -> Axes:
        axes = figure.add_axes((0.1, bottom_inches / height, 0.71, height_inches / height))
        axes.yaxis.set_label_coords(-0.112, 0.5)
        return axes

    key = _draw_power(panel(height - 1.97, 1.74), bins, dispatch)
    style.add_legend(
        figure,
        list(key.values()),
        list(key),
        loc="upper left",
        bbox_to_anchor=(0.815, 1 - 0.1 / height),
        borderaxespad=0,
        labelspacing=0.3,
    )
    if dispatch.stored_kwh:
        _draw_storage(panel(0.43, 0.76), bins, dispatch.stored_kwh)
    share_time(figure, bins)
    return figure


def _draw_power(axes: Axes, bins: Bins, dispatch: Dispatch) -> Key:
    axes.axhline(0, color=style.BLACK, linewidth=0.6)
    power_kw = dispatch.power_kw
    above, below = _stack(axes, bins, power_kw, SUPPLY, 1), _stack(axes, bins, power_kw, SINKS, -1)
    loads: Key = {
        label: bins.draw(axes, power_kw[label], **look)
        for label, look in LOADS.items()
        if label in power_kw
    }
    lowest_kw, highest_kw = axes.dataLim.intervaly
    margin_kw = 0.04 * (highest_kw - lowest_kw) or 1.0
    axes.set_ylim(lowest_kw - margin_kw * (lowest_kw < 0), highest_kw + margin_kw)
    finish(axes, dispatch.title, "Power (kW)", {})
    return loads | dict(reversed(above.items())) | below


def _stack(
    axes: Axes, bins: Bins, power_kw: Mapping[str, Floats], layers: Sequence[Layer], sign: int
) -> Key:
    """The layers on one side of the axis."""
    x = np.repeat(bins.edges, 2)[1:-1]
    inner, key = np.zeros(len(x)), Key()
    for label, _, colour in layers:
        if label in power_kw:
            outer = inner + sign * np.repeat(bins.means(power_kw[label]), 2)
            outline = np.vstack([_corners(x, outer), _corners(x, inner)[::-1]])
            key[label] = axes.fill(*outline.T, facecolor=colour, linewidth=0)[0]
            inner = outer
    return key


def _draw_storage(axes: Axes, bins: Bins, stored_kwh: Mapping[str, Floats]) -> None:
    """Where steps are grouped: their mean, in a band from the least to the most."""
    lines = []
    looks = zip(cycle([style.BLUE, style.VERMILION, style.GREEN]), ["-", "--", "-.", ":"])
    for kwh, (colour, dashes) in zip(stored_kwh.values(), looks, strict=False):
        if bins.steps_each == 1:
            steps = np.arange(bins.span.start, bins.span.stop + 1)
            lines += axes.plot(steps, kwh[steps], color=colour, linestyle=dashes)
        else:
            bins.fill(axes, bins.troughs(kwh[1:]), bins.peaks(kwh[1:]), color=colour, alpha=0.2)
            lines.append(bins.draw(axes, kwh[1:], color=colour, linestyle=dashes))
    axes.set_ylim(0, 1.08 * np.nanmax(np.concatenate([[0], *stored_kwh.values()])) or 1.0)
    finish(axes, "", "Stored (kWh)", {}, ticks=3)
    names = list(map(style.shortened, stored_kwh))
    style.add_legend(
        axes, lines, names, loc="lower left", bbox_to_anchor=(1.007, 0), borderaxespad=0
    )


def _corners(x: Floats, y: Floats) -> Floats:
    """An outline without the points inside its level stretches."""
    keep = np.ones(len(x), dtype=bool)
    keep[1:-1] = (y[1:-1] != y[:-2]) | (y[1:-1] != y[2:])
    return np.column_stack([x[keep], y[keep]])
