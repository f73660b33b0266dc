"""The operator's share of the time on a feeder, with a member at each house of Kerber's village.

The network is not shipped. Save it in an environment that has pandapower, and name the file:

python -c "import pandapower as p, pandapower.networks as n
p.to_json(n.create_kerber_dorfnetz(), 'kerber_village.json')"
KERBER_VILLAGE=kerber_village.json python -m benchmarks feeder
"""

import json
import os
import statistics
import time
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import psutil
import tomli_w

from benchmarks.rigs import Command
from benchmarks.runs import Run
from gridaccord.errors import Origin
from gridaccord.feeder.network_file import NetworkFile
from gridaccord.feeder.pandapower.read import read_pandapower


def measure(steps: int = 12) -> dict[str, float]:
    if "KERBER_VILLAGE" not in os.environ:
        print("  skipped: set KERBER_VILLAGE, as benchmarks/feeder.py says")
        return {}
    with TemporaryDirectory() as name:
        root = Path(name)
        houses = write_village(root, Path(os.environ["KERBER_VILLAGE"]).resolve())
        run = Run(root / "run")
        command = Command(["simulate", root, "--out", run.folder, "--steps", steps], root)
        try:
            (began, used_before), (ended, used) = (
                _operator_clocks(command, run, done) for done in (1, steps - 1)
            )
            if command.wait(600):
                raise RuntimeError(command.output[-2000:])
        finally:
            command.kill()
        rounds, summary = sum(run.rounds[1:-1]), run.summary
        return {
            "members": houses,
            "median rounds a warm window": statistics.median(run.rounds[1:]),
            "unconverged steps": len(summary["unconverged_at"]),
            "worst metered loading": summary["worst_loading"],
            "lowest metered voltage, pu": summary["lowest_voltage_pu"],
            "a round, ms": 1000 * (ended - began) / rounds,
            "the operator's processor time a round, ms": 1000 * (used - used_before) / rounds,
            "the operator's share of the time": (used - used_before) / (ended - began),
        }


def _operator_clocks(command: Command, run: Run, steps: int) -> tuple[float, float]:
    """The wall clock and the operator's processor time, once this many steps are done."""
    command.await_steps(run.folder / "operator", steps, 3600)
    if not command.running:
        raise RuntimeError(command.output[-2000:])
    operator = json.loads((run.folder / "processes.json").read_text())["operator"]
    return time.perf_counter(), sum(psutil.Process(operator).cpu_times()[:2])


def write_village(folder: Path, network: Path) -> int:
    """Each house charges a car at a cheap night rate. All at once, they overload the feeder."""
    houses = [
        each.bus.name for each in read_pandapower(NetworkFile(network, Origin(network)), None).loads
    ]
    members = {f"house{number}": {"bus": bus} for number, bus in enumerate(houses, 1)}
    start = datetime(2025, 1, 14, 20)
    files: dict[str, dict[str, Any]] = {
        "scenario": {
            "microgrids": list(members),
            "clock": {"start": start, "step_minutes": 30, "steps": 96, "horizon_steps": 48},
            "utility": {"a2": {"daily": {"00:00": 0.1, "03:00": 0.2, "07:00": 0.3}}},
            "tariff": {"pricing": "marginal", "settlement": "metered"},
            "coordination": {"balancing": "local"},
            "feeder": {"file": str(network), "background": False, "min_voltage_pu": 0.95}
            | {"members": members},
        }
    }
    dice = np.random.default_rng(0)
    for name in members:
        car = {"name": "car", "max_charge_kw": 11, "arrive": "20:00", "depart": "07:00"}
        files[name] = {
            "grid": {"max_import_kw": 30, "max_export_kw": 0},
            "critical_load": {"kw": dice.uniform(0.5, 2), "rated_kw": 4, "forecast_error": 0.05},
            "ev": [car | {"energy_kwh": dice.uniform(10, 40)}],
        }
    for name, content in files.items():
        (folder / f"{name}.toml").write_text(tomli_w.dumps(content), encoding="utf-8")
    return len(houses)
