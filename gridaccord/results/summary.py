"""summary.json: a run's totals, and everything in it that went wrong.

It holds no run id, path or timing, so the same seed gives the same file.
"""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.results.csv_file import CsvFile
from gridaccord.results.defaults import abandoned_surplus, export_ban
from gridaccord.results.gather import GatheredRun, gather
from gridaccord.results.spells import NEGLIGIBLE, list_spells
from gridaccord.results.verdict import NOT_SEEKING
from gridaccord.store.documents import FORMAT_VERSION
from gridaccord.store.files import write_atomic
from gridaccord.wording import total_if_known

Summary = dict[str, Any]

METERED_ENERGIES = ("import", "export", "shortfall")
PRIVATE_ENERGIES = (
    *("critical", "flexible", "curtailed", "task", "pv", "wind", "spilled"),
    *("charge", "discharge", "generator", "surplus", "unserved"),
)
# A microgrid has these columns only if it has the contract or the device.
OPTIONAL_TOTALS = ("contract_cost", "peak_cost", "ev_missed_kwh", "discomfort_kh")
OPTIONAL_ENERGIES = ("ev", "ev_discharge", "heat_pump", "appliance")
ADDED_UP = (
    *("contract_cost", "peak_cost", "congestion_rent", "refund", "unserved_kwh", "curtailed_kwh"),
    *("spilled_kwh", "surplus_kwh", "ev_missed_kwh", "discomfort_kh", "co2_kg"),
)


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

    def with_own_costs(column: str) -> float | None:
        parts = [total("device_cost"), total("contract_cost"), _sum(run.steps.numbers(column))]
        return total_if_known(parts)

    records = [] if missing else [agent.steps for agent in run.agents.values()]
    return {
        "format_version": FORMAT_VERSION,
        "strategy": run.info.spec.coordination.strategy,
        "method": run.info.method,
        "balancing": run.info.rules.balancing,
        "settlement": run.info.spec.tariff.settlement,
        "rent_refunded": run.info.spec.tariff.congestion_rent == "refunded",
        "private": run.info.method != "central",
        "controlled": [name for name, agent in run.agents.items() if agent.info.controlled],
        "seed": run.clock.seed,
        "steps": len(run.steps),
        "planned_steps": run.clock.steps,
        "complete": not missing,
        "missing_microgrids": missing,
        "total_cost": total("cost"),
        "cost_basis": _basis(sum(map(run.recorded_steps, microgrids)), len(run.bills)),
        "total_bill": total("bill"),
        "scheduled_cost": total("scheduled_cost"),
        "social_cost": with_own_costs("generation_cost"),
        "potential": with_own_costs("supply_potential"),
        **_utility(run),
        **{key: total(key) for key in ADDED_UP},
        **_independence(records),
        **_feeder(run),
        "abandoned_surplus": abandoned_surplus(run),
        "export_ban": export_ban(run),
        **_convergence(run.steps),
        **_regret(records),
        **_gap_bound(run, records),
        **list_spells(run),
        "microgrids": microgrids,
        "versions": _versions(run),
    }


def _sum(values: Floats | Sequence[float]) -> float:
    # Exact, so that the order of the terms cannot show in the file.
    return math.fsum(values.tolist() if isinstance(values, np.ndarray) else values) + 0.0


def _basis(recorded_steps: int, steps: int) -> str:
    return "settled" if recorded_steps == steps else "mixed" if recorded_steps else "bills"


def _microgrids(run: GatheredRun) -> dict[str, Summary]:
    """Costs and bills are net of the refund."""
    hours, bills = run.clock.step_hours, run.billed("bill")
    rents, refunds = (run.billed(key, optional=True) for key in ("congestion_rent", "refund"))
    knows_rent = "congestion_rent" in run.bills.columns
    metered_kw = {key: run.billed(f"{key}_kw") for key in METERED_ENERGIES}
    entries = {}
    for name in run.info.microgrids:
        recorded, refund = run.recorded_steps(name), _sum(refunds[name])
        own = run.agents[name].steps if name in run.agents else run.steps.head(0)
        private = _private_figures(own, hours)
        private["scheduled_cost"] -= refund
        entries[name] = {
            "cost": _sum([*own.numbers("cost").tolist(), *bills[name][recorded:], -refund]),
            "cost_basis": _basis(recorded, len(run.steps)),
            "recorded_steps": recorded,
            "bill": _sum(bills[name]) - refund,
            "congestion_rent": _sum(rents[name]) if knows_rent else None,
            "refund": refund,
            **{f"{key}_kwh": hours * _sum(kw[name]) for key, kw in metered_kw.items()},
            **(private if recorded == len(run.steps) else dict.fromkeys(private)),
        }
    return entries


