"""An EMS together with its subfolder: it answers requests and saves each settled step."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridaccord.agents.control.controlled import ControlledEms
from gridaccord.agents.control.policy import load_policy
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.planning.ems import Ems
from gridaccord.agents.process.info import agent_info
from gridaccord.clock import Clock
from gridaccord.protocol.messages import Metered, Offer, Plan, Rules, Settle
from gridaccord.store.ledger import Ledger, Rows, open_ledger
from gridaccord.store.run_folder import RunFolder, Stopwatch, write_timings

AnyEms = Ems | ControlledEms


def make_ems(microgrid: Microgrid, clock: Clock, rules: Rules) -> AnyEms:
    if policy := load_policy(microgrid):
        return ControlledEms(microgrid, clock, rules, policy)
    return Ems(microgrid, clock, rules)


class AgentRecorder:
    def __init__(self, ems: AnyEms, ledger: Ledger) -> None:
        self._trace = ems.planner.rules.trace
        self.ems = ems
        self.ledger = ledger
        self.solving = Stopwatch()
        self.files = Stopwatch()
        self.last_rows: dict[str, Rows] = {}
        """What the latest step added to each CSV file."""
        self._first_state = ems.state()

    def rewind(self, step: int) -> None:
        """Go back to the start of the step that the operator names."""
        self.ledger.rewind(step)
        self.ems.restore(self.ledger.state if step else self._first_state)

    def plan(self, request: Plan) -> Offer:
        with self.solving:
            return self.ems.plan(request)

    def settle(self, request: Settle) -> tuple[Metered, dict[str, Any]]:
        """The step is on disk before its reply exists."""
        with self.solving:
            metered, row = self.ems.settle(request)
        with self.files:
            self.last_rows = {"steps.csv": [row]}
            if self._trace:
                self.last_rows["plans.csv"] = self.ems.window_rows()
            self.ledger.save_step(self.last_rows, self.ems.state())
        return metered, row

    def write_timings(self, **seconds: float) -> None:
        files, solving = self.files.seconds, self.solving.seconds
        write_timings(self.ledger.folder, **seconds, files=files, solving=solving)


def agent_csv_files(rules: Rules) -> list[str]:
    return ["steps.csv", "plans.csv"] if rules.trace else ["steps.csv"]


@contextmanager
def open_agent_recorder(
    microgrid: Microgrid, clock: Clock, rules: Rules, run: RunFolder
) -> Iterator[AgentRecorder]:
    info = agent_info(microgrid, clock, rules, run.run_id)
    folder = run.agent(microgrid.name)
    with open_ledger(folder, agent_csv_files(rules), info, microgrid.path, run.durable) as ledger:
        yield AgentRecorder(make_ems(microgrid, clock, rules), ledger)
