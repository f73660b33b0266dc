"""Set up a peer's virtual environment, and run one measurement in a fresh process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class PeerError(Exception):
    """A peer could not be installed or run."""


def set_up(peer: str, python: str) -> Path:
    """Install the peer's pinned requirements unless they are there, and return its Python."""
    requirements = HERE / f"requirements-{peer}.txt"
    folder = HERE / f".venv-{peer}"
    installed, own_python = folder / "installed.txt", folder / "bin" / "python"
    if not installed.exists() or installed.read_text() != requirements.read_text():
        print(f"Setting up {folder} ...", file=sys.stderr)
        _run(f"making {folder}", python, "-m", "venv", "--clear", folder)
        _run(
            f"installing {requirements.name}, which is pinned for Python 3.11 (see --python)",
            *(own_python, "-m", "pip", "install", "--no-deps", "-r", requirements),
        )
        installed.write_text(requirements.read_text())
    return own_python


def measure(python: Path | str, tool: str, **request: Any) -> dict[str, Any]:
    """The worker's reply, with `process_seconds`: its whole life, start-up included."""
    with tempfile.TemporaryDirectory() as scratch:
        asked, answered = Path(scratch, "request.json"), Path(scratch, "reply.json")
        asked.write_text(json.dumps(request))
        began = time.perf_counter()
        _run(f"running {tool}", python, HERE / f"{tool}_worker.py", asked, answered)
        return {"process_seconds": time.perf_counter() - began, **json.loads(answered.read_text())}


def _run(purpose: str, *command: Path | str) -> None:
    try:
        done = subprocess.run(command, capture_output=True, text=True, env=os.environ | ONE_THREAD)
    except OSError as error:
        raise PeerError(f"{purpose} failed: {error}") from error
    if done.returncode:
        raise PeerError(f"{purpose} failed:\n{done.stderr[-2000:]}")
