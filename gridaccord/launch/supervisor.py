"""Watching over a run's processes: start them, restart dead agents, and leave none behind."""

import json
import shlex
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from multiprocessing.connection import wait

from gridaccord.authoring.check import CheckedScenario
from gridaccord.errors import RunError
from gridaccord.launch import external
from gridaccord.launch.local.capacity import LARGE_FLEET
from gridaccord.launch.local.channel import Note, cause_of_death, reported_error
from gridaccord.launch.local.processes import Host, LocalProcesses
from gridaccord.launch.local.servers import Exit
from gridaccord.operator.process.recorder import end_step
from gridaccord.operator.process.serve import welcome_to
from gridaccord.operator.process.silence import MAX_RESTARTS, SilencePolicy
from gridaccord.protocol.addresses import bind_address
from gridaccord.protocol.keys import invite, new_operator_keys
from gridaccord.scenario.overrides import Overrides, json_value
from gridaccord.scenario.read import split_overrides
from gridaccord.store.files import write_atomic, writing_to
from gridaccord.store.run_folder import PROCESSES_FILE, RunFolder
from gridaccord.view.output import Mode
from gridaccord.wording import counted, printable

# Time for an external agent to save its own results after Stop.
EXTERNAL_GRACE_SECONDS = 10.0
FLEET_TICKS_A_SECOND = 50


@dataclass(frozen=True)
class Launch:
    checked: CheckedScenario
    overrides: Overrides
    run: RunFolder
    steps: int | None = None
    """As asked for, which may be more than the scenario has."""
    view: Mode = "live"
    report: bool = True
    on_step: Callable[[int], None] = lambda step: None
    """Gets each finished step's number."""
    policy: SilencePolicy = SilencePolicy("stop")  # noqa: RUF009
    max_restarts: int = MAX_RESTARTS
    """For one agent, without a step being finished in between."""
    bind: str | None = None
    cluster: str | None = None

    @property
    def end_step(self) -> int:
        return end_step(self.checked.public, self.steps)

    @property
    def leaving_seconds(self) -> float:
        """How long agents that were asked to go may take, before they are made to."""
        return 1.5 + 0.03 * len(self.checked.public.spec.microgrids)

    def job(self, overrides: Overrides) -> Note:
        """For the child that runs the clock."""
        return {
            "path": str(self.checked.public.path),
            "overrides": {key: json_value(value) for key, value in overrides.items()},
            "out": str(self.run.path),
            "run_id": self.run.run_id,
            "end_step": self.end_step,
            "view": self.view,
        }


