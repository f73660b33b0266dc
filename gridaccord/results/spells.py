"""What went wrong in a run, as spells: stretches of consecutive steps."""

import math
from typing import Any

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.clock import Clock
from gridaccord.results.feeder import LOADING_NOISE, VOLTAGE_NOISE_PU
from gridaccord.results.gather import GatheredRun

Spell = dict[str, Any]

NEGLIGIBLE = 1e-6


def list_spells(run: GatheredRun) -> dict[str, list[Spell]]:
    def by(owner: str, series: dict[str, Floats], unit: str | None) -> list[Spell]:
        return [
            {owner: name, **spell}
            for name, values in series.items()
            for spell in _spells(values, run.clock, unit)
        ]

    def private(column: str, unit: str, *, optional: bool = False) -> list[Spell]:
        series = {
            name: agent.steps.numbers(column)
            for name, agent in run.agents.items()
            if not optional or column in agent.steps.columns
        }
        return by("microgrid", series, unit)

    overload_kva, excursion_pu = _beyond_feeder_limits(run)
    return {
        "unserved": private("unserved_kw", "kw"),
        "breaches": _spells(run.steps.numbers("breach_kw"), run.clock, "kw"),
        "metered_breaches": _spells(
            run.steps.numbers_or_zeros("metered_breach_kw"), run.clock, "kw"
        ),
        "overloads": by("line", overload_kva, "kva"),
        "voltage_excursions": by("bus", excursion_pu, "pu"),
        "reserve_misses": private("reserve_miss_kw", "kw"),
        "battery_deficits": private("battery_deficit_kwh", "kwh"),
        "ev_misses": private("ev_missed_kwh", "kwh", optional=True),
        "discomforts": private("discomfort_kh", "kh", optional=True),
        "absences": by("microgrid", run.billed("absent"), None),
    }


def _beyond_feeder_limits(run: GatheredRun) -> tuple[dict[str, Floats], dict[str, Floats]]:
    if not (feeder := run.feeder):
        return {}, {}
    overload_kva = feeder.overload_kva() * (feeder.by_line("metered_loading") > 1 + LOADING_NOISE)
    by_line: dict[str, Floats] = {}
    for line, kva in zip(feeder.lines, overload_kva.T, strict=False):
        # Parallel lines share a name.
        by_line[line] = by_line.get(line, 0.0) + kva
    excursion_pu = feeder.excursion_pu()
    excursion_pu *= np.abs(excursion_pu) > VOLTAGE_NOISE_PU
    return by_line, dict(zip(feeder.buses, excursion_pu.T, strict=False))


def stretches(chosen: Flags) -> list[list[int]]:
    """The first step of each stretch of chosen steps, and the step after its last."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())


def _spells(values: Floats, clock: Clock, unit: str | None) -> list[Spell]:
    spells = []
    for first, end in stretches(np.abs(values) > NEGLIGIBLE):
        spell: Spell = {
            "step": first,
            "steps": end - first,
            "start": clock.time(first).isoformat(),
            "end": clock.time(end).isoformat(),
        }
        if unit:
            spell[f"worst_{unit}"] = max(values[first:end].tolist(), key=abs)
        if unit in ("kw", "kva"):
            spell[f"{unit}h"] = clock.step_hours * math.fsum(np.abs(values[first:end]))
        spells.append(spell)
    return spells
