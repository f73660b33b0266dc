"""The operator's end of each conversation: who may join, and which replies count.

Each member's requests since the start of its window are kept. When it says Hello again, after a
crash or a cut, it is sent back to the start of the step and asked them again, one at a time.
"""

import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from gridaccord.protocol.codec import BadMessage, WrongVersion, quoted
from gridaccord.protocol.fallback import for_agent
from gridaccord.protocol.messages import (
    Alive,
    Downward,
    Hello,
    Metered,
    Offer,
    Plan,
    Refused,
    Reply,
    Request,
    Welcome,
)
from gridaccord.protocol.server import Arrival, Server

MAX_COMPLAINTS_PER_STEP = 10
FEATURES_SECONDS = 5.0


@dataclass(eq=False)
class Member:
    name: str
    next_step: int
    """The step that `journal` belongs to."""
    link: bytes | None = None
    features: Collection[str] = ()
    journal: list[Request] = field(default_factory=list)
    replies: list[Reply] = field(default_factory=list)
    answered: int = 0
    """How much of the journal it has answered since its last Welcome."""
    absent: bool = False
    in_touch: bool = False
    """Welcomed since the operator started, or since it was found silent."""
    fault: str = ""
    """What was wrong with its last reply. Until it sends a good one, Alive does not count."""
    quiet_seconds: float = 0.0
    asked_at: float = 0.0
    reply_seconds: float = 0.0


