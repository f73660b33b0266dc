"""A scenario's market and members, stepped by a caller who acts for some of them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gridaccord.agents.control.controlled import ControlledEms
from gridaccord.agents.control.observation import Observation, price_rows
from gridaccord.agents.process.recorder import make_ems
from gridaccord.authoring.check import CheckedScenario
from gridaccord.gym.record import Record
from gridaccord.operator.coordination.market import Market
from gridaccord.operator.coordination.method import Agreement
from gridaccord.operator.coordination.outlook import outlook_for
from gridaccord.operator.coordination.rounds import Rounds
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.protocol.messages import Metered, Offer, Plan, Prices, Settle
from gridaccord.scenario.public import CoordinationTable


class _Opened(BaseException):
    """Breaks a window off at its first prices. An own method must not catch it."""


class Stepper:
    """It is its market's `Fleet`, and keeps every row in memory."""

    def __init__(self, checked: CheckedScenario, controlled: Sequence[str]) -> None:
        self.checked, public = checked, checked.public
        clock, rules = public.clock, public.spec.rules()
        self.controlled = {
            name: ControlledEms(checked.microgrids[name], clock, rules) for name in controlled
        }
        self._members = {
            name: self.controlled.get(name) or make_ems(microgrid, clock, rules)
            for name, microgrid in checked.microgrids.items()
        }
        self._first_states = {name: member.state() for name, member in self._members.items()}
        self.begin(0)

    def begin(self, step: int) -> None:
        """Start at that step, with every device as the scenario starts it."""
        for name, member in self._members.items():
            member.restore(self._first_states[name])
        nobody_plans = len(self.controlled) == len(self._members)
        solver = self._take_offers if nobody_plans else None
        self._market = Market(self.checked.public, self, solve_window=solver)
        self.step = self.first_step = step
        self._record = Record(self.checked, step, self.controlled)
        self._prices: dict[str, Prices] = {}
        self._acted = False

    def observe(self) -> dict[str, Observation]:
        if self._market.window_steps(self.step):
            with suppress(_Opened):
                self._market.run_step(self.step)
        else:
            self._prices = {
                name: Prices(**{key: values[1:] or values for key, values in vars(last).items()})
                for name, last in self._prices.items()
            }
        if self.checked.public.outages:
            for member in self.controlled.values():
                member.hear(outlook_for(self.checked.public, self.step, 1))
        return {
            name: member.observe(self.step, price_rows(self._prices[name]))
            for name, member in self.controlled.items()
        }

    def advance(self, wishes_kw: Mapping[str, list[float]]) -> dict[str, float]:
        """Carry out the observed step, and return each member's cost in it."""
        for name, member in self.controlled.items():
            member.act(wishes_kw[name])
        self._rows: dict[str, dict[str, Any]] = {}
        self._acted = True
        settled = self._market.run_step(self.step)
        self._acted, self.step = False, self.step + 1
        self._record.add(settled, self._rows, self._members)
        return {
            name: self._rows[name]["cost"] - float(bill["refund"])
            for name, bill in zip(self.checked.public.spec.microgrids, settled.bills, strict=True)
        }

    def write(self, out: Path | None) -> Path:
        return self._record.write(out)

    def _take_offers(self, rounds: Rounds, _: CoordinationTable, start: WarmStart) -> Agreement:
        """No price can move anyone, so no round is held."""
        if not self._acted:
            price = rounds.supply.price(start.net_import_kw)
            if price.ndim == 1:
                self._prices = dict.fromkeys(rounds.present, rounds.tariff.prices(price))
            else:
                prices = map(rounds.tariff.prices, price)
                self._prices = dict(zip(rounds.present, prices, strict=True))
            raise _Opened
        net_kw = np.array([self.controlled[name].offer_kw(rounds.steps) for name in rounds.present])
        return Agreement(0, rounds.supply.price(net_kw), WarmStart.cold(net_kw), True, 0)

    def begin_step(self, step: int) -> frozenset[str]:
        return frozenset()

    def plan(self, requests: Mapping[str, Plan]) -> dict[str, Offer]:
        if not self._acted:
            self._prices = {name: request.prices for name, request in requests.items()}
            raise _Opened
        return {name: self._members[name].plan(request) for name, request in requests.items()}

    def settle(self, requests: Mapping[str, Settle]) -> dict[str, Metered]:
        meters = {}
        for name, request in requests.items():
            meters[name], self._rows[name] = self._members[name].settle(request)
            self._prices[name] = request.prices
        return meters

    def reply_seconds(self) -> Mapping[str, float]:
        return dict.fromkeys(self._members, 0.0)
