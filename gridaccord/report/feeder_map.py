"""The feeder as a tree, with the worst that each line and bus met."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gridaccord.arrays import Floats
from gridaccord.feeder.network import depths, neighbours
from gridaccord.report import style
from gridaccord.report.style import Key
from gridaccord.report.time_axis import Bins
from gridaccord.results.feeder import LOADING_NOISE, VOLTAGE_NOISE_PU, FeederRecord
from gridaccord.results.info import FeederInfo

# Each class of line, with the loading that it goes up to, its colour and its width.
LINE_CLASSES = {
    "Up to 50%": (0.5, style.SKY, 1.2),
    "50% to 90%": (0.9, style.BLUE, 1.8),
    "90% to 100%": (1 + LOADING_NOISE, style.ORANGE, 2.6),
    "Overloaded": (np.inf, style.VERMILION, 3.4),
}
UNRATED = "No rating"
NEAR_PU = 0.005
BUS_COLOURS = {
    "In band": "white",
    "Near a voltage limit": style.ORANGE,
    "Past a voltage limit": style.VERMILION,
}
MOST_LABELLED = 40
SMALL = 6


def place_buses(info: FeederInfo) -> dict[str, tuple[int, int]]:
    """A tree from the source: a column a line further out, and a row for each branch."""
    closed = [line for line in (*info.switches, *info.lines) if not line.open]
    linked = neighbours((line.start, line.end) for line in closed)
    columns = depths([info.source], linked)
    children, size = defaultdict(list), dict.fromkeys(columns, 1)
    for bus in sorted(columns.keys() - {info.source}, key=lambda bus: (-columns[bus], bus)):
        parent = min(linked[bus], key=lambda other: (columns[other], other))
        children[parent].append(bus)
        size[parent] += size[bus]
    places, row, waiting = {}, 0, [info.source]
    while waiting:
        bus = waiting.pop()
        places[bus] = (columns[bus], row)
        row += not children[bus]
        # The smallest branch goes first, so that a house stays beside its street.
        waiting += sorted(children[bus], key=lambda child: -size[child])
    return places


def draw_map(feeder: FeederRecord, bins: Bins) -> Figure:
    places = place_buses(feeder.info)
    columns, rows = np.max(list(places.values()), 0) + 1
    figure = style.new_figure(float(np.clip(0.9 + 0.42 * rows, 2.0, 6.0)))
    axes = figure.subplots()
    key = _draw_lines(axes, feeder, bins, places) | _draw_buses(axes, feeder, bins, places)
    axes.set(xlim=(-0.5, columns - 0.4), ylim=(rows - 0.4 + 0.02 * rows, -0.6 - 0.03 * rows))
    axes.set_title("The feeder, with each line's worst loading and each bus's worst voltage")
    axes.set_axis_off()
    style.add_legend(figure, key, loc="outside lower center", ncols=4)
    return figure


def _label(axes: Axes, text: str, place: tuple[float, float], rise: int) -> None:
    axes.annotate(
        text,
        place,
        (0, rise),
        textcoords="offset points",
        ha="center",
        va="bottom" if rise > 0 else "top",
        fontsize=SMALL,
        zorder=5,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.3},
    )


def _draw_lines(
    axes: Axes, feeder: FeederRecord, bins: Bins, places: dict[str, tuple[int, int]]
) -> Key:
    worst = np.fmax.reduce(feeder.by_line("metered_loading")[bins.span]) if feeder.lines else []
    paths: dict[str, list[list[tuple[int, int]]]] = {name: [] for name in [*LINE_CLASSES, UNRATED]}
    top = np.nanmax([0, *worst])
    edges = [*zip(feeder.info.lines, worst, strict=True)]
    for line, loading in edges + [(switch, np.nan) for switch in feeder.info.switches]:
        if line.open or not {line.start, line.end} <= places.keys():
            continue
        near, far = sorted([places[line.start], places[line.end]])
        fits = (name for name, (most, *_) in LINE_CLASSES.items() if loading <= most)
        in_tree = far[0] == near[0] + 1 and far[1] >= near[1]
        corner = [(near[0], far[1])] if in_tree else []
        paths[next(fits, UNRATED)].append([near, *corner, far])
        if np.isfinite(loading) and (len(places) <= MOST_LABELLED or loading == top):
            top = np.nan if loading == top else top
            row = far[1] if in_tree else (near[1] + far[1]) / 2
            _label(axes, f"{loading:.0%}", ((near[0] + far[0]) / 2, row), 2)
    key: Key = {}
    for name, shapes in paths.items():
        _, colour, width = LINE_CLASSES.get(name, (0, style.GREY, 0.8))
        if shapes:
            key[name] = axes.add_collection(LineCollection(shapes, colors=colour, linewidths=width))
    return key


def _draw_buses(
    axes: Axes, feeder: FeederRecord, bins: Bins, places: dict[str, tuple[int, int]]
) -> Key:
    info, few = feeder.info, len(places) <= MOST_LABELLED
    voltages_pu = feeder.phase_voltages_pu()[bins.span]
    low_pu: Floats = np.fmin.reduce(voltages_pu, axis=(0, 2))
    high_pu: Floats = np.fmax.reduce(voltages_pu, axis=(0, 2))
    floor_pu, ceiling_pu = info.min_voltage_pu or 0, info.max_voltage_pu or np.inf
    past_pu = np.fmax(floor_pu - low_pu, high_pu - ceiling_pu)
    limited = info.min_voltage_pu or info.max_voltage_pu
    is_low = floor_pu - low_pu > high_pu - ceiling_pu if limited else low_pu + high_pu < 2
    worst_pu = np.where(is_low, low_pu, high_pu)
    worst_bus = feeder.buses[
        np.nan_to_num(past_pu if limited else abs(worst_pu - 1), nan=-9).argmax()
    ]
    states = np.array(list(BUS_COLOURS))[(past_pu > -NEAR_PU) + 1 * (past_pu > VOLTAGE_NOISE_PU)]
    with_member = set(info.members.values())
    miss_pu = np.fmin.reduce(np.abs(voltages_pu - worst_pu[:, None]))
    worst_phases = np.nan_to_num(miss_pu, nan=9).argmin(axis=1)
    dots: dict[tuple[str, str], list[tuple[int, int]]] = {}
    buses = zip(feeder.buses, states.tolist(), worst_pu, worst_phases, strict=True)
    for bus, state, voltage_pu, phase in buses:
        if bus not in places:
            continue
        name = style.literal(bus if len(bus) <= 14 else f"…{bus[-13:]}")
        if bus == info.source:
            axes.plot(*places[bus], "D", color=style.BLACK, markersize=6)
            _label(axes, f"{name}\nsource" if few else "source", places[bus], -5)
            continue
        if few or bus in with_member or state != "In band":
            dots.setdefault((state, "s" if bus in with_member else "o"), []).append(places[bus])
        if np.isfinite(voltage_pu) and (few or bus == worst_bus):
            text = f"{name}\n{voltage_pu:.3f} {feeder.phases[phase : phase + 1]}"
            _label(axes, text.strip(), places[bus], -4)

    def dot(marker: str, colour: str, size: float, at: Floats) -> Line2D:
        # Among hundreds of buses, only the members' stand out.
        plain = marker == "o" and not few
        edge, order = (colour, 3) if plain else (style.BLACK, 4)
        return axes.plot(*at.T, marker, mfc=colour, mec=edge, mew=0.5, ms=size, zorder=order)[0]

    for (state, marker), group in dots.items():
        dot(marker, BUS_COLOURS[state], 5 if few else 4 if marker == "s" else 1.5, np.array(group))
    for bus in with_member & places.keys() if feeder.phases else ():
        letters = {info.member_phases[name] for name, own in info.members.items() if own == bus}
        beside: dict[str, Any] = {"textcoords": "offset points", "va": "center", "size": SMALL}
        axes.annotate(" ".join(sorted(letters)), places[bus], (4, 3 * few), **beside)
    nowhere = np.zeros((0, 2))
    key: Key = {
        "Has a member" + ", on these phases" * bool(feeder.phases): dot("s", "white", 5, nowhere)
    }
    for state in list(BUS_COLOURS)[1:]:
        if state in states:
            key[state] = dot("o", BUS_COLOURS[state], 5, nowhere)
    return key
