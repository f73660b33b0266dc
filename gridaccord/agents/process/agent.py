"""An EMS as a process: it joins the operator, answers it, and rejoins after a cut."""

import math
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from gridaccord.agents.microgrid import MicrogridFile, load_microgrid
from gridaccord.agents.process.recorder import AgentRecorder, open_agent_recorder
from gridaccord.clock import Clock
from gridaccord.errors import InputError, RunError
from gridaccord.observer import Observer
from gridaccord.protocol.addresses import Address
from gridaccord.protocol.client import Client
from gridaccord.protocol.codec import BadMessage, WrongVersion, quoted
from gridaccord.protocol.keys import AgentKeys
from gridaccord.protocol.messages import Offer, Plan, Refused, Request, Stop, Welcome
from gridaccord.store.run_folder import RUNS, RunFolder


class AgentObserver(Observer):
    """The calls that every such view takes. This one shows nothing."""

    def offer(self, plan: Plan, offer: Offer) -> None:
        """A round is answered."""

    def step(self, row: Mapping[str, Any]) -> None:
        """A step is carried out; `row` is its line of steps.csv."""


TICK_SECONDS = 0.25
# Longer than the operator needs to find that the name's last connection is dead.
NAME_IN_USE_SECONDS = 20.0


@dataclass(frozen=True)
class AgentJob:
    path: Path
    spec: MicrogridFile
    address: Address
    keys: AgentKeys | None
    out: Path | None
    """The run folder; by default runs/RUN_ID."""
    observer: Callable[[str, Clock], AgentObserver] = lambda name, clock: AgentObserver()
    durable: bool = False
    join_seconds: float = math.inf
    rejoin_seconds: float = math.inf
    say: Callable[[str], None] = lambda text: None
    """Takes news from before the first Welcome, when there is no view yet."""
    on_save: Callable[[int, dict[str, Any], AgentRecorder], None] = lambda step, row, recorder: None
    """Called with a saved step, before the operator hears of it."""
    tick_seconds: float = TICK_SECONDS
    """How often an idle agent wakes, and a busy one sends Alive."""
    heartbeats: bool = True
    """Whether to probe the link. On loopback the system itself reports a dead peer."""


def run_agent(job: AgentJob, must_leave: Callable[[], bool] = lambda: False) -> Stop:
    """Solve in a second thread, so that this one can send Alive and take signals meanwhile.

    Leave with `os._exit` afterwards if that thread is still in a solve.
    """
    client = Client(job.address, job.path.stem, job.keys, job.heartbeats)
    agent = Agent(job, client)
    outcome: Future[Stop] = Future()

    def work() -> None:
        try:
            with client:
                stop = agent.serve()
            outcome.set_result(stop)
        except BaseException as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=work, name="ems", daemon=True)
    worker.start()
    try:
        while not wait([outcome], job.tick_seconds).done:
            if must_leave():
                return Stop(outcome="interrupted")
            client.send_alive()
        return outcome.result()
    finally:
        agent.leaving.set()
        worker.join(4 * TICK_SECONDS)


class Agent:
    def __init__(self, job: AgentJob, client: Client) -> None:
        self.leaving = threading.Event()
        self._job, self._client = job, client
        self._run = ExitStack()
        self._terms: Welcome | None = None
        self._recorder: AgentRecorder | None = None
        self._observer = AgentObserver()
        self._alone_since: float | None = time.monotonic()
        self._name_taken_since: float | None = None
        client.on_trouble = lambda text: self._observer.notice(text)

    def serve(self) -> Stop:
        try:
            with self._run:
                while not self.leaving.is_set():
                    if stop := self._take_a_message() or self._mind_the_link():
                        return stop
            return Stop(outcome="interrupted")
        except WrongVersion as error:
            raise InputError(str(error)) from None
        except BadMessage as error:
            raise RunError(f"{self._job.address} sent a bad message: {error}") from None

    def _take_a_message(self) -> Stop | None:
        message = self._client.receive(self._job.tick_seconds)
        if isinstance(message, Stop):
            return message
        if isinstance(message, Welcome):
            self._join(message)
        elif isinstance(message, Refused):
            self._take_refusal(message)
        elif message is not None:
            self._answer(message)
        return None

    def _join(self, welcome: Welcome) -> None:
        terms = welcome.model_copy(update={"next_step": 0})
        if self._recorder is None or terms != self._terms:
            self._run.close()
            self._recorder, self._terms = self._open_run(welcome), terms
        self._recorder.rewind(welcome.next_step)
        self._alone_since = self._name_taken_since = None
        self._observer.notice(
            f"joined at step {welcome.next_step}; writing {self._recorder.ledger.folder}"
        )

    def _open_run(self, welcome: Welcome) -> AgentRecorder:
        job, clock = self._job, Clock.from_info(welcome.clock)
        try:
            ZoneInfo(clock.timezone)
        except (KeyError, OSError, ValueError):
            zone = quoted(clock.timezone)
            raise RunError(f"the run's time zone {zone} is unknown here; update tzdata") from None
        run = RunFolder(job.out or RUNS / welcome.run_id, welcome.run_id, job.durable)
        microgrid = load_microgrid(job.spec, job.path, clock)
        recorder = self._run.enter_context(
            open_agent_recorder(microgrid, clock, welcome.rules, run)
        )
        self._observer = observer = self._run.enter_context(job.observer(microgrid.name, clock))
        self._run.callback(
            lambda: recorder.write_timings(messaging=self._client.seconds, view=observer.seconds)
        )
        return recorder

    def _answer(self, request: Request) -> None:
        recorder = self._recorder
        if recorder is None or request.step != recorder.ledger.next_step:
            raise BadMessage(f"a {request.type} for step {request.step} is out of turn")
        if isinstance(request, Plan):
            offer = recorder.plan(request)
            self._client.send(offer)
            self._observer.offer(request, offer)
        else:
            metered, row = recorder.settle(request)
            self._job.on_save(request.step, row, recorder)
            self._client.send(metered)
            self._observer.step(row)

    def _take_refusal(self, refusal: Refused) -> None:
        text = f"the operator at {self._job.address} refused: {quoted(refusal.reason)}"
        if refusal.code == "bad_message" and not self._client.welcomed and self._client.features:
            # An operator of 0.1.0 takes them for an unknown field.
            self._client.features = None
            self._client.say_hello()
            return
        if self._client.welcomed or refusal.code == "bad_message":
            self._observer.notice(text)
            return
        if refusal.code != "name_in_use":
            raise InputError(text)
        if self._name_taken_since is None:
            self._name_taken_since = time.monotonic()
            self._job.say(f"{text}; trying for {NAME_IN_USE_SECONDS:g} s in case the first is dead")
        if time.monotonic() - self._name_taken_since > NAME_IN_USE_SECONDS:
            raise InputError(f"{text}; stop the other one first")
        self.leaving.wait(2 * TICK_SECONDS)
        self._client.say_hello()

    def _mind_the_link(self) -> Stop | None:
        if self._client.welcomed:
            return None
        job, recorder = self._job, self._recorder
        patience = job.rejoin_seconds if recorder else job.join_seconds
        if self._alone_since is None:
            self._alone_since = time.monotonic()
            self._observer.notice(f"lost the operator; trying to rejoin for {patience:g} s")
        if time.monotonic() - self._alone_since <= patience:
            return None
        if recorder and self._terms and recorder.ledger.next_step == self._terms.clock.steps:
            return Stop(outcome="done", reason="the operator left without saying so")
        raise RunError(
            f"no operator at {job.address} for {patience:g} s. Finished steps are kept: "
            "start this agent again when the operator is back"
        )
