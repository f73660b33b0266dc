"""The code of a release, run side by side with this checkout's on the same libraries."""

import compileall
import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

RELEASES = {"0.1.0": "11b0775", "0.2.0": "55c9b44"}
CHECKOUT = Path(__file__).resolve().parents[1]


@contextmanager
def released_code(version: str) -> Iterator[Path]:
    """A folder that holds that release's package and scenarios."""
    commit = RELEASES[version]
    command = ["git", "archive", commit, "gridaccord", "scenarios"]
    archive = subprocess.run(command, cwd=CHECKOUT, capture_output=True)
    if archive.returncode:
        raise RuntimeError(f"this needs a git clone that holds commit {commit}")
    with TemporaryDirectory(prefix="gridaccord-release-") as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        # Compiling the source is no part of what is timed.
        for code in (Path(folder), CHECKOUT):
            compileall.compile_dir(code / "gridaccord", quiet=1)
        yield Path(folder)


def environment_of(code: Path) -> dict[str, str]:
    """Under which `import gridaccord` finds the package in `code`, from any working folder."""
    return os.environ | {"PYTHONPATH": str(code), "PYTHONSAFEPATH": "1"}


def run_script(code: Path, script: str, *arguments: object) -> str:
    """What a script prints when it runs against `code`: CHECKOUT, or the released code."""
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, env=environment_of(code), capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr[-2000:])
    return done.stdout
