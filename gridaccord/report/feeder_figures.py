"""The feeder's loading, voltage and local prices over time."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gridaccord.report import style
from gridaccord.report.panels import LIMIT_LOOK, Key, finish, share_time
from gridaccord.report.time_axis import Bins, draw_held
from gridaccord.results.feeder import FeederRecord

PHASE_COLOURS = (style.GREEN, style.VERMILION, style.BLUE)


def is_rated(feeder: FeederRecord) -> bool:
    return bool(np.isfinite(feeder.by_line("metered_loading")).any())


def draw_limits(feeder: FeederRecord, bins: Bins) -> Figure:
    """A long run shows extremes, since a mean would hide an overload."""
    rated, info = is_rated(feeder), feeder.info
    figure = style.new_figure(3.5 if rated else 2.2)
    panels = list(figure.subplots(1 + rated, squeeze=False)[:, 0])
    every = slice(None)
    looks = {"Metered": ("metered_", every, style.ORANGE), "Planned": ("", every, style.BLUE)}
    if feeder.phases:
        looks = {"Planned": ("", every, style.GREY)} | {
            f"Phase {letter}": ("metered_", slice(phase, phase + 1), PHASE_COLOURS[phase])
            for phase, letter in enumerate(feeder.phases)
        }
    loading_key: Key = {}
    voltage_key: Key = {}
    for label, (prefix, phases, colour) in looks.items():
        look: dict[str, Any] = {"color": colour, "lw": 2.2 if colour == style.GREY else 0.9}
        if rated:
            loading = np.fmax.reduce(feeder.by_phase(f"{prefix}loading")[..., phases], axis=(1, 2))
            loading_key[label] = draw_held(panels[0], bins.edges, bins.peaks(100 * loading), **look)
        voltages_pu = feeder.phase_voltages_pu(f"{prefix}voltage_pu")[..., phases]
        lowest_pu = bins.troughs(np.fmin.reduce(voltages_pu, axis=(1, 2)))
        for edge_pu in (lowest_pu, bins.peaks(np.fmax.reduce(voltages_pu, axis=(1, 2)))):
            voltage_key[label] = draw_held(panels[-1], bins.edges, edge_pu, **look)
    if rated:
        loading_key["Rating"] = panels[0].axhline(100, **LIMIT_LOOK)
        panels[0].set_ylim(bottom=0)
        finish(
            panels[0], "The most loaded line or transformer", "Loading (%)", loading_key, ticks=5
        )
    for limit_pu in filter(None, (info.min_voltage_pu, info.max_voltage_pu)):
        voltage_key["Limit"] = panels[-1].axhline(limit_pu, **LIMIT_LOOK)
    finish(panels[-1], "The lowest and the highest voltage", "Voltage (pu)", voltage_key, ticks=5)
    share_time(figure, bins, "extremes")
    return figure


def draw_local_prices(feeder: FeederRecord, bins: Bins) -> Figure:
    prices, info = feeder.by_phase("price"), feeder.info
    figure = style.new_figure(2.4)
    axes = figure.subplots()
    low, high = (bins.means(edge.reduce(prices, axis=(1, 2))) for edge in (np.fmin, np.fmax))
    key: Key = {"All buses": bins.fill(axes, low, high, color=style.SKY, alpha=0.45)}
    by_bus = dict(zip(feeder.buses, prices.swapaxes(0, 1), strict=True))
    if info.source in by_bus:
        source = np.nanmean(by_bus[info.source], axis=1)
        key["Source"] = bins.draw(axes, source, color=style.BLACK, linewidth=0.9)
        for phase, letter in enumerate(feeder.phases or [""]):
            apart = {
                bus: np.abs(by_bus[bus][:, phase] - source)[bins.span].sum()
                for name, bus in info.members.items()
                if bus in by_bus and letter in info.member_phases.get(name, "")
            }
            if apart:
                bus = max(apart, key=apart.__getitem__)
                label = f"Bus {bus[-24:]}, the furthest from it"
                label = f"Phase {letter} at {bus[-10:]}" if letter else label
                colour = PHASE_COLOURS[phase] if letter else style.VERMILION
                key[label] = bins.draw(axes, by_bus[bus][:, phase], color=colour, linewidth=0.9)
    finish(axes, "Local prices", "Price (currency/kWh)", key)
    bins.label(axes)
    return figure
