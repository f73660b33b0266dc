"""Microgrids that bring their own agent."""

import ast
import json
import os
import shutil
import signal
import stat
import subprocess
import sys

import pytest

from benchmarks.rigs import is_alive, results, wait_for
from gridaccord.errors import InputError, RunError
from gridaccord.launch.simulate import run_simulation
from gridaccord.protocol.addresses import connect_address
from gridaccord.protocol.client import Client
from tests.helpers import ROOT, read_rows
from tests.launch.scenarios import STEPS, edit, write_scenario

EXAMPLE = ROOT / "examples" / "rule_based_agent.py"
QUIET = {"view": "quiet", "report": False}


@pytest.fixture
def with_dairy(tmp_path):
    def write(command=None):
        folder = tmp_path / "my scenario"
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copy(EXAMPLE, write_scenario(folder))
        edit(folder / "scenario.toml", '"workshop"]', '"workshop", "dairy"]')
        with (folder / "scenario.toml").open("a") as file:
            file.write(
                f"[external.dairy]\n{f'command = {json.dumps(command)}' if command else ''}\n"
            )
        return folder

    return write


def test_the_example_is_short_and_needs_only_pyzmq():
    text = EXAMPLE.read_text()
    nodes = list(ast.walk(ast.parse(text)))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {
        alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names
    }
    assert modules - sys.stdlib_module_names == {"zmq"}
    assert len(text.splitlines()) < 100


def test_the_example_runs_with_ordinary_agents_started_or_awaited(with_dairy, start, tmp_path):
    dear = {"utility.a2": [0.1, 0.1, 0.1, 0.4, 0.1, 0.1]}
    command = ["{python}", EXAMPLE.name, "{address}", "{key}"]
    started = run_simulation(with_dairy(command), dear, out=tmp_path / "started", **QUIET)
    bills = read_rows(started / "operator" / "bills.csv")
    dairy_kw = [float(row["import_kw"]) for row in bills if row["microgrid"] == "dairy"]
    assert dairy_kw == [15, 15, 15, 0, 15, 15]
    assert len(read_rows(started / "agents" / "homes" / "steps.csv")) == STEPS
    assert "dairy" in json.loads((started / "processes.json").read_text())

    change = f"utility.a2={dear['utility.a2']}"
    run = start("simulate", with_dairy(), "--set", change, "--out", "awaited", "--no-report")
    wait_for(lambda: "dairy is external" in run.output, "the invitation")
    key = tmp_path / "awaited" / "external" / "dairy.key"
    assert stat.S_IMODE(key.stat().st_mode) == 0o600
    address = json.loads(key.read_text())["address"]
    with Client(connect_address(address), "dairy", None) as uninvited, pytest.raises(InputError):
        wait_for(lambda: uninvited.receive(0.1), "an answer", 30)
    subprocess.run([sys.executable, EXAMPLE, address, key], check=True, timeout=120)
    assert run.wait() == 0
    assert results(tmp_path / "awaited") == results(started)
    assert not key.exists()


@pytest.mark.parametrize(
    ("command", "error", "said"),
    [
        (["no such program"], InputError, "external.dairy.command: cannot start 'no such program'"),
        (["{python}", "-c", "exit('$HOME; {name}')"], RunError, r"(?s)dairy exited.*\$HOME; dairy"),
    ],
)
def test_a_command_that_fails_is_named(with_dairy, tmp_path, command, error, said):
    with pytest.raises(error, match=said):
        run_simulation(with_dairy(command), out=tmp_path / "run", **QUIET)


@pytest.mark.parametrize("terminal_closes", [False, True])
def test_a_stubborn_command_and_its_child_go_with_the_launcher(
    with_dairy, start, tmp_path, terminal_closes
):
    scenario = with_dairy(["sh", "-c", "trap '' TERM; sleep 200 & wait"])
    run = start("simulate", scenario, "--out", "run")
    wait_for(lambda: any(process.name() == "sleep" for process in run.family()), "the command")
    family = run.family()
    if terminal_closes:
        os.killpg(run.process.pid, signal.SIGHUP)
        assert run.wait() == 130
        assert not (tmp_path / "run" / "external" / "dairy.key").exists()
    else:
        run.process.kill()
        run.wait()
    wait_for(lambda: not any(map(is_alive, family)), "the end of every process", 30)
    assert "Traceback" not in run.output
