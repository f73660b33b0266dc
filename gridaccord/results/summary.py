"""summary.json: a run's totals, and everything in it that went wrong.

It holds no run id, path or timing, so the same seed gives the same file.
"""

import json
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.results.csv_file import CsvFile
from gridaccord.results.gather import GatheredRun, gather
from gridaccord.store.documents import FORMAT_VERSION
from gridaccord.store.files import write_atomic
from gridaccord.wording import total_if_known

Summary = dict[str, Any]

NEGLIGIBLE = 1e-6
METERED_ENERGIES = ("import", "export", "shortfall")
PRIVATE_ENERGIES = (
    *("critical", "flexible", "curtailed", "task", "pv", "wind", "spilled"),
    *("charge", "discharge", "generator", "surplus", "unserved"),
)
PRIVATE_COSTS = ("scheduled_cost", "device_cost")


def write_summary(folders: Sequence[Path]) -> Summary:
    """Summarise the subfolders at hand into summary.json in the first folder."""
    summary = summarise(gather(folders))
    save_summary(summary, folders[0])
    return summary


def save_summary(summary: Summary, folder: Path) -> None:
    write_atomic(folder / "summary.json", json.dumps(summary, indent=2, allow_nan=False) + "\n")


def summarise(run: GatheredRun) -> Summary:
    """A figure that needs a missing microgrid's records is None, never a partial sum."""
    microgrids = _microgrids(run)
    missing = [name for name in microgrids if run.recorded_steps(name) < len(run.steps)]

    def total(key: str) -> float | None:
        return total_if_known([entry[key] for entry in microgrids.values()])

    def with_device_cost(column: str) -> float | None:
        device_cost = total("device_cost")
        return None if device_cost is None else device_cost + _sum(run.steps.numbers(column))

    return {
        "format_version": FORMAT_VERSION,
        "strategy": run.info.rules.strategy,
        "method": run.info.method,
        "balancing": run.info.rules.balancing,
        "private": run.info.method != "central",
        "seed": run.clock.seed,
        "steps": len(run.steps),
        "planned_steps": run.clock.steps,
        "complete": not missing,
        "missing_microgrids": missing,
        "total_cost": total("cost"),
        "cost_basis": _basis(sum(map(run.recorded_steps, microgrids)), len(run.bills)),
        "total_bill": total("bill"),
        "scheduled_cost": total("scheduled_cost"),
        "social_cost": with_device_cost("generation_cost"),
        "potential": with_device_cost("supply_potential"),
        **_utility(run.steps, run.clock.step_hours),
        **{key: total(key) for key in ("unserved_kwh", "curtailed_kwh", "spilled_kwh")},
        **_convergence(run.steps),
        **_regret([] if missing else [agent.steps for agent in run.agents.values()]),
        **_events(run),
        "microgrids": microgrids,
        "versions": _versions(run),
    }


def _sum(values: Iterable[float]) -> float:
    # Exact, so that the order of the terms cannot show in the file.
    return math.fsum(values) + 0.0


def _basis(recorded_steps: int, steps: int) -> str:
    return "settled" if recorded_steps == steps else "mixed" if recorded_steps else "bills"


def _microgrids(run: GatheredRun) -> dict[str, Summary]:
    hours, bills = run.clock.step_hours, run.billed("bill")
    metered_kw = {key: run.billed(f"{key}_kw") for key in METERED_ENERGIES}
    entries = {}
    for name in run.info.microgrids:
        recorded = run.recorded_steps(name)
        own = run.agents[name].steps if name in run.agents else run.steps.head(0)
        private = {
            **{key: _sum(own.numbers(key)) for key in PRIVATE_COSTS},
            **{f"{key}_kwh": hours * _sum(own.numbers(f"{key}_kw")) for key in PRIVATE_ENERGIES},
            **_regret([own]),
        }
        entries[name] = {
            "cost": _sum([*own.numbers("cost"), *bills[name][recorded:]]),
            "cost_basis": _basis(recorded, len(run.steps)),
            "recorded_steps": recorded,
            "bill": _sum(bills[name]),
            **{f"{key}_kwh": hours * _sum(kw[name]) for key, kw in metered_kw.items()},
            **(private if recorded == len(run.steps) else dict.fromkeys(private)),
        }
    return entries


