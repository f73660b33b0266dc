"""A day of all 55 homes of the IEEE European low-voltage feeder, each with PV and a car.

The circuit is not shipped. It is LVTestCase among OpenDSS's IEEE test cases; name its script:

EUROPEAN_LV=LVTestCase/Master.dss python -m benchmarks three_phase
"""

import os
import resource
import statistics
import time
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import tomli_w

from benchmarks.rigs import Command
from benchmarks.runs import Run

HOMES, STEPS = 55, 48


def measure() -> dict[str, float]:
    if "EUROPEAN_LV" not in os.environ:
        print("  skipped: set EUROPEAN_LV, as benchmarks/three_phase.py says")
        return {}
    figures: dict[str, float] = {}
    with TemporaryDirectory() as name:
        root = Path(name)
        write_street(root, Path(os.environ["EUROPEAN_LV"]).resolve())
        for strategy in ("alone", "dmpc"):
            run, began, used = Run(root / strategy), time.perf_counter(), _processor_seconds()
            command = Command(["simulate", root, "--out", run.folder, "--strategy", strategy], root)
            try:
                if command.wait(3600):
                    raise RuntimeError(command.output[-2000:])
            finally:
                command.kill()
            own = {
                "wall time, s": time.perf_counter() - began,
                "processor time, s": _processor_seconds() - used,
                "median rounds a window": statistics.median(run.rounds),
                "unconverged steps": len(run.summary["unconverged_at"]),
                "lowest metered voltage, pu": run.summary["lowest_voltage_pu"],
                "highest metered voltage, pu": run.summary["highest_voltage_pu"],
                "charge missed, kWh": run.summary["ev_missed_kwh"],
            }
            figures |= {f"{strategy}: {key}": figure for key, figure in own.items()}
    return figures


def _processor_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def write_street(folder: Path, circuit: Path) -> None:
    """From noon, in half-hours. The sun pushes the voltage up, and a night rate pulls it down."""
    members = {f"home{number}": {"load": f"load{number}"} for number in range(1, HOMES + 1)}
    start = datetime(2025, 6, 10, 12)
    limits = {"min_voltage_pu": 0.94, "max_voltage_pu": 1.1}
    files: dict[str, dict[str, Any]] = {
        "scenario": {
            "microgrids": list(members),
            "clock": {"start": start, "step_minutes": 30, "steps": STEPS, "horizon_steps": STEPS},
            "utility": {
                "a2": {"daily": {"00:00": 0.1, "03:00": 0.2, "07:00": 0.3}},
                "min_kw": -1e3,
            },
            "tariff": {"pricing": "marginal", "settlement": "metered"},
            "coordination": {"balancing": "local"},
            "feeder": {"file": str(circuit), **limits, "members": members},
        }
    }
    dice, hours = np.random.default_rng(0), (12.25 + np.arange(STEPS) / 2) % 24
    sun = np.sin(np.pi * (hours - 5) / 15).clip(min=0) ** 2 * (hours > 5)
    for name in members:
        car = {"name": "car", "max_charge_kw": 7.4, "arrive": "18:00", "depart": "07:00"}
        load_kw = dice.uniform(0.3, 0.7) * (1 + 2 * np.exp(-(((hours - 19) / 2) ** 2)))
        pv_kw = dice.uniform(3, 6) * sun
        files[name] = {
            "grid": {"max_import_kw": 15, "max_export_kw": 15},
            "critical_load": {"kw": load_kw.tolist(), "rated_kw": 4, "forecast_error": 0.05},
            "pv": [{"name": "roof", "kw": pv_kw.tolist(), "rated_kw": 6, "forecast_error": 0.05}],
            "ev": [car | {"energy_kwh": dice.uniform(10, 30)}],
        }
    for name, content in files.items():
        (folder / f"{name}.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
