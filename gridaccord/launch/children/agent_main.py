"""An agent that a launcher starts: forked on this machine, or run as a module on a cluster."""

import math
from importlib import import_module
from pathlib import Path
from typing import Any

from gridaccord.agents.microgrid import read_microgrid
from gridaccord.agents.planning.solvers.integer import silence_native_output
from gridaccord.agents.process.agent import TICK_SECONDS, AgentJob, AgentObserver, run_agent
from gridaccord.agents.process.info import solver_versions
from gridaccord.agents.process.recorder import AgentRecorder
from gridaccord.errors import RunError
from gridaccord.launch.children import thrift
from gridaccord.launch.local.channel import Channel, Note, reporting_to
from gridaccord.protocol.addresses import connect_address
from gridaccord.protocol.keys import AgentKeys
from gridaccord.store.ledger import WHOLE_RUN

# On a cluster, the channel leads to a worker and outlives a launcher that is killed.
REMOTE_PATIENCE_SECONDS = 15.0


# Done once, in the fork server, where each agent would otherwise do it for itself.
solver_versions()
import_module("cvxpy.cvxcore.python.cppbackend")
import_module("gridaccord.series.from_file")


def serve(job: Note, channel: Channel) -> None:
    remote, large_fleet = job.get("remote", False), "terms" in job
    sent_whole_run = None

    def send_home(step: int, row: dict[str, Any], recorder: AgentRecorder) -> None:
        nonlocal sent_whole_run
        if not remote:
            return
        state = recorder.ledger.state
        whole_run = state.get(WHOLE_RUN)
        # A plan for the whole run travels once, as it is written once.
        if unchanged := whole_run is not None and whole_run is sent_whole_run:
            del state[WHOLE_RUN]
        sent_whole_run = whole_run
        channel.send(step=step, rows=recorder.last_rows, state=state, same_whole_run=unchanged)
        if channel.receive() is None:
            raise RunError("the launcher has gone")

    silence_native_output()
    if large_fleet:
        thrift.compile_in_a_child(job)
    path = Path(job["path"])
    patience = REMOTE_PATIENCE_SECONDS if remote else math.inf
    agent = AgentJob(
        path,
        read_microgrid(path, job["overrides"]),
        connect_address(job["address"]),
        AgentKeys.model_validate(job["keys"]),
        Path(job["out"]),
        lambda name, clock: thrift.HeapTrimmer() if large_fleet else AgentObserver(),
        join_seconds=patience,
        rejoin_seconds=patience,
        on_save=send_home,
        tick_seconds=max(TICK_SECONDS, job["tick_seconds"]),
        # On one machine the system reports a dead peer, and a busy one would only cut good links.
        heartbeats=remote,
    )
    run_agent(agent, must_leave=channel.peer_has_gone)


def main() -> None:
    channel = Channel.inherited()
    with reporting_to(channel):
        if job := channel.receive():
            serve(job, channel)


if __name__ == "__main__":
    main()
