"""This code against the code of each release itself: its runs, its agent and its operator."""

import json
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from benchmarks.release import RELEASES, environment_of, released_code
from gridaccord.agents.microgrid import read_microgrid
from gridaccord.agents.process.agent import AgentJob, run_agent
from gridaccord.errors import InputError, RunError
from gridaccord.launch.in_process import run_in_process
from gridaccord.operator.process import conversations
from gridaccord.operator.process.serve import OperatorJob, Overseer, run_operator
from gridaccord.operator.process.silence import SilencePolicy
from gridaccord.protocol.addresses import bind_address, connect_address
from gridaccord.protocol.server import Server
from gridaccord.scenario.read import read_public
from gridaccord.store.run_folder import RunFolder
from tests.audit import audit_run
from tests.helpers import read_rows
from tests.operator.peers import Notices
from tests.operator.small_fleets import write_fleet

# One process carries out every order, since loading the solvers takes longer than the runs.
SERVANT = """
import contextlib, io, json, sys
from gridaccord.cli.main import main
from gridaccord.launch.in_process import run_in_process

for line in sys.stdin:
    order, said = json.loads(line), io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        status = main(order) if isinstance(order, list) else run_in_process(**order) and 0
    print(json.dumps([status, said.getvalue()]), flush=True)
"""
HOMES = {"microgrids": ["homes"], "clock.steps": 4, "clock.horizon_steps": 4}
LINE = {"from": "a", "to": "b", "r_ohm": 0.05, "x_ohm": 0.02}
FEEDER = {"voltage_kv": 0.4, "source": "a", "lines": [LINE], "members": {"homes": {"bus": "b"}}}
COMMUNITY = {"utility": None, "community": {"buy": 0.3, "sell": 0.05}}


class Release:
    def __init__(self, version, code, process):
        self.version = version
        self.quick, self._process = code / "scenarios" / "quick", process

    def order(self, order):
        print(json.dumps(order, default=str), file=self._process.stdin, flush=True)

    def outcome(self):
        """The exit status, and what was printed."""
        return json.loads(self._process.stdout.readline())


@pytest.fixture(scope="module", params=RELEASES)
def release(request):
    with ExitStack() as stack:
        try:
            code = stack.enter_context(released_code(request.param))
        except (RuntimeError, FileNotFoundError):
            pytest.skip("the release is not in this checkout's history")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", SERVANT]
        process = stack.enter_context(subprocess.Popen(command, env=environment_of(code), **pipes))
        stack.callback(process.kill)
        yield Release(request.param, code, process)


def utility_kw(out):
    return [float(row["utility_kw"]) for row in read_rows(out / "operator" / "steps.csv")]


@pytest.mark.parametrize(
    "changes",
    [
        {"coordination.strategy": "dda", "coordination.balancing": "local"},
        {"coordination.strategy": "none"},
        {"coordination.method": "central", "clock.horizon_steps": 4},
        {"utility.max_kw": 60, "clock.horizon_steps": 4},
    ],
    ids=lambda changes: str(next(iter(changes.values()))),
)
def test_its_paused_runs_resume(release, tmp_path, changes):
    changes, out = changes | {"clock.steps": 4}, tmp_path / "run"
    release.order({"path": release.quick, "overrides": changes, "out": out, "steps": 2})
    assert release.outcome()[0] == 0
    with pytest.raises(
        InputError, match=r'congestion_rent was (left out|"kept"), and is now "refunded"'
    ):
        refunded = changes | {"tariff.congestion_rent": "refunded"}
        run_in_process(release.quick, refunded, out=out, resume=True)
    with pytest.raises(InputError, match=r'keep was (left out|"midnight"), and is now "never"'):
        free = changes | {"homes.battery.battery.keep": "never"}
        run_in_process(release.quick, free, out=out, resume=True)
    run_in_process(release.quick, changes, out=out, resume=True)
    assert len(utility_kw(out)) == 4
    audit_run(release.quick, out, changes)


def operate_for_its_agent(release, out, changes, policy, notices):
    scenario = read_public(release.quick / "scenario.toml", HOMES | changes)
    with Server(bind_address("tcp://127.0.0.1:0"), None) as server:
        file = release.quick / "homes.toml"
        release.order(["agent", file, "--connect", server.address, "--out", out, "--quiet"])
        job = OperatorJob(scenario, RunFolder(out, "test"), 4, policy, ())
        run_operator(job, server, notices, Overseer())


