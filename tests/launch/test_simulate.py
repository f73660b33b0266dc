"""`simulate` with real processes, and what becomes of it when they die or stall."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from benchmarks.rigs import is_alive, results, steps_done, wait_for
from gridaccord.errors import InputError, RunError
from gridaccord.launch.in_process import run_in_process
from gridaccord.launch.local import capacity
from gridaccord.launch.simulate import run_simulation
from tests.helpers import read_rows
from tests.launch.scenarios import NAMES, STEPS

QUIET = {"view": "quiet", "report": False}


def pids(out):
    return json.loads((out / "processes.json").read_text())


def row_counts(out):
    return {len(read_rows(table)) for table in out.rglob("steps.csv")}


def held_at_step_3(start, scenario, puppet, *words):
    puppet.order(3, "hold")
    run = start("simulate", scenario, "--out", "run", "--no-report", *words)
    wait_for(lambda: puppet.is_holding() or not run.running, "step 3")
    assert run.running, run.output
    return run


def test_two_runs_side_by_side_give_the_same_files(scenario, start, tmp_path, undisturbed):
    runs = [start("simulate", scenario), start("simulate", scenario, "--quiet", "--no-report")]
    assert [run.wait() for run in runs] == [0, 0]
    folders = list((tmp_path / "runs").iterdir())
    assert [results(folder) for folder in folders] == [undisturbed] * 2
    assert sorted((folder / "report.html").exists() for folder in folders) == [False, True]
    assert list(pids(folders[0])) == ["operator", *NAMES]
    assert len(set(pids(folders[0]).values())) == 4
    assert "Results: runs/short-" in runs[0].output
    assert runs[1].output == ""


def test_steps_then_resume_from_a_thread(scenario, tmp_path, undisturbed, request):
    """In a script that has given all its sockets a timeout."""
    socket.setdefaulttimeout(60)
    request.addfinalizer(lambda: socket.setdefaulttimeout(None))
    seen = []
    with ThreadPoolExecutor() as pool:
        for steps in (2, None, None):
            options = {"out": tmp_path, "steps": steps, "resume": bool(seen), **QUIET}
            pool.submit(run_simulation, scenario, on_step=seen.append, **options).result()
            assert row_counts(tmp_path) == {steps or STEPS}
    assert seen == list(range(STEPS))
    assert results(tmp_path) == undisturbed


def test_dead_agents_are_restarted(scenario, start, puppet, tmp_path, undisturbed):
    run, out = held_at_step_3(start, scenario, puppet), tmp_path / "run"
    before = pids(out)
    for name in ("farm", "homes"):
        os.kill(before[name], signal.SIGKILL)
    wait_for(lambda: all(pids(out)[name] != before[name] for name in ("farm", "homes")), "restarts")
    wait_for(lambda: "farm was killed by SIGKILL; restarting it" in run.output, "the notice")
    puppet.release()
    assert run.wait() == 0
    assert results(out) == undisturbed


@pytest.mark.parametrize(
    ("victim", "number", "status", "said"),
    [
        ("group", signal.SIGINT, 130, "interrupted"),
        ("launcher", signal.SIGTERM, 130, "interrupted"),
        ("operator", signal.SIGKILL, 1, "failed: the operator was killed by SIGKILL"),
        ("server", signal.SIGKILL, 1, "fork server was killed by SIGKILL"),
        ("launcher", signal.SIGKILL, -signal.SIGKILL, ""),
    ],
)
def test_an_early_end_leaves_no_process_and_can_be_resumed(
    scenario, start, puppet, tmp_path, undisturbed, victim, number, status, said
):
    """One agent is in a solve that never ends, and another is frozen."""
    run, out = held_at_step_3(start, scenario, puppet), tmp_path / "run"
    family, launcher = run.family(), run.process.pid
    assert len(family) == 6
    server = psutil.Process(pids(out)["farm"]).ppid()
    os.kill(pids(out)["homes"], signal.SIGSTOP)
    os.kill(
        {"group": -launcher, "launcher": launcher, "server": server, **pids(out)}[victim], number
    )
    assert run.wait() == status
    if said:
        assert not any(map(is_alive, family))
        assert said in run.output
        assert "3 steps finished. To go on, add: --resume --out run" in run.output
        assert json.loads((out / "summary.json").read_text())["steps"] == 3
    wait_for(lambda: not any(map(is_alive, family)), "the end of every process", 30)
    assert "Traceback" not in run.output
    assert row_counts(out) == {3}
    puppet.release()
    assert results(run_in_process(scenario, out=out, resume=True)) == undisturbed


def test_an_agent_that_keeps_dying_ends_the_run(scenario, puppet, tmp_path):
    puppet.order(2, "crash")
    with pytest.raises(RunError, match="farm was killed by SIGKILL, after 3 restarts"):
        run_simulation(scenario, out=tmp_path / "run", **QUIET)
    assert row_counts(tmp_path / "run") == {2}


def test_an_agents_own_error_is_passed_on(scenario, puppet, tmp_path):
    puppet.order(1, "raise")
    with pytest.raises(InputError, match=r"farm\.toml: wind\.mast\.forecaster: failed at step 1"):
        run_simulation(scenario, out=tmp_path / "run", **QUIET)


def test_a_long_solve_is_no_silence_but_a_frozen_agent_is(
    scenario, start, puppet, tmp_path, undisturbed
):
    run, out = held_at_step_3(start, scenario, puppet, "--deadline", 2), tmp_path / "run"
    time.sleep(3.5)
    assert run.running
    os.kill(pids(out)["farm"], signal.SIGSTOP)
    assert run.wait() == 1
    assert "farm has been silent for 2 s at step 3" in run.output
    puppet.release()
    assert results(run_simulation(scenario, out=out, resume=True, **QUIET)) == undisturbed


def test_going_on_without_an_agent_is_marked_and_it_catches_up(scenario, start, puppet, tmp_path):
    options = ["--deadline", 2, "--on-silence", "continue", "--steps", 5]
    run, out = held_at_step_3(start, scenario, puppet, *options), tmp_path / "run"
    os.kill(pids(out)["farm"], signal.SIGSTOP)
    assert run.wait() == 0
    assert "Absent, and booked from the last plan: farm" in run.output
    assert steps_done(out / "agents" / "farm") == 3
    puppet.release()
    run_simulation(scenario, out=out, resume=True, **QUIET)
    rows = read_rows(out / "agents" / "farm" / "steps.csv")
    bills = [row for row in read_rows(out / "operator" / "bills.csv") if row["microgrid"] == "farm"]
    assert [row["absent"] for row in rows] == [row["absent"] for row in bills] == list("000110")
    for row, bill in zip(rows, bills, strict=True):
        assert float(row["import_kw"]) == pytest.approx(float(bill["import_kw"]))


def test_a_full_disk(scenario, tmp_path, undisturbed):
    disk, filler = tmp_path / "disk", tmp_path / "disk" / "filler"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", disk]
    if sys.platform != "linux" or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root on Linux")
    try:
        out = run_in_process(scenario, out=disk / "run", steps=2)
        room = os.statvfs(disk)
        filler.write_bytes(bytes(room.f_bavail * room.f_frsize))
        with pytest.raises(RunError, match=r"(?s)No space left on device.*2 steps finished"):
            run_simulation(scenario, out=out, resume=True, **QUIET)
        filler.unlink()
        assert results(run_simulation(scenario, out=out, resume=True, **QUIET)) == undisturbed
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_central_is_marked_takes_ctrl_c_in_a_solve_and_resumes(scenario, start, puppet, tmp_path):
    run, out = held_at_step_3(start, scenario, puppet, "--method", "central"), tmp_path / "run"
    family = run.family()
    os.killpg(run.process.pid, signal.SIGINT)
    assert run.wait() == 130
    assert "NOT PRIVATE" in run.output
    assert not any(map(is_alive, family))
    assert row_counts(out) == {3}
    puppet.release()
    central = {"coordination.method": "central"}
    run_simulation(scenario, central, out=out, resume=True, **QUIET)
    assert results(out) == results(run_in_process(scenario, central, out=tmp_path / "whole"))


def test_a_fleet_too_large_for_the_machine_is_refused(scenario, tmp_path, monkeypatch):
    out = tmp_path / "run"
    with monkeypatch.context() as patch:
        patch.setattr(capacity, "available_memory_mb", lambda: 100)
        with pytest.raises(InputError, match=r"3 microgrids need about \d+ MB .* 100 MB"):
            run_simulation(scenario, out=out, **QUIET)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (64, 64))
    with pytest.raises(InputError, match=r"3 microgrids need 70 open files.*ulimit"):
        run_simulation(scenario, out=out, **QUIET)
    assert not out.exists()


def test_a_containers_memory_limit_counts(tmp_path):
    (tmp_path / "membership").write_text("0::/jobs/mine\n")
    (tmp_path / "jobs" / "mine").mkdir(parents=True)
    (tmp_path / "jobs" / "mine" / "memory.max").write_text("max\n")
    (tmp_path / "jobs" / "memory.max").write_text("5000000\n")
    assert capacity.available_memory_mb(tmp_path / "membership", tmp_path) == 5
