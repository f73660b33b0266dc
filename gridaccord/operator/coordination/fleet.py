"""The members as the operator reaches them: behind sockets, or by direct calls."""

from collections.abc import Mapping
from typing import Protocol

from gridaccord.protocol.messages import Metered, Offer, Plan, Settle


class Fleet(Protocol):
    """A name missing from a result is absent: the run goes on with that member's last plan."""

    def begin_step(self, step: int) -> frozenset[str]:
        """Return the members that take no part in this step."""

    def plan(self, requests: Mapping[str, Plan]) -> dict[str, Offer]: ...

    def settle(self, requests: Mapping[str, Settle]) -> dict[str, Metered]: ...

    def reply_seconds(self) -> Mapping[str, float]:
        """How long each member took over its latest request."""


class MemberLost(Exception):
    """Members went silent, and the run goes on without them."""

    def __init__(self, names: set[str]) -> None:
        self.names = names