class Supervisor:
    def __init__(self, launch: Launch, processes: LocalProcesses, cluster: Host | None) -> None:
        self._launch, self._processes, self._cluster = launch, processes, cluster
        self._public = public = launch.checked.public
        self._hosts: list[Host] = [processes.agents, *([cluster] if cluster else [])]
        self._public_overrides, self._own_overrides = split_overrides(public.path, launch.overrides)
        self._operator_keys, self._keys = invite(new_operator_keys(), public.spec.microgrids)
        self._large_fleet = not cluster and len(launch.checked.microgrids) >= LARGE_FLEET
        self._jobs: dict[str, tuple[Host, Note]] = {}
        self._deaths: Counter[str] = Counter()
        self._ending = False

    def run(self) -> None:
        processes, grace_seconds = self._processes, self._launch.leaving_seconds
        # Before the operator starts, whose deadline would otherwise count the imports.
        if not self._cluster:
            processes.agents.wait_until_loaded()
        processes.operator.wait_until_loaded()
        self._operator = processes.operator.start("operator", self._operator_job())
        try:
            try:
                while self._take_news():
                    pass
            finally:
                external.withdraw_invitations(self._public, self._launch.run)
            processes.finish(
                grace_seconds + EXTERNAL_GRACE_SECONDS * bool(self._public.spec.external)
            )
        except BaseException as error:
            # Only the kind: the cause may name what is private to a microgrid.
            if not self._operator.closed:
                interrupted = isinstance(error, KeyboardInterrupt)
                self._operator.send(stop="interrupted" if interrupted else "failed")
            processes.end(grace_seconds)
            raise

    def _operator_job(self) -> Note:
        launch, spec = self._launch, self._public.spec
        return {
            **launch.job(self._public_overrides),
            "policy": asdict(launch.policy),
            "unhurried": spec.microgrids if self._cluster else list(spec.external),
            "bind": launch.bind or "tcp://127.0.0.1:0",
            "keys": self._operator_keys.model_dump(),
        }

    def _take_news(self) -> bool:
        """Whether the run goes on."""
        channel, server = self._operator, self._processes.operator
        server.read_notes()
        # Exits first: the operator announces the end before any agent can leave because of it.
        exits = [death for host in self._hosts for death in host.exits()]
        if not exits and not channel.poll():
            wait([channel, server.fileno(), *(host.fileno() for host in self._hosts)])
            return True
        while channel.poll():
            note = channel.receive()
            if note is None:
                if status := server.wait_for("operator"):
                    raise RunError(f"the operator {cause_of_death(status)}")
                return False
            self._take_note(note)
        if not self._ending:
            for death in exits:
                self._restart(death)
        return True

    def _take_note(self, note: Note) -> None:
        if "failure" in note:
            raise reported_error("operator", note)
        if "address" in note:
            self._start_agents(note["address"])
        elif "step" in note:
            self._deaths.clear()
            self._launch.on_step(note["step"])
        else:
            self._ending = True

    def _start_agents(self, bound: str) -> None:
        run, address = self._launch.run, bound
        if bind_address(bound).host.is_unspecified:
            address = bound.replace("0.0.0.0", "127.0.0.1").replace("[::]", "[::1]")
        shared = self._shared_job()
        for name, microgrid in self._launch.checked.microgrids.items():
            job = {
                "path": str(microgrid.path),
                "overrides": dict(self._own_overrides[name]),
                "address": address,
                "keys": self._keys[name].model_dump(),
                "out": str(run.path),
                **shared,
            }
            self._jobs[name] = (self._cluster or self._processes.agents, job)
        for name in self._public.spec.external:
            external.write_invitation(run, self._keys[name], address)
            if command := external.command_job(self._public, run, name, address):
                self._jobs[name] = (self._processes.agents, command)
                self._notice(f"starting {name}: {shlex.join(command['command'])}")
                continue
            call = (
                f"{name} is external: connect it to {address} with {external.key_file(run, name)}"
            )
            self._notice(call)
            if self._launch.view == "quiet":
                print(printable(call), file=sys.stderr)
        for name, (host, job) in self._jobs.items():
            host.start(name, job)
        self._write_processes()

    def _shared_job(self) -> Note:
        launch, public = self._launch, self._public
        # Waiting agents wake less often in a larger fleet, or waking alone would fill the cores.
        tick_seconds = min(
            len(self._keys) / FLEET_TICKS_A_SECOND, launch.policy.deadline_seconds / 4
        )
        if not self._large_fleet:
            return {"tick_seconds": 0}
        terms = welcome_to(public, launch.run.run_id, 0)
        return {"tick_seconds": tick_seconds, "terms": terms.model_dump_json()}

    def _restart(self, death: Exit) -> None:
        name, most = death.name, self._launch.max_restarts
        if death.failure:
            # It found something wrong, and would only find it again.
            raise reported_error(name, death.failure)
        self._deaths[name] += 1
        if self._deaths[name] > most:
            again = f", after {counted(most, 'restart')} within one step" if most else ""
            output = external.last_output(self._launch.run, name)
            raise RunError(f"{name} {death.cause}{again}{output}")
        self._notice(f"{name} {death.cause}; restarting it")
        host, job = self._jobs[name]
        host.start(name, job)
        self._write_processes()

    def _notice(self, text: str) -> None:
        self._operator.send(notice=text)

    def _write_processes(self) -> None:
        pids = self._processes.operator.pids | self._processes.agents.pids
        with writing_to(self._launch.run.path):
            write_atomic(self._launch.run.path / PROCESSES_FILE, json.dumps(pids, indent=1) + "\n")
