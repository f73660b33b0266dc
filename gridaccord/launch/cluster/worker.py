"""What runs on a Dask worker. Each task works in a scratch folder that only its user can read."""

import json
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import distributed

from gridaccord.launch.cluster.connection import Sealed
from gridaccord.launch.local.channel import Channel, Note, cause_of_death, end_process, spawn
from gridaccord.launch.local.servers import Exit
from gridaccord.launch.packing import PackedFiles, pack_folder, unpack
from gridaccord.store.run_folder import TIMINGS_FILE, RunFolder

REPLY_SECONDS = 60
TICK_SECONDS = 0.5


def host_agent(name: str, job: Sealed, home_name: str) -> tuple[Exit, bytes | None]:
    """Run one agent as a process, and pass each step it saves home before it may reply.

    The launcher's copy is thus always whole, and the agent can be started again on any worker.
    Returns how the process ended, and its timings.
    """
    note, inputs = job.content
    client = distributed.get_client()
    # An agent mostly waits, so it must not hold one of the worker's few threads.
    distributed.secede()
    home = distributed.Queue(home_name, client)
    replies = distributed.Queue(f"gridaccord-{uuid.uuid4()}", client)
    with closing(home), closing(replies), scratch_folder() as scratch:

        def ask_home(**question: object) -> PackedFiles:
            home.put(json.dumps({"name": name, "reply_to": replies.name, **question}))
            return dict(replies.get(timeout=REPLY_SECONDS))

        out = scratch / "run"
        folder = RunFolder(out, "").agent(name)
        unpack(inputs, scratch / "inputs")
        unpack(ask_home(), folder)
        path = scratch / "inputs" / f"{name}.toml"
        process, channel = spawn("gridaccord.launch.children.agent_main")
        failure = None
        try:
            place = {"path": str(path), "overrides": {}, "out": str(out), "remote": True}
            channel.send(**note | place)
            while word := _next_note(channel):
                if "failure" in word:
                    failure = word
                else:
                    ask_home(**word)
                    channel.send(saved=True)
        finally:
            channel.close()
            end_process(process, 3)
        worker = worker_address()
        death = Exit(name, f"{cause_of_death(process.returncode)} on worker {worker}", failure)
        return death, pack_folder(folder).get(TIMINGS_FILE)


def worker_address() -> str:
    return str(distributed.get_worker().address)


def _next_note(channel: Channel) -> Note | None:
    while not channel.poll(TICK_SECONDS):
        if is_cancelled():
            return None
    return channel.receive()


def is_cancelled() -> bool:
    """Dask cancels the tasks of a client that has gone, but cannot stop their threads."""
    worker = distributed.get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    parent = distributed.get_worker().local_directory
    with TemporaryDirectory(prefix="gridaccord-", dir=parent) as folder:
        yield Path(folder)
