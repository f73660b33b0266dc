"""The two processes that a launcher starts at once, so that their imports overlap its own."""

from typing import Any, Self

from gridaccord.launch.channel import end_process, spawn
from gridaccord.launch.local_agents import LocalAgents

OPERATOR_GRACE_SECONDS = 3.0


class Crew:
    def __init__(self) -> None:
        self.agents = LocalAgents()
        self.operator, self.operator_channel = spawn("gridaccord.launch.operator_main")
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
