"""Paths and small tools that many tests share."""

import csv
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
CASES = ROOT / "tests" / "cases"
# Real data that may not be redistributed, kept beside the checkout by those who have it.
SHARED = ROOT.parent / "shared"
needs_real_data = pytest.mark.skipif(not SHARED.is_dir(), reason="the real data sets are absent")


def gridaccord(*words, cwd=None, timeout=240):
    """Run the command line as a user would."""
    command = [sys.executable, "-m", "gridaccord", *map(str, words)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=timeout)


def read_rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
