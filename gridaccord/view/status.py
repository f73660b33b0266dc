"""The latest of what the operator knows, kept for drawing."""

import time
from collections import deque
from collections.abc import Sequence

from gridaccord.operator.coordination.records import OperatorObserver, RoundRecord, Row, StepRecord
from gridaccord.scenario.public import PublicScenario
from gridaccord.store.run_folder import scenario_name
from gridaccord.wording import amount

KEPT_ROUNDS = 12


def step_troubles(row: Row) -> list[str]:
    """What went wrong in a row of operator/steps.csv."""
    troubles = []
    if not row["converged"]:
        troubles.append("UNCONVERGED")
    elif not row["equilibrium"]:
        troubles.append("NO EQUILIBRIUM")
    if row["breach_kw"]:
        troubles.append(f"UTILITY LIMIT BREACHED by {amount(abs(float(row['breach_kw'])))} kW")
    elif excess_kw := row.get("metered_breach_kw"):
        troubles.append(f"METER PAST THE LIMIT by {amount(abs(float(excess_kw)))} kW")
    if row["absent"]:
        troubles.append(f"ABSENT: {row['absent']}")
    return troubles


def is_priced(scenario: PublicScenario) -> bool:
    """Whether the operator charges for energy. Where members have only contracts, it does not."""
    return bool(scenario.spec.community or scenario.spec.utility.a1 or scenario.a2_per_kwh.any())


class RunStatus(OperatorObserver):
    """Written by the run and read by the drawing thread, so each update is one assignment."""

    def __init__(self, scenario: PublicScenario) -> None:
        self.title = scenario_name(scenario.path)
        self.clock = scenario.clock
        self.coordination = scenario.spec.coordination
        self.is_priced = is_priced(scenario)
        self.names = scenario.spec.microgrids
        self.joined: Sequence[str] = ()
        self.missing: Sequence[str] = ()
        self.began: float | None = None
        self.first_step = 0
        self.next_step = 0
        self.rounds: deque[RoundRecord] = deque(maxlen=KEPT_ROUNDS)
        self.unconverged_steps = 0
        self.no_equilibrium_steps = 0
        self.breach_steps = 0
        self.metered_breach_steps = 0
        self.congestion_rent = 0.0
        self.absent: Sequence[str] = ()
        self.billed = dict.fromkeys(self.names, 0.0)
        self.exchange_kw = dict.fromkeys(self.names, 0.0)

    def waiting(self, joined: Sequence[str], missing: Sequence[str]) -> None:
        self.joined, self.missing = tuple(joined), tuple(missing)

    def start(self, next_step: int) -> None:
        self.first_step = self.next_step = next_step
        self.missing = ()
        self.began = time.monotonic()

    def round(self, record: RoundRecord) -> None:
        self.missing = ()
        self.rounds.append(record)

    def step(self, record: StepRecord) -> None:
        self.missing = ()
        self.unconverged_steps += not record.row["converged"]
        self.no_equilibrium_steps += not record.row["equilibrium"]
        self.breach_steps += bool(record.row["breach_kw"])
        self.metered_breach_steps += bool(record.row.get("metered_breach_kw"))
        self.congestion_rent += float(record.row.get("congestion_rent", 0))
        self.absent = str(record.row["absent"]).split()
        for bill in record.bills:
            name = str(bill["microgrid"])
            self.billed[name] += float(bill["bill"]) - float(bill.get("refund", 0))
            self.exchange_kw[name] = float(bill["import_kw"]) - float(bill["export_kw"])
        self.next_step = int(record.row["step"]) + 1

    def elapsed_seconds(self) -> float:
        return 0.0 if self.began is None else time.monotonic() - self.began

    def seconds_left(self) -> float | None:
        done = self.next_step - self.first_step
        return self.elapsed_seconds() / done * (self.clock.steps - self.next_step) if done else None
