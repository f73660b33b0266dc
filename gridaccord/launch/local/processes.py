"""The launcher's handle on the agents of this machine, which the fork server starts for it."""

import sys
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, Self

import psutil

from gridaccord.errors import RunError
from gridaccord.launch.local.channel import (
    Channel,
    Note,
    cause_of_death,
    end_process,
    reported_error,
    spawn,
)

SERVER = "the agents' fork server"


@dataclass(frozen=True)
class Exit:
    name: str
    cause: str
    failure: Note | None = None
    """What it said before it went."""


class Host(Protocol):
    """A place where agents run."""

    def fileno(self) -> int:
        """Readable when `exits` has work to do."""

    def start(self, name: str, job: Note) -> None: ...

    def exits(self) -> list[Exit]: ...

    def close(self, grace_seconds: float) -> None:
        """Ask every agent to go, and end those that are left after the grace."""


class LocalAgents:
    def __init__(self) -> None:
        self.pids: dict[str, int] = {}
        self._server, self._channel = spawn("gridaccord.launch.local.fork_server")
        self._running: dict[int, tuple[str, Channel, psutil.Process | None]] = {}
        self._exits: list[Exit] = []

    def fileno(self) -> int:
        return self._channel.fileno()

    def wait_until_loaded(self) -> None:
        """Have the server load also what checking the scenario needed to read its series."""
        readers = [name for name in list(sys.modules) if name.startswith("gridaccord.series.")]
        libraries = [name for name in ("pandas", "openpyxl") if name in sys.modules]
        self._channel.send(preload=libraries + readers)
        self._next_note()

    def start(self, name: str, job: Note) -> None:
        near, far = Channel.pair()
        try:
            self._channel.send(start=True)
            self._channel.hand_over(far)
            while "started" not in (note := self._next_note()):
                pass
        except BaseException:
            near.close()
            raise
        self.pids[name] = pid = note["started"]
        process = None
        with suppress(psutil.Error):
            process = psutil.Process(pid)
        self._running[pid] = (name, near, process)
        near.send(**job)

    def channel_to(self, name: str) -> Channel:
        return self._running[self.pids[name]][1]

    def next_exit(self) -> Exit:
        while not self._exits:
            self._next_note()
        return self._exits.pop(0)

    def exits(self) -> list[Exit]:
        while self._channel.is_ready():
            self._next_note()
        exits, self._exits = self._exits, []
        return exits

    def close(self, grace_seconds: float) -> None:
        running, self._running = list(self._running.values()), {}
        for _, channel, _ in running:
            channel.close()
        if self.fileno() >= 0:
            self._channel.send(leave=grace_seconds)
            self._channel.close()
        # A server that has started nothing may still be importing.
        end_process(self._server, grace_seconds + 7 if self.pids else 0)
        if self._server.returncode:
            orphans = [process for _, _, process in running if process]
            for process in orphans:
                with suppress(psutil.Error):
                    process.kill()
            psutil.wait_procs(orphans, timeout=1)

    def _next_note(self) -> Note:
        note = self._channel.receive()
        if note is None:
            raise RunError(f"{SERVER} {cause_of_death(self._server.wait())}")
        if "failure" in note:
            raise reported_error(SERVER, note)
        if "exited" in note:
            name, channel, _ = self._running.pop(note["exited"])
            last_words = channel.receive() if channel.is_ready() else None
            channel.close()
            self._exits.append(Exit(name, cause_of_death(note["status"]), last_words))
        return note


OPERATOR_GRACE_SECONDS = 3.0


class LocalProcesses:
    """The fork server and the operator, started at once so that their imports overlap ours."""

    def __init__(self) -> None:
        self.agents = LocalAgents()
        self.operator, self.operator_channel = spawn("gridaccord.launch.local.operator_main")
        self._instructed = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close(0)

    def instruct_operator(self, **job: Any) -> None:
        self._instructed = True
        self.operator_channel.send(**job)

    def close(self, grace_seconds: float) -> None:
        """The operator goes first, so that it can dismiss the agents."""
        self.operator_channel.close()
        try:
            end_process(self.operator, OPERATOR_GRACE_SECONDS if self._instructed else 0)
        finally:
            self.agents.close(grace_seconds)