def _utility(steps: CsvFile, hours: float) -> Summary:
    scheduled_kw, fast_kw = steps.numbers("utility_kw"), steps.numbers("fast_kw")
    return {
        "utility_cost": _sum(steps.numbers("utility_cost")),
        "utility_kwh": hours * _sum(scheduled_kw),
        "fast_cost": _sum(steps.numbers("fast_cost")),
        "fast_kwh": hours * _sum(fast_kw),
        "peak_kw": _most(scheduled_kw + fast_kw),
        "scheduled_peak_kw": _most(scheduled_kw),
    }


def _most(values: Floats) -> float | None:
    return float(values.max()) if len(values) else None


def _convergence(steps: CsvFile) -> Summary:
    rounds = steps.numbers("rounds")
    rounds = rounds[rounds > 0]
    unconverged = np.flatnonzero(~steps.flags("converged")).tolist()
    no_equilibrium = np.flatnonzero(~steps.flags("equilibrium")).tolist()
    gaps = steps.numbers("solver_gap", may_be_empty=True)
    return {
        "windows": len(rounds),
        "median_rounds": float(np.median(rounds)) if len(rounds) else None,
        "most_rounds": int(rounds.max()) if len(rounds) else None,
        "unconverged_steps": len(unconverged),
        "unconverged_at": unconverged,
        "no_equilibrium_steps": len(no_equilibrium),
        "no_equilibrium_at": no_equilibrium,
        "solver_gap": _most(gaps[np.isfinite(gaps)]),
    }


def _regret(tables: Sequence[CsvFile]) -> Summary:
    regret = np.concatenate([[], *(table.numbers("regret") for table in tables)])
    gross = np.concatenate([[], *(table.numbers("window_cost") for table in tables)])
    priced = gross > NEGLIGIBLE
    return {
        "worst_regret": _most(regret),
        "worst_regret_share": _most(regret[priced] / gross[priced]),
        "mean_regret_share": _sum(regret) / _sum(gross) if priced.any() else None,
    }


def _events(run: GatheredRun) -> Summary:
    def by_microgrid(series: dict[str, Floats], unit: str | None) -> list[Summary]:
        return [
            {"microgrid": name, **spell}
            for name, values in series.items()
            for spell in _spells(values, run.clock, unit)
        ]

    def private(column: str) -> dict[str, Floats]:
        return {name: agent.steps.numbers(column) for name, agent in run.agents.items()}

    return {
        "unserved": by_microgrid(private("unserved_kw"), "kw"),
        "breaches": _spells(run.steps.numbers("breach_kw"), run.clock, "kw"),
        "reserve_misses": by_microgrid(private("reserve_miss_kw"), "kw"),
        "battery_deficits": by_microgrid(private("battery_deficit_kwh"), "kwh"),
        "absences": by_microgrid(run.billed("absent"), None),
    }


def _spells(values: Floats, clock: Clock, unit: str | None) -> list[Summary]:
    """Each stretch of consecutive steps in which the values are not zero."""
    edges = np.flatnonzero(np.diff(np.abs(values) > NEGLIGIBLE, prepend=False, append=False))
    spells = []
    for first, end in edges.reshape(-1, 2).tolist():
        spell: Summary = {
            "step": first,
            "steps": end - first,
            "start": clock.time(first).isoformat(),
            "end": clock.time(end).isoformat(),
        }
        if unit:
            spell[f"worst_{unit}"] = max(values[first:end].tolist(), key=abs)
        if unit == "kw":
            spell["kwh"] = clock.step_hours * _sum(np.abs(values[first:end]))
        spells.append(spell)
    return spells


def _versions(run: GatheredRun) -> dict[str, str]:
    """Machines may differ; then every version is named."""
    seen: dict[str, set[str]] = {}
    for info in (run.info, *(agent.info for agent in run.agents.values())):
        for package, version in info.versions.items():
            seen.setdefault(package, set()).add(version)
    return {package: ", ".join(sorted(seen[package])) for package in sorted(seen)}
