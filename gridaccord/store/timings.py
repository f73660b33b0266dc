"""timings.json: where a process's time went, since it was last started."""

import json
import time
from contextlib import suppress
from pathlib import Path

from gridaccord.store.files import write_atomic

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
