"""A sweep's measures against its values."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from gridaccord.arrays import Floats
from gridaccord.report import style
from gridaccord.studies.named_axis import name_places
from gridaccord.studies.outcomes import Outcomes
from gridaccord.studies.study import PI_KEY
from gridaccord.studies.tables import ending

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


def draw_sweep(outcomes: Outcomes) -> Figure:
    panels = PI_PANELS if outcomes.study.definition.key == PI_KEY else SWEEP_PANELS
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
