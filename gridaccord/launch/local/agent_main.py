"""An agent that a launcher starts: forked on this machine, or run as a module on a cluster."""

import gc
import math
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gridaccord.agents.microgrid import read_microgrid
from gridaccord.agents.planning.solvers.integer import silence_native_output
from gridaccord.agents.process.agent import AgentJob, AgentObserver, run_agent
from gridaccord.agents.process.recorder import AgentRecorder
from gridaccord.errors import RunError
from gridaccord.launch.in_process import run_in_process
from gridaccord.launch.local.capacity import release_free_memory
from gridaccord.launch.local.channel import Channel, Note, reporting_to
from gridaccord.protocol.addresses import connect_address
from gridaccord.protocol.keys import AgentKeys
from gridaccord.protocol.messages import Offer, Plan
from gridaccord.scenario.locate import bundled_scenarios

# On a cluster, the channel leads to a worker and outlives a launcher that is killed.
REMOTE_PATIENCE_SECONDS = 15.0


class Thrift(AgentObserver):
    """In a large fleet, what an integer solve has freed goes back to the system."""

    def offer(self, plan: Plan, offer: Offer) -> None:
        if plan.kind in ("commit", "regret"):
            release_free_memory()


def serve(job: Note, channel: Channel) -> None:
    def send_home(step: int, row: dict[str, Any], recorder: AgentRecorder) -> None:
        if job.get("remote"):
            channel.send(step=step, row=row, state=recorder.ledger.state)
            if channel.receive() is None:
                raise RunError("the launcher has gone")

    silence_native_output()
    path = Path(job["path"])
    patience = REMOTE_PATIENCE_SECONDS if job.get("remote") else math.inf
    agent = AgentJob(
        path,
        read_microgrid(path, job["overrides"]),
        connect_address(job["address"]),
        AgentKeys.model_validate(job["keys"]),
        Path(job["out"]),
        lambda name, clock: Thrift() if job["large_fleet"] else AgentObserver(),
        join_seconds=patience,
        rejoin_seconds=patience,
        on_commit=send_home,
    )
    run_agent(agent, must_leave=channel.peer_has_gone)


@cache
def rehearse() -> None:
    """In the fork server: run a bundled scenario, which fills the libraries' caches once for all.

    Python also rewrites bytecode as it first runs it, which would copy those pages into each agent.
    """
    silence_native_output()
    with TemporaryDirectory(prefix="gridaccord-") as folder:
        run_in_process(bundled_scenarios()["quick"], out=folder, steps=2)
    gc.collect()
    release_free_memory()


def main() -> None:
    channel = Channel.inherited()
    with reporting_to(channel):
        if job := channel.receive():
            serve(job, channel)


if __name__ == "__main__":
    main()
