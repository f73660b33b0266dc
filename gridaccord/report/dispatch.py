"""The stacked dispatch and stored energy of a microgrid, or of the whole fleet."""

from collections.abc import Sequence

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.report import style
from gridaccord.report.panels import Stack
from gridaccord.results.gather import GatheredRun
from gridaccord.results.spells import NEGLIGIBLE
from gridaccord.results.summary import METERED_ENERGIES, PRIVATE_ENERGIES

# From the top down: each layer's label, the columns that add up to it, and its colour.
SUPPLY = (
    ("Unserved", ("unserved",), style.BLACK),
    ("Shortfall", ("shortfall",), style.PINK),
    ("Discharge", ("discharge",), style.BLUE),
    ("Import", ("import",), "#CFD4DA"),
    ("Generator", ("generator",), style.VERMILION),
    ("PV", ("pv",), style.YELLOW),
    ("Wind", ("wind",), style.SKY),
)
SINKS = (
    ("Charge", ("charge",), style.GREEN),
    ("Export", ("export",), "#6E7781"),
    ("Spilled, surplus", ("spilled", "surplus"), style.ORANGE),
)
BATTERY_LOOKS = ((style.BLUE, "-"), (style.VERMILION, "--"), (style.GREEN, "-."), (style.BLUE, ":"))


def draw_dispatch(run: GatheredRun, names: Sequence[str], stack: Stack) -> None:
    """Of one microgrid, or the sum of several whose records are whole."""
    recorded = run.recorded_steps(names[0])
    title = f"All {len(names):,} microgrids" if names[1:] else names[0]
    panel = stack.add(title + ", as the operator metered it" * (not recorded), "Power (kW)", 1.75)
    kw = _power_kw(run, names)
    if recorded:
        load_kw = kw["critical"] + kw["flexible"] - kw["curtailed"] + kw["task"]
        load_kw[recorded:] = np.nan
        panel.line("Load", load_kw, style.BLACK)
        if _shows(kw["task"]):
            panel.line("Load less tasks", load_kw - kw["task"], style.BLACK, 0.6, ls=":")
        if _shows(kw["curtailed"]):
            panel.line("Before curtailing", load_kw + kw["curtailed"], style.BLACK, 0.6, ls="--")
    # Downwards from the top of the supply, so that the sinks begin at the axis.
    top_kw = np.sum([kw[key] for _, keys, _ in SUPPLY for key in keys], 0)
    for label, keys, colour in SUPPLY + SINKS:
        if _shows(layer_kw := np.sum([kw[key] for key in keys], 0)):
            panel.band(label, top_kw - layer_kw, top_kw, colour)
        top_kw = top_kw - layer_kw
    panel.axes.axhline(0, color=style.BLACK, linewidth=0.6)
    if recorded and (stored_kwh := _stored_kwh(run, names)):
        panel = stack.add("Stored energy", "Stored (kWh)", 0.75)
        for (name, kwh), (colour, dashes) in zip(stored_kwh.items(), BATTERY_LOOKS, strict=False):
            panel.level(name, kwh, colour, ls=dashes)
        panel.axes.set_ylim(bottom=0)


def _shows(values: Floats) -> bool:
    return bool(np.any(np.abs(values) > NEGLIGIBLE))


def _power_kw(run: GatheredRun, names: Sequence[str]) -> dict[str, Floats]:
    """Where a microgrid's own records end, the operator's bills show its exchange."""
    kw = {}
    for key in (*PRIVATE_ENERGIES, *METERED_ENERGIES):
        own_kw = np.sum([run.recorded(name, f"{key}_kw") for name in names], 0)
        billed_kw = run.billed(f"{key}_kw")[names[0]] if key in METERED_ENERGIES else 0
        kw[key] = np.where(np.isnan(own_kw), billed_kw, own_kw)
    return kw


def _stored_kwh(run: GatheredRun, names: Sequence[str]) -> dict[str, Floats]:
    """At each step's start, and at the last one's end."""
    stores = [
        (device.name, np.array([device.initial_kwh, *run.recorded(name, column)], float))
        for name in names
        for device in run.agents[name].info.devices
        if (column := f"{device.name}.stored_kwh") in run.agents[name].steps.columns
    ]
    if len(stores) > (1 if names[1:] else len(BATTERY_LOOKS)):
        return {f"All {len(stores):,} batteries": np.sum([kwh for _, kwh in stores], 0)}
    return dict(stores)
