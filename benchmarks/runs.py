"""Whole runs as real processes, and the figures that they leave behind."""

import csv
import json
import os
import pty
import subprocess
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import psutil

from benchmarks.release import CHECKOUT, environment_of
from benchmarks.rigs import GRIDACCORD, steps_done


@dataclass
class Run:
    folder: Path
    seconds: float = 0.0
    """The whole command, with start-up and report."""
    agent_mb: dict[int, float] = field(default_factory=dict)
    """The largest agent's resident memory, by the number of steps done."""

    def document(self, name: str) -> dict[str, Any]:
        return dict(json.loads((self.folder / name).read_text()))

    @property
    def summary(self) -> dict[str, Any]:
        return self.document("summary.json")

    @property
    def rounds(self) -> list[int]:
        lines = (self.folder / "operator" / "steps.csv").read_text().splitlines()
        return [int(row["rounds"]) for row in csv.DictReader(lines)]

    @property
    def clock_seconds(self) -> float:
        return float(self.document("operator/timings.json")["wall_seconds"])

    @property
    def seconds_a_step(self) -> float:
        return self.clock_seconds / len(self.rounds)


def simulate(root: Path, scenario: Path | str, *options: object, code: Path = CHECKOUT) -> Run:
    """In a terminal, as a user would: the live view is drawn and the report written."""
    run = Run(Path(mkdtemp(dir=root)) / "run")
    command = [*GRIDACCORD, "simulate", *map(str, [scenario, "--out", run.folder, *options])]
    screen, terminal = pty.openpty()
    environment = environment_of(code) | {"TERM": "xterm-256color", "COLUMNS": "100", "LINES": "30"}
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=terminal, stderr=terminal, env=environment)
    os.close(terminal)
    ended = threading.Event()
    threading.Thread(target=_watch_memory, args=(run, ended), daemon=True).start()
    last_output = b""
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as output:
        while chunk := output.read(65536):
            last_output = (last_output + chunk)[-2000:]
    status = process.wait()
    run.seconds = time.perf_counter() - began
    ended.set()
    if status:
        raise RuntimeError(last_output.decode(errors="replace"))
    return run


def _watch_memory(run: Run, ended: threading.Event) -> None:
    while not ended.wait(0.5):
        with suppress(OSError, psutil.Error, ValueError):
            ids = [
                pid for name, pid in run.document("processes.json").items() if name != "operator"
            ]
            resident_mb = max(psutil.Process(pid).memory_info().rss for pid in ids) / 1e6
            run.agent_mb[steps_done(run.folder / "operator")] = resident_mb
