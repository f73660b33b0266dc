"""An agent that a launcher starts: forked on this machine, or run as a module on a cluster."""

import math
import signal
from pathlib import Path
from typing import Any

from gridaccord.agents.microgrid import read_microgrid
from gridaccord.agents.planning.solvers.integer import silence_native_output
from gridaccord.agents.process.agent import AgentJob, run_agent
from gridaccord.agents.process.recorder import AgentRecorder
from gridaccord.errors import RunError
from gridaccord.launch.local.channel import Channel, Note, reporting_to
from gridaccord.protocol.addresses import connect_address
from gridaccord.protocol.keys import AgentKeys

# On a cluster, the channel leads to a worker and outlives a launcher that is killed.
REMOTE_PATIENCE_SECONDS = 15.0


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
        join_seconds=patience,
        rejoin_seconds=patience,
        on_commit=send_home,
    )
    run_agent(agent, must_leave=channel.peer_has_gone)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    channel = Channel.inherited()
    with reporting_to(channel):
        if job := channel.receive():
            serve(job, channel)


if __name__ == "__main__":
    main()
