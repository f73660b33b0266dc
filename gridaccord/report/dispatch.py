"""The stacked dispatch and stored energy of a microgrid, or of the whole fleet."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.report import style
from gridaccord.results.gather import GatheredRun
from gridaccord.results.summary import METERED_ENERGIES, NEGLIGIBLE, PRIVATE_ENERGIES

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
        device.name: np.concatenate(
            [
                [device.spec.initial_soc * device.spec.capacity_kwh],
                agent.steps.numbers(f"{device.name}.stored_kwh"),
                unknown,
            ]
        )
        for device in agent.info.devices
        if device.table == "battery"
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
    return Dispatch(f"All {len(members)} microgrids", power_kw, stored_kwh)


def _power_kw(member: Dispatch, label: str) -> Floats:
    load_kw = member.power_kw["Load"]
    return member.power_kw.get(label, load_kw if label in LOADS else np.zeros(len(load_kw)))


def labels_of(dispatches: Iterable[Dispatch]) -> set[str]:
    return {label for dispatch in dispatches for label in dispatch.power_kw}