@pytest.mark.parametrize(
    "changes",
    [
        {"tariff.congestion_rent": "refunded", "utility.margin": 0.1},
        {"feeder": FEEDER},
        COMMUNITY,
        COMMUNITY | {"coordination.strategy": "alone"},
    ],
    ids=["one bus", "feeder", "community", "alone"],
)
def test_its_agent_works_with_this_operator(release, tmp_path, changes):
    notices, out = Notices(), tmp_path / "run"
    operate_for_its_agent(release, out, changes, SilencePolicy("stop"), notices)
    assert (release.outcome(), notices.text) == ([0, ""], "")
    own = run_in_process(release.quick, HOMES | changes, out=tmp_path / "own")
    assert sum(utility_kw(out)) == pytest.approx(sum(utility_kw(own)), rel=0.01)
    bills = [float(row["bill"]) for row in read_rows(out / "operator" / "bills.csv")]
    rows = read_rows(out / "agents" / "homes" / "steps.csv")
    assert bills == pytest.approx(
        [float(row["cost"]) - float(row["device_cost"]) for row in rows], abs=1e-4
    )


def test_its_agent_takes_turns_with_this_ones(release, tmp_path):
    """0.1.0 has no cars, so the two like jumps are generators of which the limit needs one."""
    engine = {"name": "engine", "min_kw": 6, "max_kw": 8, "c1": 0, "c2": 0.5}
    site = {"critical_load": {"kw": 6}, "generator": [engine]}
    public = {"utility": {"a1": 0, "a2": 0.2, "max_kw": 8}}
    folder, out = (
        write_fleet(tmp_path / "s", 2, public, {"old": site, "new": site}),
        tmp_path / "run",
    )
    with Server(bind_address("tcp://127.0.0.1:0"), None) as server, ThreadPoolExecutor() as pool:
        address, file = connect_address(str(server.address)), folder / "new.toml"
        release.order(["agent", folder / "old.toml", "--connect", address, "--out", out, "--quiet"])
        pool.submit(run_agent, AgentJob(file, read_microgrid(file), address, None, out))
        scenario = read_public(folder / "scenario.toml")
        job = OperatorJob(scenario, RunFolder(out, "test"), 2, SilencePolicy("stop"), ())
        run_operator(job, server, Notices(), Overseer())
    assert release.outcome() == [0, ""]
    assert utility_kw(out) == pytest.approx([6, 6], abs=0.01)
    assert "turn" in [row["kind"] for row in read_rows(out / "operator" / "rounds.csv")]


def test_its_agent_is_told_which_keys_ask_too_much(release, tmp_path, monkeypatch):
    monkeypatch.setattr(conversations, "FEATURES_SECONDS", 0)
    changes = {
        "tariff.settlement": "metered",
        "coordination.strategy": "hindsight",
        "outage": [{"start": "2024-06-03T01:00:00", "end": "2024-06-03T02:00:00"}],
    }
    keys = 'tariff.settlement = "metered", [[outage]], coordination.strategy = "hindsight"'
    if release.version != "0.1.0":
        changes, keys = {"coordination.balancing": "shared"}, 'coordination.balancing = "shared"'

    class Impatient(Notices):
        def notice(self, text):
            raise RunError(text)

    with pytest.raises(RunError, match="homes: the scenario has") as news:
        operate_for_its_agent(release, tmp_path, changes, SilencePolicy("stop"), Impatient())
    status, said = release.outcome()
    assert status == 2
    assert keys in said and "Upgrade" in said and keys in str(news.value)


def test_its_operator_works_with_this_agent(release, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    out, file = tmp_path / "run", release.quick / "homes.toml"
    sets = [word for key, value in HOMES.items() for word in ("--set", f"{key}={value}")]
    release.order(
        ["operator", release.quick, "--bind", address, "--out", out, "--no-report", *sets]
    )
    job = AgentJob(file, read_microgrid(file), connect_address(address), None, out, join_seconds=60)
    assert run_agent(job).outcome == "done"
    status, said = release.outcome()
    # 0.1.0 refuses the Hello that names features, and takes the plain one.
    assert status == 0
    assert said.count("refused") == said.count("hello.features") == (release.version == "0.1.0")
    own = run_in_process(release.quick, HOMES, out=tmp_path / "own")
    assert sum(utility_kw(out)) == pytest.approx(sum(utility_kw(own)), rel=0.01)
