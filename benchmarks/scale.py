"""How time, rounds and memory grow with the fleet, and what the operator costs alone."""

import csv
import json
import re
import statistics
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np
import psutil

from benchmarks import light_agents
from benchmarks.release import CHECKOUT, environment_of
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
    sizes: Sequence[int] = (10, 100, 1000), light: int = 1000, steps: int = 24
) -> dict[str, float]:
    figures: dict[str, float] = {}
    with TemporaryDirectory() as folder:
        fleets = {size: run_fleet(Path(folder), size, steps) for size in sizes}
        alone = run_operator_alone(Path(folder) / "light", light)
    for size, fleet in fleets.items():
        figures |= {
            f"{size:,} microgrids: whole command, s": fleet.seconds,
            f"{size:,} microgrids: clock alone, s": fleet.clock_seconds,
            f"{size:,} microgrids: rounds a window": fleet.rounds,
            f"{size:,} microgrids: unconverged steps": fleet.unconverged_steps,
            f"{size:,} microgrids: memory, MB": fleet.pss_mb,
        }
    for few, many in pairwise(fleets.values()):
        against = f"{many.size:,} against {few.size:,}"
        figures |= {
            f"{against}: whole command, times as long": many.seconds / few.seconds,
            f"{against}: clock alone, times as long": many.clock_seconds / few.clock_seconds,
            f"{against}: a further agent, MB": many.further_agent_mb(few),
        }
    return figures | {f"operator alone, {light:,} agents: {k}": v for k, v in alone.items()}


@dataclass(frozen=True)
class Fleet:
    size: int
    seconds: float
    """The whole command without its report."""
    clock_seconds: float
    rounds: float
    unconverged_steps: int
    pss_mb: float
    """The proportional set size of all its processes: the largest of a few samples."""

    def further_agent_mb(self, smaller: "Fleet") -> float:
        return (self.pss_mb - smaller.pss_mb) / (self.size - smaller.size)


def run_fleet(root: Path, size: int, steps: int, code: Path = CHECKOUT) -> Fleet:
    folder, environment = Path(mkdtemp(dir=root)), environment_of(code)
    words = ["init", str(folder / "fleet"), "--microgrids", str(size)]
    subprocess.run([*GRIDACCORD, *words], env=environment, check=True, capture_output=True)
    options = ["--out", "run", "--steps", steps, "--no-report"]
    began, pss_mb, out = time.perf_counter(), 0.0, folder / "run"
    run = Command(["simulate", "fleet", *options], folder, environment=environment)
    try:
        # Reading the figure is slow, so it is taken at a few steps only.
        for step in sorted({1, steps // 4, steps // 2, 3 * steps // 4, steps - 1} - {0}):
            while run.running and len(_steps(out)) < step:
                time.sleep(0.05)
            pss_mb = max(pss_mb, _pss_mb(run))
        if run.process.wait():
            raise RuntimeError(run.output[-2000:])
    finally:
        run.kill()
    seconds, rows = time.perf_counter() - began, _steps(out)
    return Fleet(
        size,
        seconds,
        _timings(out)["wall_seconds"],
        statistics.mean(int(row["rounds"]) for row in rows),
        sum(row["converged"] == "0" for row in rows),
        pss_mb,
    )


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
        "a round, ms": 1000 * wall_seconds / rounds,
        "its processor time a round, ms": 1000 * cpu_seconds / rounds,
        "memory, MB": max(resident_mb for _, _, resident_mb in samples),
    }


def _pss_mb(run: Command) -> float:
    total = 0
    with suppress(psutil.Error):
        for process in [psutil.Process(run.process.pid), *run.family()]:
            total += process.memory_full_info().pss
    return total / 1e6


def _steps(out: Path) -> list[dict[str, str]]:
    path = out / "operator" / "steps.csv"
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def _timings(out: Path) -> dict[str, float]:
    return dict(json.loads((out / "operator" / "timings.json").read_text()))
