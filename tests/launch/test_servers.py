"""The fork servers that stay between a script's runs, and what a later run must still notice."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from benchmarks.rigs import is_alive, results, wait_for
from gridaccord.launch import supervisor
from gridaccord.launch.local.servers import IdleServers
from gridaccord.launch.simulate import run_simulation
from tests.launch.scenarios import PUPPET, write_scenario

QUIET = {"view": "quiet", "report": False}

WITNESS = """
import json, os, numpy, psutil
operator = psutil.Process(json.load(open("run/processes.json"))["operator"])
seen = {"edition": EDITION, "draw": numpy.random.rand(), "servers": [os.getppid(), operator.ppid()]}
seen["solver_in_operator"] = any("pyscipopt" in each.path for each in operator.memory_maps())
json.dump(seen, open("seen.json", "w"))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads a process's memory map")
def test_a_second_run_has_the_same_servers_but_its_own_folder_code_and_dice(tmp_path, monkeypatch):
    scenario, seen = write_scenario(tmp_path / "scenario"), []
    for edition in (1, 2):
        # Step 1 is planned long after the launcher has listed the processes.
        witness = (
            f"if len(request.past_actual_kw) == 1: exec({WITNESS!r}, {{'EDITION': {edition}}})"
        )
        code = PUPPET.replace("    orders = ", f"    {witness}\n    orders = ", 1)
        (scenario / "puppet.py").write_text(code)
        (tmp_path / str(edition)).mkdir()
        monkeypatch.chdir(tmp_path / str(edition))
        run_simulation("../scenario", out="run", steps=2, **QUIET)
        seen.append(json.loads(Path("seen.json").read_text()))
    first, second = seen
    assert first["servers"] == second["servers"]
    assert (first["edition"], second["edition"]) == (1, 2)
    assert first["draw"] != second["draw"]
    assert not second["solver_in_operator"]
    assert not any(psutil.Process(pid).children() for pid in second["servers"])
    assert results(tmp_path / "1" / "run") == results(tmp_path / "2" / "run")


def test_a_server_is_not_shared_nor_used_again_once_dead_or_outdated(monkeypatch):
    servers = IdleServers()

    def next_after(server):
        servers.give_back(server)
        return servers.borrow("operator")

    first, other = servers.borrow("operator"), servers.borrow("operator")
    assert other is not first
    other.end(0)
    assert next_after(first) is first
    monkeypatch.setenv("LICENCE_OF_A_USERS_SOLVER", "new")
    second = next_after(first)
    assert second is not first
    assert first.process.returncode is not None
    servers.give_back(second)
    second.process.kill()
    second.process.wait()
    third = servers.borrow("operator")
    assert third is not second
    umask = os.umask(0o057)
    fourth = next_after(third)
    os.umask(umask)
    assert fourth is not third
    fourth.end(0)


SCRIPT = """
import os, sys
from gridaccord.launch.local.servers import IDLE_SERVERS
server = IDLE_SERVERS.borrow("operator")
IDLE_SERVERS.give_back(server)
if os.fork():
    print(server.process.pid, flush=True)
    sys.stdin.readline()
else:
    # As a worker of multiprocessing, which outlives a script that is killed.
    os.read(int(sys.argv[1]), 1)
"""


@pytest.mark.parametrize("killed", [False, True])
def test_idle_servers_go_with_the_script(killed):
    held, release = os.pipe()
    command = [sys.executable, "-W", "error", "-c", SCRIPT, str(held)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, pass_fds=[held], **pipes) as script:
        try:
            server = psutil.Process(int(script.stdout.readline()))
            script.send_signal(signal.SIGKILL) if killed else script.stdin.close()
            wait_for(lambda: not is_alive(server), "the server's end", 60)
        finally:
            os.close(held)
            os.close(release)
        assert script.stderr.read() == b""


def test_a_large_fleets_agents_compile_in_a_child_and_give_the_same_results(
    tmp_path, monkeypatch, undisturbed
):
    scenario = write_scenario(tmp_path / "short")
    # The launcher runs this file too, and must be left as it is.
    no_compiler = """
import sys
if sys.argv[0].endswith("fork_server.py"):
    sys.modules["gridaccord.agents.planning.solvers.compiled"].matrices_of = None
"""
    (scenario / "puppet.py").write_text(PUPPET + no_compiler)
    monkeypatch.setattr(supervisor, "LARGE_FLEET", 3)
    assert results(run_simulation(scenario, out=tmp_path / "run", **QUIET)) == undisturbed
