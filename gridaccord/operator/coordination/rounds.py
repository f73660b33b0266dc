"""One window's rounds: sending prices, gathering offers, and the four ξ tests."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.observer import Observer
from gridaccord.operator.coordination.multipliers import WarmStart
from gridaccord.operator.coordination.supply import SingleBus, Supply
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.protocol.messages import Metered, Offer, Plan, RoundKind, Settle
from gridaccord.scenario.public import CoordinationTable

Row = dict[str, float | int | bool | str]


@dataclass(frozen=True)
class RoundRecord:
    step: int
    round: int
    kind: str
    utility_cost: float
    """Equation (29) over the window."""
    cost_change: float | None
    """The change that ξ1 bounds; None in a window's first round."""
    xi_passed: tuple[bool, bool, bool, bool]
    """Utility cost, load, battery, generator; the last three hold for every member."""
    unsettled: tuple[str, ...]
    """Members with a ξ flag down or, in a regret round, too much regret."""
    seconds: float
    base_price: Floats
    utility_kw: Floats
    net_import_kw: Mapping[str, Floats]
    reply_seconds: Mapping[str, float]

    def row(self) -> Row:
        return {
            "step": self.step,
            "round": self.round,
            "kind": self.kind,
            "utility_cost": self.utility_cost,
            "change": "" if self.cost_change is None else self.cost_change,
            **{f"xi{test}": passed for test, passed in enumerate(self.xi_passed, start=1)},
            "settled": " ".join(name for name in self.net_import_kw if name not in self.unsettled),
            "unsettled": " ".join(self.unsettled),
            "seconds": self.seconds,
        }


@dataclass(frozen=True)
class StepRecord:
    """A step's rows of operator/steps.csv, bills.csv and rounds.csv."""

    row: Row
    bills: list[Row]
    rounds: list[Row]


class OperatorObserver(Observer):
    """What the operator tells whoever watches it."""

    def waiting(self, joined: Sequence[str], missing: Sequence[str]) -> None:
        """Who is here and who is not, before the run or within it."""

    def start(self, next_step: int) -> None:
        """Everyone is here, and the run begins or resumes."""

    def round(self, record: RoundRecord) -> None:
        """A round has ended."""

    def step(self, record: StepRecord) -> None:
        """A step is settled."""


class Fleet(Protocol):
    """A name missing from a result is absent: the run goes on with that member's last plan."""

    def begin_step(self, step: int) -> frozenset[str]:
        """Return the members that take no part in this step."""

    def plan(self, requests: Mapping[str, Plan]) -> dict[str, Offer]: ...

    def settle(self, requests: Mapping[str, Settle]) -> dict[str, Metered]: ...

    def reply_seconds(self) -> Mapping[str, float]:
        """How long each member took over its latest request."""


class MemberLost(Exception):
    """Members went silent, and the run goes on without them."""

    def __init__(self, names: set[str]) -> None:
        self.names = names


@dataclass(frozen=True)
class Signals:
    """What a round asks. Arrays with two axes have a row a present member."""

    kinds: Sequence[RoundKind]
    base_price: Floats
    correction: Floats | float = 0.0
    anchor_kw: Floats | None = None
    weight: Floats | None = None
    device_weight: Floats | None = None


@dataclass(frozen=True)
class Offers:
    round: int
    net_import_kw: Floats
    settled: bool
    """All four ξ tests hold."""
    regretful: list[int]
    at_rest: bool
    regrets_fell: bool
    """Each member with too much regret has less than at any earlier check."""


