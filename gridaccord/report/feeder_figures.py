"""The feeder's loading, voltage and local prices over time."""

from typing import Any

import numpy as np

from gridaccord.report import style
from gridaccord.report.panels import Stack
from gridaccord.results.feeder import FeederRecord

PHASE_COLOURS = (style.GREEN, style.VERMILION, style.BLUE)


def is_rated(feeder: FeederRecord) -> bool:
    return bool(np.isfinite(feeder.by_line("metered_loading")).any())


def draw_limits(feeder: FeederRecord, stack: Stack) -> None:
    """A long run shows extremes, since a mean would hide an overload."""
    every = slice(None)
    looks: list[Any]
    looks = [("Metered", "metered_", every, style.ORANGE), ("Planned", "", every, style.BLUE)]
    if feeder.phases:
        looks = [("Planned", "", every, style.GREY, 2.2)] + [
            (f"Phase {letter}", "metered_", slice(phase, phase + 1), PHASE_COLOURS[phase])
            for phase, letter in enumerate(feeder.phases)
        ]
    if is_rated(feeder):
        panel = stack.add("The most loaded line or transformer", "Loading (%)", peaks=True)
        for label, prefix, phases, *look in looks:
            loading = np.fmax.reduce(feeder.by_phase(f"{prefix}loading")[..., phases], axis=(1, 2))
            panel.line(label, 100 * loading, *look)
        panel.limit("Rating", 100)
        panel.axes.set_ylim(bottom=0)
    panel = stack.add("The lowest and the highest voltage", "Voltage (pu)", peaks=True)
    for label, prefix, phases, *look in looks:
        voltages_pu = feeder.phase_voltages_pu(f"{prefix}voltage_pu")[..., phases]
        panel.held(label, stack.bins.troughs(np.fmin.reduce(voltages_pu, (1, 2))), *look)
        panel.line(label, np.fmax.reduce(voltages_pu, (1, 2)), *look)
    for limit_pu in filter(None, (feeder.info.min_voltage_pu, feeder.info.max_voltage_pu)):
        panel.limit("Limit", limit_pu)


def draw_local_prices(feeder: FeederRecord, stack: Stack) -> None:
    prices, info = feeder.by_phase("price"), feeder.info
    panel = stack.add("Local prices", "Price (currency/kWh)", 1.7)
    low, high = (edge.reduce(prices, axis=(1, 2)) for edge in (np.fmin, np.fmax))
    panel.band("All buses", low, high, style.SKY, alpha=0.45)
    by_bus = dict(zip(feeder.buses, prices.swapaxes(0, 1), strict=True))
    if info.source not in by_bus:
        return
    panel.line("Source", source := np.nanmean(by_bus[info.source], axis=1), style.BLACK)
    for phase, letter in enumerate(feeder.phases or [""]):
        apart = {
            bus: np.abs(by_bus[bus][:, phase] - source)[stack.bins.span].sum()
            for name, bus in info.members.items()
            if bus in by_bus and letter in info.member_phases.get(name, "")
        }
        if apart:
            bus = max(apart, key=apart.__getitem__)
            label = f"Phase {letter} at" if letter else "Furthest from it:"
            colour = PHASE_COLOURS[phase] if letter else style.VERMILION
            panel.line(f"{label} {bus[-16:]}", by_bus[bus][:, phase], colour)
