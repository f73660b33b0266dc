"""Studies as users start them: real processes, a real terminal, a real cluster."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress

import pytest

from tests.helpers import gridaccord, read_rows


def wait_for(condition, *processes):
    while not condition():
        assert all(process.poll() is None for process in processes)
        time.sleep(0.02)


def in_a_terminal(command):
    near, far = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    with subprocess.Popen(command, stdout=far, stderr=far, env=environment) as process:
        os.close(far)
        shown = b""
        with suppress(OSError):
            while block := os.read(near, 65536):
                shown += block
    os.close(near)
    return process.returncode, re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", shown.decode())


def test_compare_survives_ctrl_c_and_shows_its_progress(scenario, tmp_path):
    out = tmp_path / "compare"
    command = [sys.executable, "-m", "gridaccord", "compare", scenario, "--out", out]
    command += ["--variants", "dmpc", "dda", "dmpc_local"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, start_new_session=True
    ) as process:
        wait_for((out / "dda").exists, process)
        os.killpg(process.pid, signal.SIGINT)
        complaint = process.communicate()[1].decode()
    assert process.returncode == 130
    assert "Traceback" not in complaint
    assert "--resume" not in complaint
    written = (out / "dmpc/summary.json").stat().st_mtime_ns

    status, shown = in_a_terminal(command)
    assert status == 0
    assert re.search(r"2/3 runs +dmpc \+ local +━.* \d+%", shown)
    assert (out / "dmpc/summary.json").stat().st_mtime_ns == written
    page = (out / "report.html").read_text()
    for row in read_rows(out / "runs.csv"):
        folder = out / row["variant"]
        assert len(set(json.loads((folder / "processes.json").read_text()).values())) == 4
        steps = [step for file in folder.glob("agents/*/steps.csv") for step in read_rows(file)]
        cost = sum(float(step["cost"]) for step in steps)
        assert (len(steps), float(row["total_cost"])) == (12, pytest.approx(cost))
        assert f"{cost:.2f}" in shown
        assert f"{cost:.2f}" in page
        assert f'href="{row["variant"]}/report.html"' in page
        assert (folder / "report.html").exists()


@pytest.fixture
def cluster(tmp_path):
    pytest.importorskip("distributed")
    file = tmp_path / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def start(role, *words):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *loopback, *words]
            log = stack.enter_context((tmp_path / f"{role}.log").open("a"))
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(process.kill)
            return process

        def joined():
            return (tmp_path / "worker.log").read_text().count("Registered to")

        scheduler = start("scheduler", "--port", "0", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("}"), scheduler)
        address = json.loads(file.read_text())["address"]
        small = ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path / "scratch"]
        workers = [start("worker", address, *small) for _ in range(2)]
        wait_for(lambda: joined() == 2, *workers)
        yield address


def test_a_cluster_gives_the_same_tables(cluster, command, scenario, tmp_path, no_figures):
    words = ["sweep", scenario, "--key", "clock.horizon_steps", "--values", "1", "4"]
    done = gridaccord(*words, "--cluster", cluster, "--out", tmp_path / "far")
    assert done.returncode == 0, done.stderr
    assert command(*words, "--out", "near") == 0
    # Only a run on this machine lists its processes.
    assert not list(tmp_path.glob("far/*/processes.json"))
    for name in ("runs.csv", "microgrids.csv"):
        assert read_rows(tmp_path / "far" / name) == read_rows(tmp_path / "near" / name)
    assert len({row["total_cost"] for row in read_rows(tmp_path / "far/runs.csv")}) == 2
