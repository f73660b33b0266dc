"""How time, rounds and memory grow with the fleet, and what the operator costs alone.

python -m benchmarks.scale
"""

import csv
import json
import re
import statistics
import subprocess
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil

from benchmarks import light_agents
from benchmarks.rigs import GRIDACCORD, Command, wait_for
from gridaccord.launch.local.capacity import reserve_open_files
from gridaccord.protocol.keys import invite, new_operator_keys
from gridaccord.store.files import write_atomic

LIGHT_SCENARIO = """microgrids = {names}
[clock]
start = 2024-06-03T00:00:00
step_minutes = 60
steps = 48
horizon_steps = 24
[utility]
a1 = {a1}
a2 = 0.1
"""


def measure(
    small: int = 10, large: int = 100, light: int = 1000, steps: int = 24
) -> dict[str, float]:
    with TemporaryDirectory() as folder:
        few, many = (run_fleet(Path(folder), size, steps) for size in (small, large))
        alone = run_operator_alone(Path(folder) / "light", light)
    return {
        **{f"small_{key}": value for key, value in few.items()},
        **{f"large_{key}": value for key, value in many.items()},
        "time_ratio": many["seconds"] / few["seconds"],
        "clock_time_ratio": many["clock_seconds"] / few["clock_seconds"],
        "rounds_ratio": many["rounds"] / few["rounds"],
        "mb_per_further_agent": (many["pss_mb"] - few["pss_mb"]) / (large - small),
        **{f"operator_{key}": value for key, value in alone.items()},
    }


def run_fleet(root: Path, size: int, steps: int) -> dict[str, float]:
    """`seconds` is the whole command without its report; `clock_seconds` leaves out start-up."""
    scenario, out = root / f"fleet-{size}", root / f"run-{size}"
    words = ["init", str(scenario), "--microgrids", str(size)]
    subprocess.run([*GRIDACCORD, *words], check=True, capture_output=True)
    began, pss_mb = time.perf_counter(), 0.0
    run = Command(["simulate", scenario, "--out", out, "--steps", steps, "--no-report"], root)
    try:
        # Reading the figure is slow, so it is taken at a few steps only.
        for step in sorted({1, steps // 4, steps // 2, 3 * steps // 4}):
            run.await_steps(out / "operator", step, 3600)
            pss_mb = max(pss_mb, _pss_mb(run))
        if run.wait(3600):
            raise RuntimeError(run.output[-2000:])
    finally:
        run.kill()
    seconds, rows = time.perf_counter() - began, _steps(out)
    return {
        "seconds": seconds,
        "clock_seconds": _timings(out)["wall_seconds"],
        "rounds": statistics.mean(int(row["rounds"]) for row in rows),
        "unconverged_steps": sum(row["converged"] == "0" for row in rows),
        "pss_mb": pss_mb,
    }


def run_operator_alone(root: Path, size: int, steps: int = 6) -> dict[str, float]:
    """The real `gridaccord operator`, with keys, from its first settlement to its last.

    Wall time includes the light agents' own; processor time is the operator's alone.
    """
    root.mkdir()
    names = [f"mg{number}" for number in range(size)]
    scenario = LIGHT_SCENARIO.format(names=json.dumps(names), a1=0.003 / size)
    (root / "scenario.toml").write_text(scenario)
    operator_keys, keys = invite(new_operator_keys(), names)
    write_atomic(root / "operator.key", operator_keys.text(), private=True)
    reserve_open_files(2 * size)
    options = ["--key", "operator.key", "--out", "run", "--steps", steps, "--no-report"]
    run = Command(["operator", ".", "--bind", "tcp://127.0.0.1:0", *options], root)
    operator, samples = psutil.Process(run.process.pid), []

    def sample() -> None:
        cpu_seconds = sum(operator.cpu_times()[:2])
        samples.append((time.perf_counter(), cpu_seconds, operator.memory_info().rss / 1e6))

    try:
        found = wait_for(lambda: re.search(r"tcp://\S+", run.output), "listening")
        assert found is not None
        light_agents.serve(found[0], keys, sample)
        if run.wait():
            raise RuntimeError(run.output[-2000:])
    finally:
        run.kill()
    rounds = sum(int(row["rounds"]) for row in _steps(root / "run")[1:])
    wall_seconds, cpu_seconds, _ = np.subtract(samples[-1], samples[0])
    return {
        "rounds": rounds / (steps - 1),
        "ms_per_round": 1000 * wall_seconds / rounds,
        "cpu_ms_per_round": 1000 * cpu_seconds / rounds,
        "resident_mb": max(resident_mb for _, _, resident_mb in samples),
    }


def _pss_mb(run: Command) -> float:
    total = 0
    with suppress(psutil.Error):
        for process in [psutil.Process(run.process.pid), *run.family()]:
            total += process.memory_full_info().pss
    return total / 1e6


def _steps(out: Path) -> list[dict[str, str]]:
    return list(csv.DictReader((out / "operator" / "steps.csv").read_text().splitlines()))


def _timings(out: Path) -> dict[str, float]:
    return dict(json.loads((out / "operator" / "timings.json").read_text()))


if __name__ == "__main__":
    for name, figure in measure().items():
        print(f"{name:<30}{figure:>12.2f}")
