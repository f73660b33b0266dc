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
    figures = {f"{activity}_seconds": round(spent, 6) for activity, spent in seconds.items()}
    # They are no result: on a full disk, the error that matters is the one already on its way.
    with suppress(OSError):
        write_atomic(folder / TIMINGS_FILE, json.dumps(figures, indent=1) + "\n")
