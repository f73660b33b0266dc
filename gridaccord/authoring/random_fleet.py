"""A made-up fleet of any size for one day, under a utility that is scaled to fit it."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from gridaccord.arrays import Floats
from gridaccord.authoring.household_devices import add_household_devices
from gridaccord.authoring.toml_text import toml_text
from gridaccord.errors import InputError
from gridaccord.scenario.locate import SCENARIO_FILE
from gridaccord.scenario.sizes import MAX_MICROGRIDS
from gridaccord.scenario.toml_file import Document

HOURS = np.arange(24) + 0.5
PRICE_AT_NO_LOAD = 0.1
PRICE_RISE_AT_MEAN_LOAD = 0.15


@dataclass(frozen=True)
class Kind:
    name: str
    peak_kw: tuple[float, float]
    base_share: float
    humps: tuple[tuple[float, float, float], ...]
    """The hour, the width in hours and the height of each rise of load."""
    chances: dict[str, float]
    """Of owning each kind of device."""


KINDS = (
    Kind("homes", (40, 160), 0.3, ((7.5, 1.5, 0.35), (19, 2.2, 0.7)),
         {"pv": 0.9, "battery": 0.8, "task": 0.5}),
    Kind("factory", (120, 400), 0.4, ((10, 3, 0.5), (16, 3, 0.45)),
         {"flexible_load": 0.8, "pv": 0.4, "battery": 0.3, "generator": 0.8, "task": 0.5}),
    Kind("farm", (30, 100), 0.45, ((6, 1.5, 0.5), (17.5, 1.5, 0.5)),
         {"pv": 0.5, "wind": 0.9, "battery": 0.4, "task": 0.9}),
    Kind("office", (60, 240), 0.25, ((10, 2.2, 0.6), (15, 2.2, 0.6)),
         {"flexible_load": 0.7, "pv": 0.7, "battery": 0.6, "generator": 0.15, "task": 0.4}),
)  # fmt: skip


def fleet_files(count: int, seed: int, *, all_devices: bool = False) -> dict[str, str]:
    """TOML texts by file name. A larger fleet of the same seed begins with the smaller one."""
    if not 1 <= count <= MAX_MICROGRIDS:
        raise InputError(f"--microgrids: must be from 1 to {MAX_MICROGRIDS:,}, not {count}")
    members = {}
    for index in range(count):
        kind = KINDS[index % len(KINDS)]
        random = np.random.default_rng([seed, index])
        member = members[f"{kind.name}{index // len(KINDS) + 1}"] = _microgrid(kind, random)
        if all_devices:
            add_household_devices(member, random, at_home=kind.name in ("homes", "farm"))
    options = f"--microgrids {count} --seed {seed}{' --all-devices' * all_devices}"
    heading = f"# A made-up fleet: gridaccord init DIR {options}\n"
    files = {SCENARIO_FILE: heading + toml_text(_scenario(members, seed))}
    return files | {f"{name}.toml": toml_text(member) for name, member in members.items()}


def _scenario(members: dict[str, Document], seed: int) -> Document:
    load_kw, renewable_kw = np.zeros(len(HOURS)), np.zeros(len(HOURS))
    for member in members.values():
        flexible_share = member.get("flexible_load", {}).get("share_of_critical", 0)
        load_kw += (1 + flexible_share) * np.array(member["critical_load"]["kw"])
        for movable in (*member.get("task", []), *member.get("ev", [])):
            load_kw += movable["energy_kwh"] / len(HOURS)
        for plant in (*member.get("pv", []), *member.get("wind", [])):
            renewable_kw += plant["kw"]
    mean_import_kw = (load_kw - renewable_kw).clip(min=0).mean()
    return {
        "format_version": 1,
        "microgrids": list(members),
        "clock": {
            "start": "2024-06-03T00:00:00",
            "timezone": "UTC",
            "step_minutes": 60,
            "steps": len(HOURS),
            "horizon_steps": len(HOURS),
            "seed": seed,
        },
        "utility": {
            "a1": _rounded(PRICE_RISE_AT_MEAN_LOAD / mean_import_kw),
            "a2": PRICE_AT_NO_LOAD,
            "min_kw": -_rounded(0.5 * load_kw.max()),
            "max_kw": _rounded(1.5 * load_kw.max()),
        },
    }


def _microgrid(kind: Kind, random: Generator) -> Document:
    peak_kw = random.uniform(*kind.peak_kw)
    shift_hours = random.normal(0, 0.7)
    shape = kind.base_share + sum(
        height * np.exp(-0.5 * ((HOURS - hour - shift_hours) / width) ** 2)
        for hour, width, height in kind.humps
    )
    member: Document = {
        "grid": {"max_import_kw": _rounded(2.2 * peak_kw), "max_export_kw": _rounded(peak_kw / 2)},
        "critical_load": {
            "kw": _listed_kw(peak_kw * shape * random.normal(1, 0.03, len(HOURS))),
            "forecast_error": 0.025,
        },
    }
    for table, chance in kind.chances.items():
        if random.random() < chance:
            keys = _DEVICES[table](peak_kw, random)
            member[table] = keys if table == "flexible_load" else [{"name": table, **keys}]
    return member


def _flexible_load(peak_kw: float, random: Generator) -> Document:
    return {"share_of_critical": round(random.uniform(0.1, 0.3), 2), "max_curtailment": 0.5}


def _pv(peak_kw: float, random: Generator) -> Document:
    rated_kw = _rounded(peak_kw * random.uniform(0.3, 0.9))
    sun = np.cos((HOURS - random.normal(12, 0.4)) * np.pi / 14).clip(min=0) ** 1.5
    clear = random.uniform(0.7, 0.9, len(HOURS))
    return {"rated_kw": rated_kw, "kw": _listed_kw(rated_kw * sun * clear), "forecast_error": 0.08}


def _wind(peak_kw: float, random: Generator) -> Document:
    rated_kw = _rounded(peak_kw * random.uniform(0.4, 1))
    share = (random.uniform(0.25, 0.5) + random.normal(0, 0.06, len(HOURS)).cumsum()).clip(0, 0.95)
    return {"rated_kw": rated_kw, "kw": _listed_kw(rated_kw * share), "forecast_error": 0.1}


def _battery(peak_kw: float, random: Generator) -> Document:
    power_kw = _rounded(peak_kw * random.uniform(0.15, 0.4))
    efficiency = round(random.uniform(0.93, 0.97), 2)
    return {
        "capacity_kwh": _rounded(power_kw * random.uniform(2, 4)),
        "min_soc": 0.1,
        "initial_soc": 0.5,
        "max_charge_kw": power_kw,
        "max_discharge_kw": power_kw,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "cost_per_kwh": round(random.uniform(0.002, 0.01), 3),
    }


def _generator(peak_kw: float, random: Generator) -> Document:
    max_kw = _rounded(peak_kw * random.uniform(0.2, 0.4))
    return {
        "min_kw": _rounded(0.3 * max_kw),
        "max_kw": max_kw,
        "c1": _rounded(0.04 / max_kw),
        "c2": round(random.uniform(0.24, 0.32), 3),
        "ramp_kw_per_hour": _rounded(0.6 * max_kw),
        "min_up_hours": int(random.integers(1, 4)),
        "min_down_hours": int(random.integers(1, 3)),
        "start_cost": _rounded(0.02 * max_kw),
    }


def _task(peak_kw: float, random: Generator) -> Document:
    start_hour, hours = int(random.integers(6, 21)), int(random.integers(6, 13))
    max_kw = _rounded(peak_kw * random.uniform(0.1, 0.3))
    return {
        "start": f"{start_hour:02}:00",
        "end": f"{(start_hour + hours) % 24:02}:00",
        "max_kw": max_kw,
        "energy_kwh": _rounded(max_kw * hours * random.uniform(0.3, 0.6)),
    }


_DEVICES = {
    "flexible_load": _flexible_load,
    "pv": _pv,
    "wind": _wind,
    "battery": _battery,
    "generator": _generator,
    "task": _task,
}


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _listed_kw(power_kw: Floats) -> list[float]:
    return [round(float(value), 1) for value in power_kw]
