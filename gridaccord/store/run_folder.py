"""Which folder a run uses, where each process's subfolder lies, and its timings."""

import json
import re
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from gridaccord.errors import InputError
from gridaccord.store.documents import INFO_FILE, REMEDY, read_document
from gridaccord.store.files import LOCK_FILE, write_atomic

RUNS = Path("runs")
PROCESSES_FILE = "processes.json"
STUDY_FILE = "study.json"
REPORT_FILE = "report.html"
SUBFOLDERS = ("operator", "agents", "external")
RUN_PARTS = ("operator", "agents", "summary.json", REPORT_FILE, PROCESSES_FILE)


@dataclass(frozen=True)
class RunFolder:
    path: Path
    run_id: str
    durable: bool = False
    """Wait for the disk at each save, as a process must whose peers can outlive its machine."""

    @property
    def operator(self) -> Path:
        return self.path / "operator"

    @property
    def external(self) -> Path:
        return self.path / "external"

    def agent(self, name: str) -> Path:
        return self.path / "agents" / name


def scenario_name(path: Path) -> str:
    return path.resolve().parent.name if path.name == "scenario.toml" else path.stem


def choose_run_folder(scenario: Path, out: Path | str | None, resume: bool) -> RunFolder:
    """Writes nothing. An existing run is never taken for a new one."""
    name = scenario_name(scenario)
    if out is not None:
        _refuse_others_folder(Path(out))
    if not resume:
        run_id = new_run_id(name)
        path = RUNS / run_id if out is None else Path(out)
        if any((path / part).exists() for part in RUN_PARTS):
            raise InputError(
                f"{path}: already holds a run; add --resume to continue it, or give another --out"
            )
        return RunFolder(path, run_id)
    path = _newest_run(name) if out is None else Path(out)
    info = path / "operator" / INFO_FILE
    if info.exists():
        stored = read_document(info).get("run_id")
        if not isinstance(stored, str) or not re.fullmatch(
            r"[A-Za-z0-9][\w.-]{0,99}", stored, re.A
        ):
            raise InputError(f"{info}: run_id is damaged; {REMEDY}")
        return RunFolder(path, stored)
    if (path / "agents").exists():
        raise InputError(f"{info}: is missing; {REMEDY}")
    if not path.is_dir() or (any(path.iterdir()) and not _was_claimed(path)):
        raise InputError(f"{path}: holds no run to resume; check --out, or leave out --resume")
    # The run was killed before it had written anything.
    return RunFolder(path, new_run_id(name))


def _refuse_others_folder(path: Path) -> None:
    """A study's report, and the files of a run's processes, must not be written over."""
    if (path / STUDY_FILE).exists():
        raise InputError(f"{path}: is a study's folder; give another --out")
    whole = path.resolve()
    for run in whole.parents:
        if whole.relative_to(run).parts[0] in SUBFOLDERS and _holds_a_run(run):
            raise InputError(f"{path}: is part of the run in {run}; give another --out")


def _holds_a_run(path: Path) -> bool:
    return (path / "operator" / INFO_FILE).exists() or any(path.glob(f"agents/*/{INFO_FILE}"))


def _was_claimed(path: Path) -> bool:
    return (path / LOCK_FILE).exists() or (path / "operator").exists()


def new_run_id(name: str) -> str:
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-_")[:60] or "run"
    return f"{stem}-{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(2)}"


def _newest_run(name: str) -> Path:
    infos = RUNS.glob(f"*/operator/{INFO_FILE}")
    for info in sorted(infos, key=lambda path: path.stat().st_mtime_ns, reverse=True):
        if read_document(info).get("scenario") == name:
            return info.parent.parent
    raise InputError(f"{RUNS}: holds no run of {name} to resume; name its folder with --out")


TIMINGS_FILE = "timings.json"


class Stopwatch:
    """Adds up the time spent inside its `with` blocks."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def __enter__(self) -> None:
        self._began = time.perf_counter()

    def __exit__(self, *error: object) -> None:
        self.seconds += time.perf_counter() - self._began


def write_timings(folder: Path, **seconds: float) -> None:
    seconds["transport"] = _zeromq_thread_seconds()
    figures = {f"{activity}_seconds": round(spent, 6) for activity, spent in seconds.items()}
    # They are no result: on a full disk, the error that matters is the one already on its way.
    with suppress(OSError):
        write_atomic(folder / TIMINGS_FILE, json.dumps(figures, indent=1) + "\n")


def _zeromq_thread_seconds() -> float:
    """Processor time of the threads that do TCP and encryption; 0 where Linux does not say."""
    nanoseconds = 0
    for thread in Path("/proc/self/task").glob("*"):
        with suppress(OSError):
            if (thread / "comm").read_bytes().startswith(b"ZMQbg"):
                nanoseconds += int((thread / "schedstat").read_text().split()[0])
    return nanoseconds / 1e9
