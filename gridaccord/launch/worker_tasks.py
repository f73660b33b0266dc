"""What runs on a Dask worker. Each task works in a scratch folder that only its user can read."""

import json
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import distributed

from gridaccord.errors import InputError, RunError
from gridaccord.launch.channel import Channel, Note, cause_of_death, end_process, spawn
from gridaccord.launch.cluster import Sealed
from gridaccord.launch.local_agents import Exit
from gridaccord.launch.parcels import Parcel, pack_folder, unpack
from gridaccord.launch.simulate import run_simulation
from gridaccord.store.run_folder import RunFolder
from gridaccord.store.timings import TIMINGS_FILE

REPLY_SECONDS = 60
TICK_SECONDS = 0.5


def simulate(job: Sealed) -> tuple[Parcel, Exception | None]:
    """A failed run's finished steps come back too."""
    name, inputs, earlier, last = job.content

    def stop_if_unwanted(step: int) -> None:
        if _is_cancelled():
            raise RunError("its launcher has gone")

    with _scratch() as scratch:
        scenario, out = scratch / "inputs" / name, scratch / "run"
        unpack(inputs, scenario)
        unpack(earlier, out)
        failure = None
        try:
            run_simulation(
                scenario,
                out=out,
                steps=last,
                resume=bool(earlier),
                view="quiet",
                report=False,
                on_step=stop_if_unwanted,
            )
        except (InputError, RunError, OSError) as error:
            failure = RunError(f"on worker {distributed.get_worker().address}: {error}")
        return pack_folder(out), failure


def host_agent(name: str, job: Sealed, home_name: str) -> tuple[Exit, bytes | None]:
    """Run one agent as a process, and pass each step it commits home before it may reply.

    The launcher's copy is thus always whole, and the agent can be started again on any worker.
    Returns how the process ended, and its timings.
    """
    note, inputs = job.content
    client = distributed.get_client()
    # An agent mostly waits, so it must not hold one of the worker's few threads.
    distributed.secede()
    home = distributed.Queue(home_name, client)
    replies = distributed.Queue(f"gridaccord-{uuid.uuid4()}", client)
    with closing(home), closing(replies), _scratch() as scratch:

        def ask_home(**question: object) -> Parcel:
            home.put(json.dumps({"name": name, "reply_to": replies.name, **question}))
            return dict(replies.get(timeout=REPLY_SECONDS))

        out = scratch / "run"
        folder = RunFolder(out, "").agent(name)
        unpack(inputs, scratch / "inputs")
        unpack(ask_home(), folder)
        path = scratch / "inputs" / f"{name}.toml"
        process, channel = spawn("gridaccord.launch.agent_main")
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
        worker = distributed.get_worker().address
        death = Exit(name, f"{cause_of_death(process.returncode)} on worker {worker}", failure)
        return death, pack_folder(folder).get(TIMINGS_FILE)


def _next_note(channel: Channel) -> Note | None:
    while not channel.is_ready(TICK_SECONDS):
        if _is_cancelled():
            return None
    return channel.receive()


def _is_cancelled() -> bool:
    """Dask cancels the tasks of a client that has gone, but cannot stop their threads."""
    worker = distributed.get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return task is None or task.state == "cancelled"


@contextmanager
def _scratch() -> Iterator[Path]:
    parent = distributed.get_worker().local_directory
    with TemporaryDirectory(prefix="gridaccord-", dir=parent) as folder:
        yield Path(folder)
