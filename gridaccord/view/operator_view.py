"""What the operator shows of a run: nothing, a line a round, or a live frame."""

import sys
from collections.abc import Sequence
from functools import partial
from typing import TextIO

from gridaccord.operator.coordination.records import OperatorObserver, RoundRecord, StepRecord
from gridaccord.scenario.public import PublicScenario
from gridaccord.view.dashboard import draw_frame
from gridaccord.view.output import (
    NOISE,
    LiveScreen,
    Mode,
    PlainLog,
    can_draw,
)
from gridaccord.view.status import RunStatus, is_priced, step_troubles
from gridaccord.wording import amount, listed, significant

MOST_NAMED = 12


class PlainView(PlainLog, OperatorObserver):
    def __init__(self, scenario: PublicScenario, stream: TextIO) -> None:
        super().__init__(stream)
        self._clock = scenario.clock
        self._is_priced = is_priced(scenario)
        self._joined: set[str] = set()
        self._missing: set[str] = set()

    def waiting(self, joined: Sequence[str], missing: Sequence[str]) -> None:
        if (set(joined), set(missing)) == (self._joined, self._missing):
            return
        text = f"{len(joined)} of {len(joined) + len(missing)} joined"
        if arrivals := [name for name in joined if name not in self._joined]:
            text += f": {listed(arrivals, MOST_NAMED)}"
        self._joined, self._missing = set(joined), set(missing)
        self.notice(f"{text}; waiting for {listed(list(missing))}" if missing else text)

    def start(self, next_step: int) -> None:
        verb = "resuming" if next_step else "starting"
        self.notice(f"{verb} at step {next_step} of {self._clock.steps}")

    def round(self, record: RoundRecord) -> None:
        self._missing = set()
        change = "-" if record.cost_change is None else amount(record.cost_change)
        tests = " ".join(["ok" if passed else "no" for passed in record.xi_passed])
        cost = f"cost {amount(record.utility_cost):<10} change {change:<9} " * self._is_priced
        self.notice(
            f"step {record.step:<4} round {record.round:<3} {record.kind:<7} {cost}xi {tests}"
            + (f"  binding: {record.binding_limit}" if record.binding_limit else "")
        )

    def step(self, record: StepRecord) -> None:
        row = record.row
        step = int(row["step"])
        text = f"step {step:<4} settled {self._clock.time(step):%Y-%m-%d %H:%M %Z}"
        if abs(price := float(row["base_price"])) >= NOISE or self._is_priced:
            text += f"  price {significant(price)}"
        text += f"  load {significant(round(float(row['utility_kw']), 2))} kW"
        if rent := round(float(row.get("congestion_rent", 0)), 2):
            text += f"  rent {amount(rent)}"
        text += "  outage" * bool(row.get("outage"))
        self.notice("  ".join([text, *step_troubles(row)]))


class LiveView(LiveScreen, RunStatus):
    def __init__(self, scenario: PublicScenario, stream: TextIO) -> None:
        RunStatus.__init__(self, scenario)
        LiveScreen.__init__(self, partial(draw_frame, self), stream)


def make_view(mode: Mode, scenario: PublicScenario) -> OperatorObserver:
    """The view on standard output. `live` falls back to `plain` where that is no terminal."""
    if mode == "quiet":
        return OperatorObserver()
    if mode == "live" and can_draw(sys.stdout):
        return LiveView(scenario, sys.stdout)
    return PlainView(scenario, sys.stdout)
