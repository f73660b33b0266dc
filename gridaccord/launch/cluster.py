"""An existing Dask cluster: connecting to it, and running a whole simulation on one worker."""

import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gridaccord import __version__
from gridaccord.errors import InputError, RunError
from gridaccord.launch.external import refuse_external_agents
from gridaccord.launch.preflight import check_resumable
from gridaccord.operator.books import end_step
from gridaccord.scenario.check import check_scenario
from gridaccord.scenario.locate import locate_scenario
from gridaccord.store.files import lock_folder, writing_to
from gridaccord.store.run_folder import PROCESSES_FILE, choose_run_folder, scenario_name

CONNECT_SECONDS = 10
# A batch system may take a while to grant the first worker.
WORKER_SECONDS = 600

Client = Any
"""A `distributed.Client`."""


@contextmanager
def connect_cluster(address: str) -> Iterator[Client]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--cluster needs Dask: in gridaccord's checkout, pip install '.[cluster]'"
        ) from None
    if not re.fullmatch(r"(\w+://)?[^\s/]+:\d+(/\S*)?", address):
        raise InputError(f"--cluster: {address!r} is no address; write tcp://HOST:PORT")
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"--cluster: cannot reach a Dask scheduler at {address} ({error}); "
            "check the address, and that the scheduler runs"
        ) from None
    with client:
        _check_workers(client, address)
        yield client


def worker_addresses(client: Client) -> list[str]:
    return sorted(client.nthreads())


def worker_count(client: Client) -> int:
    return max(1, len(worker_addresses(client)))


def own_host(client: Client) -> str:
    """This machine's address on the way to the scheduler."""
    place: str = client.scheduler_comm.comm.local_address
    return place.partition("://")[2].rpartition(":")[0]


def simulate_on_cluster(
    client: Client,
    path: Path | str,
    overrides: Mapping[str, Any] = {},
    *,
    out: Path | str,
    steps: int | None = None,
    resume: bool = False,
) -> Path:
    """Run on one worker and bring the folder back. Blocks; call it from a thread for each run."""
    from gridaccord.launch.parcels import pack_folder, pack_toml, unpack
    from gridaccord.launch.worker_tasks import simulate

    checked = check_scenario(locate_scenario(path), overrides)
    public = checked.public
    refuse_external_agents(public, "a run on a cluster's worker")
    last = end_step(public, steps)
    run = choose_run_folder(public.path, out, resume)
    inputs = pack_toml(public.spec, public.path, "scenario.toml")
    for microgrid in checked.microgrids.values():
        inputs |= pack_toml(microgrid.spec, microgrid.path, microgrid.path.name)
    with lock_folder(run.path):
        check_resumable(checked, run)
        earlier = pack_folder(run.path) if run.operator.exists() else {}
        job = Sealed((scenario_name(public.path), inputs, earlier, last))
        try:
            results, failure = client.submit(simulate, job, pure=False).result()
        except Exception as error:
            raise RunError(f"the cluster lost the run {run.path}: {error!r}") from error
        results.pop(PROCESSES_FILE, None)
        with writing_to(run.path):
            unpack(results, run.path)
    if failure:
        raise failure
    return run.path


class Sealed:
    """An argument that Dask passes on as it is, without searching it for tasks."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _check_workers(client: Client, address: str) -> None:
    # Nested, so that it travels by value and runs also where gridaccord is missing.
    def installed_version() -> str:
        try:
            return str(__import__("gridaccord").__version__)
        except ImportError:
            return "none"

    if not worker_addresses(client):
        print(f"waiting up to {WORKER_SECONDS} s for a worker at {address}", file=sys.stderr)
        try:
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
        except TimeoutError:
            raise RunError(f"--cluster: {address} has no workers; start some") from None
    for worker, version in client.run(installed_version).items():
        if version != __version__:
            raise InputError(
                f"--cluster: the gridaccord of worker {worker} is {version}, not {__version__}; "
                "install the same version on every worker"
            )
