"""An existing Dask cluster: connecting to it, and checking its workers."""

import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridaccord.errors import InputError, RunError
from gridaccord.version import VERSION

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
        if version != VERSION:
            raise InputError(
                f"--cluster: the gridaccord of worker {worker} is {version}, not {VERSION}; "
                "install the same version on every worker"
            )