class Conversations:
    def __init__(
        self,
        server: Server,
        members: list[Member],
        welcome: Welcome,
        notice: Callable[[str], None],
        needs: Mapping[str, str] = {},
    ) -> None:
        """`needs` holds the features that the run asks of an agent, each with the key that does."""
        self._needs = needs
        self._asked_for_features: dict[Member, tuple[float, str]] = {}
        self.members = {member.name: member for member in members}
        self.owing: set[Member] = set()
        """Members that the operator is waiting for."""
        self.on_join: Callable[[Member], None] = lambda member: None
        self._server, self._welcome, self._notice = server, welcome, notice
        self._by_link: dict[bytes, Member] = {}
        self._complaints: set[str] = set()
        server.on_unknown_key = lambda host: self._complain(f"refused an unknown key from {host}")

    def ask(self, member: Member, request: Request) -> None:
        if isinstance(request, Plan) and request.round == 0:
            self.begin_journal(member, request.step)
        member.journal.append(request)
        member.asked_at, member.quiet_seconds = time.perf_counter(), 0.0
        self._go_on(member)

    def begin_journal(self, member: Member, step: int) -> None:
        member.next_step, member.journal, member.replies, member.answered = step, [], [], 0
        self._complaints.clear()

    def handle(self, arrival: Arrival) -> None:
        link, owner, message = arrival
        member = self._by_link.get(link)
        if member and owner not in (None, member.name):
            member = None
        if isinstance(message, Hello):
            self._admit(link, owner, message)
        elif isinstance(message, WrongVersion):
            self._refuse(link, owner, Refused(code="version", reason=str(message)))
        elif isinstance(message, BadMessage):
            self._refuse_message(link, member.name if member else owner, str(message))
            if member in self.owing:
                member.fault = str(message)
        elif member is None:
            self._server.send(link, Refused(code="bad_message", reason="say hello first"))
        elif not isinstance(message, Alive):
            self._take(link, member, message)
        elif not member.fault:
            member.quiet_seconds = 0.0

    def send(self, member: Member, message: Downward) -> bool:
        if member.link is not None and not self._server.send(member.link, message):
            self._unlink(member)
        return member.link is not None

    def _admit(self, link: bytes, owner: str | None, hello: Hello) -> None:
        name, member = hello.name, self.members.get(hello.name)
        if member and hello.features is not None:
            self._asked_for_features.pop(member, None)
        if owner not in (None, name):
            reason = f"the key belongs to {owner}, not to {quoted(name)}; use the microgrid's own"
            self._refuse(link, owner, Refused(code="wrong_key", reason=reason))
        elif member is None:
            reason = f"{quoted(name)} is not among this run's microgrids; check the file's name"
            self._refuse(link, owner, Refused(code="unknown_name", reason=reason))
        elif owner is None and self._by_link.get(link, member) is not member:
            self._refuse_message(link, name, "this connection has joined under another name")
        elif lacking := [need for need in self._needs if need not in (hello.features or ())]:
            self._ask_for_features(link, member, hello, lacking)
        else:
            taken = Refused(code="name_in_use", reason=f"two agents call themselves {name}")
            # Telling the first one also shows whether its connection still exists.
            if member.link != link and self.send(member, taken):
                self._refuse(link, owner, taken)
                return
            # A peer that chooses its routing id may reuse that of a connection which has closed.
            if link in self._by_link:
                self._unlink(self._by_link[link])
            member.link, self._by_link[link] = link, member
            member.features = hello.features or ()
            self._start_over(member)

    def _ask_for_features(
        self, link: bytes, member: Member, hello: Hello, lacking: list[str]
    ) -> None:
        keys = ", ".join(self._needs[feature] for feature in lacking)
        reason = (
            f"the scenario has {keys}, which this agent does not support. Upgrade it to this "
            f"operator's release; an agent of your own must name the features {', '.join(lacking)}"
        )
        refusal = Refused(code="version", reason=reason)
        if member.link is None:
            member.fault = reason
        if hello.features is None:
            self._server.send(link, refusal)
            self._asked_for_features[member] = time.monotonic(), reason
        else:
            self._refuse(link, member.name, refusal)

    def name_outdated_agents(self) -> None:
        """An agent that has the features says Hello again at once; an older one has left."""
        for member, (asked_at, reason) in list(self._asked_for_features.items()):
            if time.monotonic() - asked_at > FEATURES_SECONDS:
                del self._asked_for_features[member]
                self._complain(f"refused {member.name}: {reason}")

    def _start_over(self, member: Member) -> None:
        if member.absent and not member.in_touch:
            self.begin_journal(member, member.next_step)
        member.answered, member.quiet_seconds, member.fault = 0, 0.0, ""
        self.on_join(member)
        member.in_touch = True
        self.send(member, self._welcome.model_copy(update={"next_step": member.next_step}))
        self._go_on(member)

    def _go_on(self, member: Member) -> None:
        if member.answered < len(member.journal):
            self.owing.add(member)
            request, step_hours = (
                member.journal[member.answered],
                self._welcome.clock.step_minutes / 60,
            )
            self.send(member, for_agent(request, member.features, step_hours))
        else:
            self.owing.discard(member)

    def _take(self, link: bytes, member: Member, reply: Reply) -> None:
        due = member.journal[member.answered] if member.answered < len(member.journal) else None
        if due is None or not _answers(reply, due):
            stale = f"its {reply.type} is stale, repeated or unasked (step {reply.step})"
            self._refuse_message(link, member.name, quoted(stale))
        elif member.absent and not member.in_touch:
            # Too late for its step, but nothing more is under way, so it can safely start over.
            self._start_over(member)
        elif problem := _length_problem(reply, due):
            member.fault = problem
            self._refuse_message(link, member.name, problem)
        else:
            if member.answered == len(member.replies):
                member.replies.append(reply)
            elif member.replies[member.answered] != reply:
                member.replies[member.answered] = reply
                self._complain(
                    f"{member.name} answered differently when asked again, so the results may "
                    "differ from an undisturbed run's"
                )
            member.answered += 1
            member.quiet_seconds, member.fault = 0.0, ""
            member.reply_seconds = time.perf_counter() - member.asked_at
            self._go_on(member)

    def _unlink(self, member: Member) -> None:
        if member.link is not None:
            del self._by_link[member.link]
            member.link = None

    def _refuse_message(self, link: bytes, sender: str | None, reason: str) -> None:
        self._refuse(link, sender, Refused(code="bad_message", reason=reason))

    def _refuse(self, link: bytes, sender: str | None, refusal: Refused) -> None:
        self._server.send(link, refusal)
        self._complain(f"refused a message from {sender or 'a peer'}: {refusal.reason}")

    def _complain(self, text: str) -> None:
        """A peer in a loop must not flood the terminal."""
        if text not in self._complaints and len(self._complaints) < MAX_COMPLAINTS_PER_STEP:
            self._complaints.add(text)
            self._notice(text)


def _answers(reply: Reply, request: Request) -> bool:
    if isinstance(request, Plan):
        return isinstance(reply, Offer) and (reply.step, reply.round) == (
            request.step,
            request.round,
        )
    return isinstance(reply, Metered) and reply.step == request.step


def _length_problem(reply: Reply, request: Request) -> str:
    steps = len(request.prices.base)
    if isinstance(reply, Offer) and not len(reply.import_kw) == len(reply.export_kw) == steps:
        return (
            f"its offer has {len(reply.import_kw)} imports and {len(reply.export_kw)} exports "
            f"for a window of {steps} steps"
        )
    return ""
