"""Runs under outside control, for the fault campaign and the tests: started, watched, compared."""

import csv
import json
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import psutil

GRIDACCORD = [sys.executable, "-m", "gridaccord"]

Found = TypeVar("Found")


def wait_for(condition: Callable[[], Found], what: str, seconds: float = 120) -> Found:
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > give_up:
            raise TimeoutError(f"{what} did not happen within {seconds} s")
        time.sleep(0.005)
    return found


def steps_done(subfolder: Path) -> int:
    path = subfolder / "checkpoint.json"
    # A live run may write over the file while it is being read.
    for _ in range(10):
        with suppress(ValueError, LookupError):
            return (
                int(json.loads(path.read_text())["points"][-1]["next_step"]) if path.exists() else 0
            )
    raise ValueError(f"{path} is damaged")


def results(*folders: Path, summary: bool = True) -> dict[str, Any]:
    """Every result file of a run, byte for byte, except the column of timings in rounds.csv."""
    found: dict[str, Any] = {}
    for folder in folders:
        for path in [*folder.rglob("*.csv"), *(folder.glob("summary.json") if summary else [])]:
            content: Any = path.read_text(encoding="utf-8")
            if path.name == "rounds.csv":
                content = [row | {"seconds": ""} for row in csv.DictReader(content.splitlines())]
            found[path.relative_to(folder).as_posix()] = content
    return found


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Command:
    """A gridaccord command in the background, with its output in a file."""

    def __init__(
        self,
        words: Sequence[object],
        folder: Path,
        prefix: Sequence[str] = (),
        environment: Mapping[str, str] | None = None,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.log = folder / f"{words[0]}-{time.monotonic_ns()}.log"
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [*prefix, *GRIDACCORD, *map(str, words)],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def output(self) -> str:
        return self.log.read_text(encoding="utf-8", errors="replace")

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def family(self) -> list[psutil.Process]:
        """Its children and theirs."""
        with suppress(psutil.Error):
            return psutil.Process(self.process.pid).children(recursive=True)
        return []

    def await_steps(self, subfolder: Path, steps: int, seconds: float = 120) -> None:
        """Or the command's end, if that comes first."""
        wait_for(
            lambda: steps_done(subfolder) >= steps or not self.running, f"step {steps}", seconds
        )

    def wait(self, seconds: float = 120) -> int:
        return self.process.wait(seconds)

    def kill(self) -> None:
        """With all that it started."""
        if self.running:
            for process in self.family():
                with suppress(psutil.Error):
                    process.kill()
            self.process.kill()
            self.process.wait()


def hand_out_files(scenario: Path, names: Sequence[str], root: Path) -> dict[str, Path]:
    """A folder for each party, with its own TOML file and key and nothing else."""
    keys = root / "keys"
    subprocess.run([*GRIDACCORD, "keys", scenario, "--out", keys], check=True, capture_output=True)
    homes = {name: root / name for name in ["operator", *names]}
    for name, home in homes.items():
        home.mkdir()
        shutil.copy(scenario / f"{'scenario' if name == 'operator' else name}.toml", home)
        shutil.move(keys / f"{name}.key", home)
    return homes
