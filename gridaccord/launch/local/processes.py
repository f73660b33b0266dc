"""The launcher's handle on a run's processes on this machine, which fork servers start for it."""

from typing import Protocol, Self

from gridaccord.launch.local.channel import Note
from gridaccord.launch.local.servers import IDLE_SERVERS, Exit

OPERATOR_GRACE_SECONDS = 3.0


class Host(Protocol):
    """A place where agents run."""

    def fileno(self) -> int:
        """Readable when `exits` has work to do."""

    def start(self, name: str, job: Note) -> object: ...

    def exits(self) -> list[Exit]: ...


class LocalProcesses:
    """Two fork servers, so that the operator's holds no solver and never meets a private file.

    They are started at once, and import while the launcher does.
    """

    def __init__(self) -> None:
        self.agents, self.operator = map(IDLE_SERVERS.borrow, ("agent", "operator"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        # After an error a channel may hold half a note.
        if kind:
            self.end(0)
        for server in (self.operator, self.agents):
            IDLE_SERVERS.give_back(server)

    def finish(self, grace_seconds: float) -> None:
        """After a run that went well: its processes go, and the servers stay for the next."""
        self.operator.clear(OPERATOR_GRACE_SECONDS)
        self.agents.clear(grace_seconds)

    def end(self, grace_seconds: float) -> None:
        """The operator goes first, so that it can dismiss the agents."""
        try:
            self.operator.end(OPERATOR_GRACE_SECONDS)
        finally:
            self.agents.end(grace_seconds)
