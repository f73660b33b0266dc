"""A real Dask scheduler and two workers, as processes of their own on loopback."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
import pytest

from benchmarks.rigs import is_alive, results, wait_for
from gridaccord.errors import InputError
from gridaccord.launch.cluster.connection import connect_cluster, worker_count
from gridaccord.launch.in_process import run_in_process
from gridaccord.launch.remote import simulate_on_cluster
from gridaccord.launch.simulate import run_simulation
from tests.launch.scenarios import Puppet

pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder, stack):
        self.folder, self.puppet = folder, Puppet(folder)
        self._stack = stack
        contact = folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"), "the scheduler")
        self.address = json.loads(contact.read_text())["address"]
        self.workers = []
        self.add_workers(2)

    def add_workers(self, count):
        log = self.folder / "dask.log"
        before = log.read_text().count("Registered to")
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", self.folder]
        self.workers += [self._start("worker", self.address, *options) for _ in range(count)]
        wait_for(lambda: log.read_text().count("Registered to") == before + count, "the workers")

    def agents(self):
        return [[*filter(is_alive, psutil.Process(each.pid).children())] for each in self.workers]

    def _start(self, role, *words):
        command = ["env", f"PUPPET_ORDERS={self.puppet.orders}", sys.executable, "-m"]
        with (self.folder / "dask.log").open("ab") as log:
            process = subprocess.Popen(
                [*command, f"distributed.cli.dask_{role}", *LOOPBACK, *words],
                cwd=self.folder,
                stdout=log,
                stderr=log,
            )
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        yield Cluster(tmp_path_factory.mktemp("cluster"), stack)


def test_agents_run_on_the_workers_and_their_results_come_back(
    cluster, scenario, start, tmp_path, undisturbed
):
    """Through the death of the launcher, then of an agent and of the other worker."""
    words = ["simulate", scenario, "--cluster", cluster.address, "--out", "run", "--no-report"]
    cluster.puppet.order(2, "hold")
    run = start(*words)
    wait_for(lambda: cluster.puppet.is_holding() or not run.running, "step 2")
    assert sorted(map(len, cluster.agents())) == [1, 2], run.output
    shipped = [
        sorted(path.name for path in each.iterdir())
        for each in cluster.folder.glob("*/*/gridaccord-*/inputs")
    ]
    assert sorted(shipped) == [["farm.toml", "puppet.py"], ["homes.toml"], ["workshop.toml"]]
    run.process.kill()
    run.wait()
    wait_for(lambda: not any(cluster.agents()), "the agents' end", 60)
    wait_for(lambda: not list(cluster.folder.glob("*/*/gridaccord-*")), "the clearing of scratch")

    cluster.puppet.order(4, "hold")
    run = start(*words, "--resume")
    wait_for(lambda: cluster.puppet.is_holding() or not run.running, "step 4")
    cluster.agents()[0][0].kill()
    wait_for(lambda: "SIGKILL on worker tcp://127.0.0.1" in run.output, "the notice")
    worker = cluster.workers.pop()
    orphans = psutil.Process(worker.pid).children()
    worker.kill()
    cluster.add_workers(1)
    wait_for(lambda: not any(map(is_alive, orphans)), "the end of its agents")
    cluster.puppet.release()
    assert run.wait() == 0, run.output
    assert results(tmp_path / "run") == undisturbed
    assert not any(cluster.agents())


def test_traced_plans_and_a_plan_for_the_whole_run_come_home(cluster, scenario, tmp_path):
    keys = {"coordination.strategy": "hindsight", "coordination.trace": True}
    keys["microgrids"] = ["homes"]
    quiet = {"view": "quiet", "report": False, "cluster": cluster.address}
    out = run_simulation(scenario, keys, out=tmp_path / "run", steps=4, **quiet)
    assert len((out / "agents" / "homes" / "whole_run.jsonl").read_text().splitlines()) == 1
    run_in_process(scenario, keys, out=out, resume=True)
    assert "agents/homes/plans.csv" in results(out)
    assert results(out) == results(run_in_process(scenario, keys, out=tmp_path / "here"))


def test_whole_runs_on_workers(cluster, scenario, tmp_path, undisturbed):
    outs = [tmp_path / "new", run_in_process(scenario, out=tmp_path / "paused", steps=2)]
    with connect_cluster(cluster.address) as client, ThreadPoolExecutor() as pool:
        assert worker_count(client) == 2
        runs = [
            pool.submit(simulate_on_cluster, client, scenario, out=out, resume=out.exists())
            for out in outs
        ]
        assert [results(run.result()) for run in runs] == [undisturbed] * 2


def test_many_exits_that_nobody_reads_block_nothing(cluster):
    from gridaccord.launch.cluster.agents import ClusterAgents

    with connect_cluster(cluster.address) as client:
        agents = ClusterAgents(client, None, None)
        for number in range(2000):
            agents._report(number)
        assert agents.exits() == list(range(2000))
        agents.close(0)


def test_a_bad_address():
    with pytest.raises(InputError, match="is no address"), connect_cluster("scheduler"):
        pass
