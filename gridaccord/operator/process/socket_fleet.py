"""The fleet behind a socket: waiting for replies, deadlines, and members that miss steps."""

import time
from collections.abc import Callable, Collection, Mapping
from typing import cast

from gridaccord.errors import RunError
from gridaccord.operator.coordination.records import OperatorObserver
from gridaccord.operator.process.conversations import Conversations, Member
from gridaccord.operator.process.recorder import OperatorRecorder
from gridaccord.operator.process.silence import SilencePolicy
from gridaccord.protocol.codec import decode_downward
from gridaccord.protocol.messages import Metered, Offer, Plan, Reply, Request, Settle, Stop, Welcome
from gridaccord.protocol.server import Server
from gridaccord.wording import counted, listed

TICK_SECONDS = 0.1


class SocketFleet:
    def __init__(
        self,
        server: Server,
        names: list[str],
        welcome: Welcome,
        recorder: OperatorRecorder,
        policy: SilencePolicy,
        observer: OperatorObserver,
        on_tick: Callable[[], None],
        needs: Mapping[str, str] = {},
    ) -> None:
        """`on_tick` runs several times a second while waiting, and may raise to end the run."""
        self._server, self._recorder, self._policy = server, recorder, policy
        self._observer, self._on_tick = observer, on_tick
        members = [
            Member(name, welcome.next_step - len(missed), absent=bool(missed))
            for name in names
            for missed in [recorder.missed.get(name, [])]
        ]
        self._conversations = Conversations(server, members, welcome, observer.notice, needs)
        self._conversations.on_join = self._note_join
        self._members = self._conversations.members
        self._silent: set[Member] = set()
        self._unhurried: set[str] = set()
        self._gathering = False
        self._ticked_at = time.monotonic()

    def gather(self, names: Collection[str], unhurried: Collection[str]) -> None:
        """Wait for members to join. The deadline does not hold for the unhurried."""
        self._conversations.owing.update(self._members[name] for name in names)
        self._unhurried, self._gathering = set(unhurried), True
        if names:
            self._show_waiting(self._conversations.owing)
            self._wait()
            self._show_waiting(())
        self._unhurried, self._gathering = set(), False

    def begin_step(self, step: int) -> frozenset[str]:
        for member in self._members.values():
            if not member.absent:
                self._conversations.begin_journal(member, step)
        if not any(member.in_touch and not member.absent for member in self._members.values()):
            # Nobody will be asked anything, so nothing else would listen.
            while arrival := self._server.receive(0):
                self._conversations.handle(arrival)
            self._on_tick()
        self._catch_up()
        return frozenset(name for name, member in self._members.items() if member.absent)

    def plan(self, requests: Mapping[str, Plan]) -> dict[str, Offer]:
        return cast(dict[str, Offer], self._exchange(requests))

    def settle(self, requests: Mapping[str, Settle]) -> dict[str, Metered]:
        replies = cast(dict[str, Metered], self._exchange(requests))
        for name, request in requests.items():
            if name not in replies:
                missed = request.model_copy(update={"absent": True, "round": None})
                self._recorder.missed.setdefault(name, []).append(missed.model_dump_json())
        return replies

    def reply_seconds(self) -> Mapping[str, float]:
        return {name: member.reply_seconds for name, member in self._members.items()}

    def dismiss(self, stop: Stop, linger_seconds: float) -> None:
        """Tell everyone that the run is over, and stay until they have hung up."""
        give_up, members = time.monotonic() + linger_seconds, self._members.values()
        # Those of a run that was killed just after its last step are still trying to rejoin.
        unheard = stop.outcome == "done" and not all(member.in_touch for member in members)
        pause_seconds = TICK_SECONDS / 32
        while sum(self._conversations.send(member, stop) for member in members) or unheard:
            if time.monotonic() >= give_up:
                return
            pause_ends = time.monotonic() + pause_seconds
            while (left := pause_ends - time.monotonic()) > 0:
                if arrival := self._server.receive(max(left, 0.001)):
                    self._server.send(arrival.link, stop)
            pause_seconds = min(2 * pause_seconds, TICK_SECONDS)

    def _exchange(self, requests: Mapping[str, Request]) -> dict[str, Reply]:
        asked = [self._members[name] for name in requests if not self._members[name].absent]
        for member in asked:
            self._conversations.ask(member, requests[member.name])
        self._wait()
        return {member.name: member.replies[-1] for member in asked if not member.absent}

    def _catch_up(self) -> None:
        """Have members that are back carry out the steps that were booked without them."""
        missed = self._recorder.missed
        while back := [each for each in self._members.values() if each.absent and each.in_touch]:
            for member in back:
                if member.name in missed:
                    request = cast(Settle, decode_downward(missed[member.name][0]))
                    self._conversations.ask(member, request)
                else:
                    member.absent = False
                    self._observer.notice(
                        f"{member.name} takes part again at step {member.next_step}"
                    )
            self._wait()
            for member in back:
                if member.absent and member.in_touch and member.answered:
                    self._conversations.begin_journal(member, member.next_step + 1)
                    missed[member.name].pop(0)
                    if not missed[member.name]:
                        del missed[member.name]
                    # An agent can take back one step only, so each is noted before the next.
                    self._recorder.save_missed()

    def _wait(self) -> None:
        while self._conversations.owing:
            if arrival := self._server.receive(TICK_SECONDS):
                self._conversations.handle(arrival)
            if (elapsed := time.monotonic() - self._ticked_at) >= TICK_SECONDS:
                self._ticked_at += elapsed
                self._on_tick()
                self._conversations.name_outdated_agents()
                # Time in which the operator itself was suspended is nobody's silence.
                self._count_silence(min(elapsed, 5 * TICK_SECONDS))
        if self._silent:
            self._note_answers()

    def _count_silence(self, seconds: float) -> None:
        self._note_answers()
        late = []
        for member in self._conversations.owing - self._silent:
            member.quiet_seconds += 0 if member.name in self._unhurried else seconds
            # The newest slice of time may have begun before the member's last message.
            if member.quiet_seconds - seconds >= self._policy.deadline_seconds:
                late.append(member)
        if late:
            self._act_on_silence(sorted(late, key=lambda member: member.name))
        elif self._gathering:
            self._show_waiting(self._conversations.owing)

    def _act_on_silence(self, late: list[Member]) -> None:
        names = [
            f"{member.name} (refused: {member.fault})" if member.fault else member.name
            for member in late
        ]
        news = (
            f"{listed(names)} {'has' if len(late) == 1 else 'have'} been silent for "
            f"{self._policy.deadline_seconds:g} s at step {self._recorder.ledger.next_step}"
        )
        if self._policy.action == "stop":
            raise RunError(news)
        if self._policy.action == "wait":
            self._silent.update(late)
            self._observer.notice(f"{news}; waiting")
            self._show_waiting(self._silent)
            return
        self._observer.notice(f"{news}; going on with the last plan, marked as absent")
        for member in late:
            member.absent, member.in_touch = True, False
            self._conversations.owing.discard(member)

    def _note_answers(self) -> None:
        owing = self._conversations.owing
        for member in [
            each for each in self._silent if each not in owing or not each.quiet_seconds
        ]:
            self._silent.discard(member)
            self._observer.notice(f"{member.name} answers again")

    def _note_join(self, member: Member) -> None:
        # The launcher's news of a restart belongs before this.
        self._on_tick()
        if self._gathering and not member.in_touch:
            # A large fleet takes long to start, but its members keep arriving.
            for awaited in self._conversations.owing - self._silent:
                awaited.quiet_seconds = 0.0
        if member.absent:
            missed = counted(len(self._recorder.missed.get(member.name, [])), "missed step")
            self._observer.notice(f"{member.name} is back, with {missed} to carry out")
        elif member.in_touch:
            self._observer.notice(f"{member.name} has rejoined at step {member.next_step}")

    def _show_waiting(self, missing: Collection[Member]) -> None:
        here = [
            name for name, each in self._members.items() if each.in_touch and each not in missing
        ]
        self._observer.waiting(
            here, [name for name, each in self._members.items() if each in missing]
        )
