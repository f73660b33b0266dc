"""This checkout beside release 0.2.0, on the same inputs and libraries."""

import json
from collections.abc import Callable
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import openpyxl
import tomli_w

from benchmarks.release import CHECKOUT, released_code, run_script
from benchmarks.runs import simulate
from benchmarks.scale import run_fleet

START = datetime(2015, 1, 1)
YEAR_HOURS = 8760
BATTERY = {
    "name": "battery",
    "capacity_kwh": 10,
    "min_soc": 0.1,
    "initial_soc": 0.5,
    "max_charge_kw": 5,
    "max_discharge_kw": 5,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
}
GRID = {"max_import_kw": 20, "max_export_kw": 20}

# A run of one step is all fixed cost, but for that step.
REPEATED_RUNS = """
import sys, tempfile, time
from gridaccord import Scenario
scenario = Scenario.load("quick")
for _ in range(6):
    with tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        scenario.simulate(out, steps=1)
        print(time.perf_counter() - began)
"""
LOADING = """
import gc, json, sys, time, psutil
from gridaccord import Scenario
began = time.perf_counter()
scenario = Scenario.load(sys.argv[1])
seconds = time.perf_counter() - began
gc.collect()
print(json.dumps([seconds, psutil.Process().memory_info().rss / 1e6]))
"""


def measure(
    site_steps: int = 1000, fleets: tuple[int, int] = (10, 40), workbook_days: int = 3653
) -> dict[str, float]:
    with TemporaryDirectory() as folder, released_code("0.2.0") as release:
        root = Path(folder)

        def both(task: Callable[[Path], Any]) -> list[Any]:
            return [task(code) for code in (release, CHECKOUT)]

        def step_ms(scenario: Path | str, times: int = 2) -> list[float]:
            """The quickest of so many runs each."""
            turns = [both(lambda code: simulate(root, scenario, code=code)) for _ in range(times)]
            return list(1000 * np.min([[run.seconds_a_step for run in turn] for turn in turns], 0))

        def further_agent_mb(code: Path) -> float:
            few, many = (run_fleet(root, size, 6, code) for size in fleets)
            return many.further_agent_mb(few)

        runs = both(lambda code: list(map(float, run_script(code, REPEATED_RUNS).split())))
        workbook = write_workbook_site(root / "workbook", workbook_days)
        loads = both(lambda code: json.loads(run_script(code, LOADING, workbook)))
        year = simulate(root, write_battery_site(root / "year", YEAR_HOURS), "--no-report")
        return {
            **_beside(
                "one site: a step", "ms", step_ms(write_battery_site(root / "site", site_steps))
            ),
            "one site: a year of hours, whole command, now, s": year.seconds,
            **_beside("five_day: a step", "ms", step_ms("five_day")),
            **_beside("village: a step", "ms", step_ms("village", 1)),
            **_beside("a further agent", "MB", both(further_agent_mb)),
            **_beside("a script's first one-step run", "s", [each[0] for each in runs]),
            **_beside("its second", "s", [each[1] for each in runs]),
            **_beside("its later ones, median", "s", [np.median(each[2:]) for each in runs]),
            **_beside("ten years of xlsx: reading", "s", [each[0] for each in loads]),
            **_beside("ten years of xlsx: memory afterwards", "MB", [each[1] for each in loads]),
        }


def _beside(what: str, unit: str, figures: list[float]) -> dict[str, float]:
    before, now = figures
    gain = {"share of 0.2.0's": now / before} if unit == "MB" else {"times as fast": before / now}
    named = {f"0.2.0, {unit}": before, f"now, {unit}": now, **gain}
    return {f"{what}, {name}": figure for name, figure in named.items()}


def write_battery_site(folder: Path, hours: int) -> Path:
    """A home with PV and a battery, at a day price and a night price, in windows of a day."""
    hour, dice = np.arange(hours) % 24, np.random.default_rng(0)
    load_kw = (1 + np.exp(-(((hour - 19) / 3) ** 2))) * dice.uniform(0.5, 1.5, hours)
    clearness = np.repeat(dice.uniform(0.2, 1, hours // 24 + 1), 24)[:hours]
    pv_kw = 5 * np.sin((hour - 6) * np.pi / 12).clip(0) * clearness
    site = {
        "critical_load": {"kw": load_kw.round(3).tolist()},
        "pv": [{"name": "roof", "rated_kw": 5, "kw": pv_kw.round(3).tolist()}],
        "battery": [BATTERY],
    }
    prices = np.where((hour >= 7) & (hour < 22), 0.3, 0.15).tolist()
    return _write_site(folder, 60, hours, prices, site)


def write_workbook_site(folder: Path, days: int) -> Path:
    """A week's run, whose load is cut from a workbook of quarter-hours."""
    site = {"critical_load": {"file": "load.xlsx", "column": "load", "unit": "kW"}}
    _write_site(folder, 15, 7 * 96, 0.2, site)
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet()
    sheet.append(["time", "load"])
    for row, kw in enumerate(np.random.default_rng(0).uniform(0, 5, 96 * days).round(3).tolist()):
        sheet.append([START + timedelta(minutes=15 * row), kw])
    workbook.save(folder / "load.xlsx")
    return folder


def _write_site(folder: Path, minutes: int, steps: int, prices: Any, site: dict[str, Any]) -> Path:
    scenario = {
        "microgrids": ["site"],
        "clock": {"start": START, "step_minutes": minutes, "steps": steps, "horizon_steps": 24},
        "utility": {"a1": 0, "a2": prices, "min_kw": -100},
    }
    folder.mkdir()
    (folder / "scenario.toml").write_text(tomli_w.dumps(scenario))
    (folder / "site.toml").write_text(tomli_w.dumps({"grid": GRID, **site}))
    return folder
