"""The operator as a process: it listens, gathers its members, runs the clock and dismisses them."""

from collections.abc import Collection
from dataclasses import dataclass

from gridaccord.operator.coordination.market import Market
from gridaccord.operator.coordination.records import OperatorObserver
from gridaccord.operator.process.recorder import open_operator_recorder
from gridaccord.operator.process.silence import SilencePolicy
from gridaccord.operator.process.socket_fleet import SocketFleet
from gridaccord.protocol.codec import MAX_FRAME_BYTES
from gridaccord.protocol.messages import Stop, Welcome
from gridaccord.protocol.server import Server
from gridaccord.scenario.public import PublicScenario
from gridaccord.store.run_folder import RunFolder

# For Stop to cross a lossy link, or to reach agents that had no reason to be gathered.
LINGER_SECONDS = 3.0


@dataclass(frozen=True)
class OperatorJob:
    scenario: PublicScenario
    run: RunFolder
    end_step: int
    policy: SilencePolicy
    unhurried: Collection[str]
    """Members that somebody else starts, and whose first Hello has no deadline."""


class Overseer:
    """Whoever started the operator. This one leaves it to itself."""

    def listening(self) -> None:
        """The subfolder is ready, and agents may join."""

    def tick(self) -> None:
        """Called several times a second; may raise to end the run."""

    def step(self, step: int) -> None:
        """A step is saved."""

    def ending(self) -> None:
        """The agents are about to be dismissed."""


def welcome_to(scenario: PublicScenario, run_id: str, next_step: int) -> Welcome:
    clock, rules = scenario.clock.info(), scenario.spec.rules()
    return Welcome(run_id=run_id, clock=clock, rules=rules, next_step=next_step)


def run_operator(
    job: OperatorJob, server: Server, observer: OperatorObserver, overseer: Overseer
) -> None:
    scenario, names = job.scenario, job.scenario.spec.microgrids
    with open_operator_recorder(scenario, job.run) as recorder:
        first = recorder.ledger.next_step
        welcome = welcome_to(scenario, job.run.run_id, first)
        if welcome.rules.strategy == "hindsight":
            server.most_message_bytes = MAX_FRAME_BYTES
        needs = scenario.spec.needed_features()
        fleet = SocketFleet(
            server, names, welcome, recorder, job.policy, observer, overseer.tick, needs
        )
        stop = Stop(outcome="failed", reason="the operator's terminal names the cause")
        try:
            overseer.listening()
            # Those who resume in order to go on without somebody must not wait for them for ever.
            unhurried = () if first and job.policy.action == "continue" else job.unhurried
            fleet.gather(names if first < job.end_step else list(recorder.missed), unhurried)
            recorder.run_clock(
                Market(scenario, fleet, observer.round), job.end_step, observer, overseer.step
            )
            # A member that came back during the last step still has rows to write.
            fleet.begin_step(recorder.ledger.next_step)
            done = recorder.ledger.next_step == scenario.clock.steps
            stop = Stop(outcome="done" if done else "paused")
        except KeyboardInterrupt:
            stop = Stop(outcome="interrupted")
            raise
        finally:
            overseer.ending()
            prompt = server.address.host.is_loopback and first < job.end_step
            fleet.dismiss(stop, 0 if prompt else LINGER_SECONDS)
            recorder.write_timings(messaging=server.seconds, view=observer.seconds)
