"""The operator's subfolder, and the one clock loop that every way of running goes through."""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gridaccord.errors import InputError, Origin
from gridaccord.operator.coordination.market import Market
from gridaccord.operator.coordination.records import OperatorObserver
from gridaccord.plugins import load_object, referenced_file
from gridaccord.scenario.public import PublicScenario
from gridaccord.store.documents import Info, common_info, fingerprint, spec_info
from gridaccord.store.ledger import WHOLE_RUN, Ledger, open_ledger
from gridaccord.store.run_folder import RunFolder, Stopwatch, scenario_name, write_timings

CSV_FILES = ("rounds.csv", "bills.csv", "steps.csv")


class OperatorRecorder:
    def __init__(self, ledger: Ledger, one_window: bool = False) -> None:
        self.ledger = ledger
        self._market_key = WHOLE_RUN if one_window else "market"
        self.files = Stopwatch()
        self.clock_seconds = 0.0
        """Wall time from the first step's start to the last one's end."""
        self.missed: dict[str, list[str]] = (ledger.state or {}).get("missed", {})
        """For each absent member, the Settle messages that it has yet to carry out, encoded."""

    def run_clock(
        self,
        market: Market,
        end_step: int,
        observer: OperatorObserver,
        on_step: Callable[[int], None],
    ) -> None:
        """A step is saved only after every member that is present has saved it."""
        if self.ledger.next_step:
            state = self.ledger.state
            market.restore(state.get(WHOLE_RUN) or state["market"])
        if self.ledger.next_step < end_step:
            observer.start(self.ledger.next_step)
        began = time.perf_counter()
        for step in range(self.ledger.next_step, end_step):
            record = market.run_step(step)
            with self.files:
                rows = zip(CSV_FILES, (record.rounds, record.bills, [record.row]), strict=True)
                state = {self._market_key: market.state(), "missed": self.missed}
                self.ledger.save_step({**record.more_rows, **dict(rows)}, state)
            observer.step(record)
            on_step(step)
            self.clock_seconds = time.perf_counter() - began

    def save_missed(self) -> None:
        """Between steps: note that a returning member has caught up on another one."""
        with self.files:
            self.ledger.amend(self.ledger.state | {"missed": self.missed})

    def write_timings(self, **seconds: float) -> None:
        files = self.files.seconds
        write_timings(
            self.ledger.folder, wall=self.clock_seconds, **seconds, files=files, solving=0
        )


@contextmanager
def open_operator_recorder(scenario: PublicScenario, run: RunFolder) -> Iterator[OperatorRecorder]:
    info = operator_info(scenario, run.run_id)
    coordination, files = scenario.spec.coordination, list(CSV_FILES)
    files += ["trace.csv"] if coordination.trace else []
    files += ["buses.csv", "lines.csv"] if scenario.feeder else []
    with open_ledger(run.operator, files, info, scenario.path, run.durable) as ledger:
        yield OperatorRecorder(ledger, one_window=coordination.strategy == "hindsight")


def operator_info(scenario: PublicScenario, run_id: str) -> Info:
    spec, feeder = scenario.spec, scenario.feeder
    series = {key: fingerprint(values) for key, values in scenario.series().items()}
    if feeder:
        series["feeder"] = feeder.fingerprint()
    if ":" in (method := spec.coordination.method):
        series["coordination.method"] = _code_fingerprint(method, scenario.path)
    return {
        **common_info(run_id, "operator", scenario.clock, spec.rules()),
        "scenario": scenario_name(scenario.path),
        "microgrids": spec.microgrids,
        "method": spec.coordination.method,
        **spec_info(spec),
        "series": series,
        **({"feeder": feeder.topology()} if feeder else {}),
    }


def _code_fingerprint(reference: str, scenario_path: Path) -> str:
    load_object(
        reference, scenario_path.parent, Origin(scenario_path, "coordination.method"), "class"
    )
    file = referenced_file(reference, scenario_path.parent)
    code = file.read_bytes() + reference.rpartition(":")[2].encode() if file else reference.encode()
    return hashlib.sha256(code).hexdigest()


def end_step(scenario: PublicScenario, steps: int | None) -> int:
    """`steps` counts from the start of the run, also when it is resumed."""
    if steps is not None and steps < 1:
        raise InputError(f"--steps is {steps}; give 1 or more")
    return min(steps or scenario.clock.steps, scenario.clock.steps)


def saved_steps(operator: Ledger, names: Iterable[str]) -> dict[str, int]:
    """How many steps the operator has seen each member save."""
    missed = (operator.state or {}).get("missed", {})
    return {name: operator.next_step - len(missed.get(name, [])) for name in names}