class Rounds:
    def __init__(
        self,
        fleet: Fleet,
        step: int,
        tariff: Tariff,
        present: Sequence[str],
        absent_kw: Mapping[str, Floats],
        settings: CoordinationTable,
        on_round: Callable[[RoundRecord], None],
    ) -> None:
        self.step, self.tariff, self.present = step, tariff, present
        self._fleet, self._xi_cost, self._on_round = fleet, settings.xi[0], on_round
        self._absent_rows = np.reshape(list(absent_kw.values()), (len(absent_kw), len(tariff.a2)))
        self.absent_kw: Floats = self._absent_rows.sum(axis=0)
        """The net import of the members that cannot answer."""
        self.supply: Supply = SingleBus(tariff, self.absent_kw)
        self.held, self.most = 0, settings.max_rounds
        self._last_cost: Floats | None = None

    def everyone(self, kind: RoundKind) -> list[RoundKind]:
        return [kind] * len(self.present)

    def has_room(self, rounds: int) -> bool:
        return self.held + rounds <= self.most

    def open(self, kind: RoundKind, start: WarmStart) -> WarmStart:
        """A cold window has nothing to stay near, so it opens with free answers to (25)."""
        if start.known_steps:
            return start
        offers = self.ask(Signals(self.everyone(kind), self.supply.price(start.net_import_kw)))
        return replace(start, net_import_kw=offers.net_import_kw)

    def ask(self, signals: Signals) -> Offers:
        started = time.perf_counter()
        offers = self._fleet.plan(self._requests(signals))
        if lost := set(self.present) - set(offers):
            raise MemberLost(lost)
        ordered = [offers[name] for name in self.present]
        shape = (len(ordered), len(self.absent_kw))
        net_kw = np.reshape([offer.import_kw for offer in ordered], shape) - np.reshape(
            [offer.export_kw for offer in ordered], shape
        )
        utility_kw = net_kw.sum(axis=0) + self.absent_kw
        cost = self.tariff.utility_cost(np.vstack([net_kw, self._absent_rows]), signals.base_price)
        change = None
        if self._last_cost is not None:
            # ξ1 bounds the change of the window's cost, and of each step's.
            moved = cost - self._last_cost
            change = float(max(abs(moved.sum()), np.abs(moved).max()))
        self._last_cost = cost
        flags = np.reshape(
            [
                [o.load_settled, o.battery_settled, o.generator_settled, o.regret_ok]
                for o in ordered
            ],
            (len(ordered), 4),
        ).astype(bool)
        load, battery, generator = (bool(flags[:, test].all()) for test in range(3))
        xi_passed = (change is not None and change <= self._xi_cost, load, battery, generator)
        self._on_round(
            RoundRecord(
                step=self.step,
                round=self.held,
                kind="commit" if "commit" in signals.kinds else signals.kinds[0],
                utility_cost=float(cost.sum()),
                cost_change=change,
                xi_passed=xi_passed,
                unsettled=tuple(
                    n for n, own in zip(self.present, flags, strict=True) if not own.all()
                ),
                seconds=time.perf_counter() - started,
                base_price=signals.base_price,
                utility_kw=utility_kw,
                net_import_kw=dict(zip(self.present, net_kw, strict=True)),
                reply_seconds=dict(self._fleet.reply_seconds()),
            )
        )
        self.held += 1
        return Offers(
            round=self.held - 1,
            net_import_kw=net_kw,
            settled=all(xi_passed),
            regretful=np.flatnonzero(~flags[:, 3]).tolist(),
            at_rest=all(offer.at_rest for offer in ordered),
            regrets_fell=all(offer.regret_ok or offer.regret_lowest for offer in ordered),
        )

    def _requests(self, signals: Signals) -> dict[str, Plan]:
        prices = self.tariff.prices(signals.base_price, signals.correction)
        anchor_kw, weight, device_weight = signals.anchor_kw, signals.weight, signals.device_weight
        return {
            name: Plan(
                step=self.step,
                round=self.held,
                kind=signals.kinds[row],
                prices=prices,
                anchor_kw=None if anchor_kw is None else anchor_kw[row].tolist(),
                weight=None if weight is None else weight[row].tolist(),
                device_weight=0.0 if device_weight is None else float(device_weight[row]),
            )
            for row, name in enumerate(self.present)
        }
