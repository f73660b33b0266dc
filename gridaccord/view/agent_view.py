"""An agent's own log. It stays on the agent's machine, so it shows private figures too."""

import sys
from collections.abc import Mapping
from typing import Any, TextIO

from rich.segment import Segment

from gridaccord.agents.process.agent import AgentObserver
from gridaccord.clock import Clock
from gridaccord.protocol.messages import Offer, Plan
from gridaccord.view.output import ALARM, FAINT, STRONG, Line, LiveScreen, Mode, PlainLog, can_draw
from gridaccord.wording import amount, significant

HEADINGS = ("Load kW", "Renew kW", "Gen kW", "Batt kWh", "Grid kW", "Cost", "Regret")
TROUBLES = {
    "unserved_kw": "UNSERVED {} kW",
    "reserve_miss_kw": "RESERVE MISSED by {} kW",
    "battery_deficit_kwh": "BATTERY SHORT by {} kWh",
    "ev_missed_kwh": "A CAR MISSED {} kWh",
    "discomfort_kh": "OUT OF THE TEMPERATURE BAND by {} kelvin-hours",
    "absent": "ABSENT: booked from the last plan",
}
HEAD = f"{'Step':>4} {'Time':<11}" + "".join(f"{heading:>9}" for heading in HEADINGS)
HEAD_EVERY_STEPS = 20


def _offer_text(plan: Plan, offer: Offer) -> str:
    flags = (offer.load_settled, offer.battery_settled, offer.generator_settled)
    settled = offer.regret_ok if plan.kind == "regret" else all(flags)
    price = f"buy price {significant(plan.prices.buy[0]):<7} " * any(plan.prices.buy)
    return (
        f"step {plan.step:<4} round {plan.round:<3} {plan.kind:<7} {price}"
        f"grid {_figure(offer.import_kw[0] - offer.export_kw[0]):>6} kW  "
        f"{'settled' if settled else 'moving'}"
    )


def _figure(value: float) -> str:
    return significant(round(value, 3))


def _step_figures(row: Mapping[str, Any]) -> list[str]:
    """One figure under each of HEADINGS."""
    values = (
        row["critical_kw"] + row["flexible_kw"] - row["curtailed_kw"] + row["task_kw"],
        row["pv_kw"] + row["wind_kw"],
        row["generator_kw"],
        row["stored_kwh"],
        row["import_kw"] - row["export_kw"],
    )
    return [*map(_figure, values), amount(row["cost"]), amount(row["regret"])]


def _troubles(row: Mapping[str, Any]) -> list[str]:
    return [
        text.format(amount(row[key])) for key, text in TROUBLES.items() if row.get(key, 0) > 1e-6
    ]


class PlainAgentView(PlainLog, AgentObserver):
    def __init__(self, clock: Clock, stream: TextIO) -> None:
        super().__init__(stream)
        self._clock = clock

    def offer(self, plan: Plan, offer: Offer) -> None:
        self.notice(_offer_text(plan, offer))

    def step(self, row: Mapping[str, Any]) -> None:
        figures = [
            f"{heading[0].lower()}{heading[1:]} {figure}"
            for heading, figure in zip(HEADINGS, _step_figures(row), strict=True)
        ]
        when = f"step {row['step']:<4} settled {self._clock.time(row['step']):%Y-%m-%d %H:%M %Z}"
        self.notice("  ".join([when, *figures, *_troubles(row)]))


class LiveAgentView(LiveScreen, AgentObserver):
    """A line a step, with the round in progress under them."""

    def __init__(self, name: str, clock: Clock, stream: TextIO) -> None:
        self._name = name
        self._clock = clock
        self._latest: tuple[Plan, Offer] | None = None
        self._steps_logged = 0
        self._next_step = 0
        super().__init__(self._status_lines, stream)

    def __exit__(self, *error: object) -> None:
        self._latest = None
        super().__exit__(*error)

    def offer(self, plan: Plan, offer: Offer) -> None:
        self._latest = plan, offer
        self._next_step = plan.step

    def step(self, row: Mapping[str, Any]) -> None:
        if self._steps_logged % HEAD_EVERY_STEPS == 0:
            self.log([Segment(HEAD, STRONG)])
        self._steps_logged += 1
        self._next_step = row["step"] + 1
        figures = "".join(f" {figure:>8}" for figure in _step_figures(row))
        when = f"{row['step']:>4} {self._clock.time(row['step']):%m-%d %H:%M}"
        self.log([Segment(when + figures)])
        for trouble in _troubles(row):
            self.log([Segment(f"     {trouble}", ALARM)])

    def _status_lines(self, width: int, height: int) -> list[Line]:
        progress = f" · {self._next_step}/{self._clock.steps} steps · private to this microgrid"
        lines = [[Segment(self._name, STRONG), Segment(progress)]]
        if latest := self._latest:
            lines.append([Segment(_offer_text(*latest), FAINT)])
        return lines


def make_agent_view(mode: Mode, name: str, clock: Clock) -> AgentObserver:
    """The view on standard output. `live` falls back to `plain` where that is no terminal."""
    if mode == "quiet":
        return AgentObserver()
    if mode == "live" and can_draw(sys.stdout):
        return LiveAgentView(name, clock, sys.stdout)
    return PlainAgentView(clock, sys.stdout)