def _private_figures(own: CsvFile, hours: float) -> Summary:
    optional = own.numbers_or_zeros
    return {
        **{key: _sum(own.numbers(key)) for key in ("scheduled_cost", "device_cost")},
        **{key: _sum(optional(key)) for key in OPTIONAL_TOTALS},
        **{f"{key}_kwh": hours * _sum(own.numbers(f"{key}_kw")) for key in PRIVATE_ENERGIES},
        **{f"{key}_kwh": hours * _sum(optional(f"{key}_kw")) for key in OPTIONAL_ENERGIES},
        # With no co2_per_kwh the emissions are unknown, not zero.
        "co2_kg": _sum(own.numbers("co2_kg")) if "co2_kg" in own.columns else None,
        **_independence([own]),
        **_regret([own]),
    }


def _independence(records: Sequence[CsvFile]) -> Summary:
    """Several microgrids count as one site, so what one sells to another stays inside."""

    def kw(*keys: str) -> Floats:
        columns = [own.numbers(f"{key}_kw") for own in records for key in keys]
        return np.atleast_1d(np.sum(columns, axis=0))

    def kept_share(lost_kw: Floats, whole_kw: Floats) -> float | None:
        whole = _sum(whole_kw)
        return max(0.0, 1 - _sum(lost_kw) / whole) if whole > NEGLIGIBLE else None

    net_kw = kw("import", "shortfall") - kw("export")
    return {
        "self_sufficiency": kept_share(
            net_kw.clip(min=0) + kw("unserved"),
            kw("critical", "flexible", "task") - kw("curtailed"),
        ),
        "self_consumption": kept_share(
            (-net_kw).clip(min=0) + kw("spilled", "surplus"), kw("pv", "wind", "generator")
        ),
    }


def _utility(run: GatheredRun) -> Summary:
    steps, hours = run.steps, run.clock.step_hours
    scheduled_kw, fast_kw = steps.numbers("utility_kw"), steps.numbers("fast_kw")
    breach_kwh = hours * _sum(np.abs(steps.numbers_or_zeros("metered_breach_kw")))
    return {
        "utility_cost": _sum(steps.numbers("utility_cost")),
        "generation_cost": _sum(steps.numbers("generation_cost")),
        "utility_kwh": hours * _sum(scheduled_kw),
        "fast_cost": _sum(steps.numbers("fast_cost")),
        "fast_kwh": hours * _sum(fast_kw),
        "peak_kw": _most(run.metered_kw),
        "scheduled_peak_kw": _most(scheduled_kw),
        "metered_breach_kwh": breach_kwh if "metered_breach_kw" in steps.columns else None,
    }


def _feeder(run: GatheredRun) -> Summary:
    if not (feeder := run.feeder):
        keys = ("overload_kvah", "worst_loading", "lowest_voltage_pu", "highest_voltage_pu")
        return dict.fromkeys(keys)
    voltages_pu = feeder.voltages_pu()
    negated_pu = _most(-voltages_pu)
    return {
        "overload_kvah": run.clock.step_hours * _sum(feeder.overload_kva().ravel()),
        "worst_loading": _most(feeder.by_line("metered_loading")),
        "lowest_voltage_pu": None if negated_pu is None else -negated_pu,
        "highest_voltage_pu": _most(voltages_pu),
    }


def _most(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.max()) if len(known) else None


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
        "solver_gap": _most(gaps),
    }


def _gap_bound(run: GatheredRun, tables: Sequence[CsvFile]) -> Summary:
    """By weak duality: how far any window's plan may lie above that window's optimum."""
    controlled = any(agent.info.controlled for agent in run.agents.values())
    if controlled or not tables or run.info.spec.coordination.strategy in NOT_SEEKING:
        return {"gap_bound": None, "gap_bound_share": None}
    regret, gross = (
        np.sum([table.numbers(key)[: len(run.steps)] for table in tables], axis=0)
        for key in ("regret", "window_cost")
    )
    bound, priced = regret + run.steps.numbers_or_zeros("unused_room_value"), gross > NEGLIGIBLE
    return {"gap_bound": _most(bound), "gap_bound_share": _most(bound[priced] / gross[priced])}


def _regret(tables: Sequence[CsvFile]) -> Summary:
    regret = np.concatenate([[], *(table.numbers("regret") for table in tables)])
    gross = np.concatenate([[], *(table.numbers("window_cost") for table in tables)])
    priced = gross > NEGLIGIBLE
    return {
        "worst_regret": _most(regret),
        "worst_regret_share": _most(regret[priced] / gross[priced]),
        "mean_regret_share": _sum(regret) / _sum(gross) if priced.any() else None,
    }


def _versions(run: GatheredRun) -> dict[str, str]:
    """Machines may differ; then every version is named."""
    seen: dict[str, set[str]] = {}
    for info in (run.info, *(agent.info for agent in run.agents.values())):
        for package, version in info.versions.items():
            seen.setdefault(package, set()).add(version)
    return {package: ", ".join(sorted(seen[package])) for package in sorted(seen)}
