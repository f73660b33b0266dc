"""The launcher's handle on a run's processes on this machine, which fork servers start for it."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import Protocol, Self

from gridaccord.launch.local.channel import Channel, Note, cause_of_death
from gridaccord.launch.local.servers import IDLE_SERVERS, ServerHandle

OPERATOR_GRACE_SECONDS = 3.0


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


class LocalAgents:
    def __init__(self, server: ServerHandle) -> None:
        self.server = server
        self.pids: dict[str, int] = {}
        self._running: dict[int, tuple[str, Channel]] = {}

    def fileno(self) -> int:
        return self.server.fileno()

    def start(self, name: str, job: Note) -> None:
        pid, channel = self.server.fork(job)
        self.pids[name], self._running[pid] = pid, (name, channel)

    def channel_to(self, name: str) -> Channel:
        return self._running[self.pids[name]][1]

    def exits(self) -> list[Exit]:
        self.server.read_notes()
        exits = []
        while self.server.statuses:
            pid = next(iter(self.server.statuses))
            name, channel = self._running.pop(pid)
            last_words = channel.receive() if channel.poll() else None
            channel.close()
            exits.append(Exit(name, cause_of_death(self.server.wait_for(pid)), last_words))
        return exits

    def ask_to_leave(self) -> None:
        while self._running:
            self._running.popitem()[1][1].close()


class LocalProcesses:
    """Two fork servers, so that the operator's holds no solver and never meets a private file.

    They are started at once, and import while the launcher does.
    """

    def __init__(self) -> None:
        self.agents = LocalAgents(IDLE_SERVERS.borrow("agent"))
        self.operator_server = IDLE_SERVERS.borrow("operator")
        self._operator_channel: Channel | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        # After an error a channel may hold half a note.
        if kind:
            self.end(0)
        for server in (self.operator_server, self.agents.server):
            IDLE_SERVERS.give_back(server)

    def start_operator(self, job: Note) -> tuple[int, Channel]:
        pid, self._operator_channel = self.operator_server.fork(job)
        return pid, self._operator_channel

    def finish(self, grace_seconds: float) -> None:
        """After a run that went well: its processes go, and the servers stay for the next."""
        if self._operator_channel:
            self._operator_channel.close()
        self.operator_server.clear(OPERATOR_GRACE_SECONDS)
        self.agents.ask_to_leave()
        self.agents.server.clear(grace_seconds)

    def end(self, grace_seconds: float) -> None:
        """The operator goes first, so that it can dismiss the agents."""
        with ExitStack() as afterwards:
            afterwards.callback(self.agents.server.end, grace_seconds)
            afterwards.callback(self.agents.ask_to_leave)
            if self._operator_channel:
                self._operator_channel.close()
            self.operator_server.end(OPERATOR_GRACE_SECONDS)
