"""Schedule a system with gridaccord, timed as the peers are: in a fresh process, after imports."""

import csv
import importlib
import json
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import tomli_w


def schedule(files: dict[str, Any], overrides: dict[str, Any], processes: bool) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for stem, content in files.items():
            (folder / f"{stem}.toml").write_text(tomli_w.dumps(content))
        run = simulate if processes else run_in_this_process
        seconds = run(folder, overrides)
        with (folder / "run" / "operator" / "steps.csv").open(newline="") as file:
            rounds = sum(int(row["rounds"]) for row in csv.DictReader(file))
        summary = json.loads((folder / "run" / "summary.json").read_text())
    return {"seconds": seconds, "rounds": rounds, "summary": summary}


def run_in_this_process(folder: Path, overrides: dict[str, Any]) -> float:
    from gridaccord.launch.in_process import run_in_process

    for solver in ("cvxpy", "piqp", "pyscipopt"):
        importlib.import_module(solver)
    began = time.perf_counter()
    run_in_process(folder, overrides, out=folder / "run")
    return time.perf_counter() - began


def simulate(folder: Path, overrides: dict[str, Any]) -> None:
    """Its processes do their own imports, so only the whole can be timed."""
    from gridaccord.launch.simulate import run_simulation

    run_simulation(folder, overrides, out=folder / "run", view="quiet", report=False)


if __name__ == "__main__":
    request, reply = map(Path, sys.argv[1:])
    reply.write_text(json.dumps(schedule(**json.loads(request.read_text()))))
