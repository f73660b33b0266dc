"""An EMS as a process: it joins the operator, answers it, and rejoins after a cut."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from gridaccord.agents.keeper import Keeper, open_keeper
from gridaccord.agents.microgrid import MicrogridFile, load_microgrid
from gridaccord.clock import Clock
from gridaccord.errors import InputError, RunError
from gridaccord.protocol.addresses import Address
from gridaccord.protocol.client import Client
from gridaccord.protocol.codec import quoted
from gridaccord.protocol.errors import BadMessage, SetupError, WrongVersion
from gridaccord.protocol.keys import AgentKeys
from gridaccord.protocol.messages import Plan, Refused, Request, Stop, Welcome
from gridaccord.store.run_folder import RUNS, RunFolder
from gridaccord.view.agent_view import AgentView, make_agent_view
from gridaccord.view.output import Mode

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
    mode: Mode = "quiet"
    durable: bool = False
    join_seconds: float = math.inf
    rejoin_seconds: float = math.inf
    say: Callable[[str], None] = lambda text: None
    """Takes news from before the first Welcome, when there is no view yet."""
    on_commit: Callable[[int, dict[str, Any], Keeper], None] = lambda step, row, keeper: None
    """Called with a committed step, before the operator hears of it."""


def run_agent(job: AgentJob, must_leave: Callable[[], bool] = lambda: False) -> Stop:
    """Solve in a second thread, so that this one can send Alive and take signals meanwhile.

    Leave with `os._exit` afterwards if that thread is still in a solve.
    """
    client = Client(job.address, job.path.stem, job.keys)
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
        while not wait([outcome], TICK_SECONDS).done:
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
        self._keeper: Keeper | None = None
        self._view = AgentView()
        self._alone_since: float | None = time.monotonic()
        self._name_taken_since: float | None = None
        client.on_trouble = lambda text: self._view.notice(text)

    def serve(self) -> Stop:
        try:
            with self._run:
                while not self.leaving.is_set():
                    if stop := self._take_a_message() or self._mind_the_link():
                        return stop
            return Stop(outcome="interrupted")
        except (SetupError, WrongVersion) as error:
            raise InputError(str(error)) from None
        except BadMessage as error:
            raise RunError(f"{self._job.address} sent a bad message: {error}") from None

    def _take_a_message(self) -> Stop | None:
        message = self._client.receive(TICK_SECONDS)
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
        if self._keeper is None or terms != self._terms:
            self._run.close()
            self._keeper, self._terms = self._open_run(welcome), terms
        self._keeper.rewind(welcome.next_step)
        self._alone_since = self._name_taken_since = None
        self._view.notice(
            f"joined at step {welcome.next_step}; writing {self._keeper.ledger.folder}"
        )

    def _open_run(self, welcome: Welcome) -> Keeper:
        job, clock = self._job, Clock.from_info(welcome.clock)
        try:
            ZoneInfo(clock.timezone)
        except (KeyError, OSError, ValueError):
            zone = quoted(clock.timezone)
            raise RunError(f"the run's time zone {zone} is unknown here; update tzdata") from None
        run = RunFolder(job.out or RUNS / welcome.run_id, welcome.run_id, job.durable)
        microgrid = load_microgrid(job.spec, job.path, clock)
        keeper = self._run.enter_context(open_keeper(microgrid, clock, welcome.rules, run))
        self._view = view = self._run.enter_context(
            make_agent_view(job.mode, microgrid.name, clock)
        )
        self._run.callback(
            lambda: keeper.write_timings(messaging=self._client.seconds, view=view.seconds)
        )
        return keeper

    def _answer(self, request: Request) -> None:
        keeper = self._keeper
        if keeper is None or request.step != keeper.ledger.next_step:
            raise BadMessage(f"a {request.type} for step {request.step} is out of turn")
        if isinstance(request, Plan):
            offer = keeper.plan(request)
            self._client.send(offer)
            self._view.offer(request, offer)
        else:
            metered, row = keeper.settle(request)
            self._job.on_commit(request.step, row, keeper)
            self._client.send(metered)
            self._view.step(row)

    def _take_refusal(self, refusal: Refused) -> None:
        text = f"the operator at {self._job.address} refused: {quoted(refusal.reason)}"
        if self._client.welcomed or refusal.code == "bad_message":
            self._view.notice(text)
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
        job, keeper = self._job, self._keeper
        patience = job.rejoin_seconds if keeper else job.join_seconds
        if self._alone_since is None:
            self._alone_since = time.monotonic()
            self._view.notice(f"lost the operator; trying to rejoin for {patience:g} s")
        if time.monotonic() - self._alone_since <= patience:
            return None
        if keeper and self._terms and keeper.ledger.next_step == self._terms.clock.steps:
            return Stop(outcome="done", reason="the operator left without saying so")
        raise RunError(
            f"no operator at {job.address} for {patience:g} s. Finished steps are kept: "
            "start this agent again when the operator is back"
        )
