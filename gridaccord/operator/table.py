"""One window's rounds: sending prices, gathering offers, and the four ξ tests."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.fleet import Fleet
from gridaccord.operator.records import RoundRecord
from gridaccord.operator.tariff import Tariff
from gridaccord.protocol.messages import Plan, RoundKind


class MemberLost(Exception):
    """Members went silent, and the run goes on without them."""

    def __init__(self, names: set[str]) -> None:
        self.names = names


@dataclass(frozen=True)
class Posting:
    """What a round asks. Arrays with two axes have a row a present member."""

    kinds: Sequence[RoundKind]
    base_price: Floats
    correction: Floats | float = 0.0
    anchor_kw: Floats | None = None
    weight: Floats | None = None
    device_weight: Floats | None = None


@dataclass(frozen=True)
class Answers:
    round: int
    net_import_kw: Floats
    utility_kw: Floats
    settled: bool
    """All four ξ tests hold."""
    regretful: list[int]
    at_rest: bool
    regrets_fell: bool
    """Each member with too much regret has less than at any earlier check."""


class RoundTable:
    def __init__(
        self,
        fleet: Fleet,
        step: int,
        tariff: Tariff,
        present: Sequence[str],
        absent_kw: Mapping[str, Floats],
        xi_cost: float,
        on_round: Callable[[RoundRecord], None],
    ) -> None:
        self.step, self.tariff, self.present = step, tariff, present
        self._fleet, self._xi_cost, self._on_round = fleet, xi_cost, on_round
        self._absent_rows = np.reshape(list(absent_kw.values()), (len(absent_kw), len(tariff.a2)))
        self.fixed_kw: Floats = self._absent_rows.sum(axis=0)
        """The net import of the members that cannot answer."""
        self.rounds = 0
        self._last_cost: Floats | None = None

    def ask(self, posting: Posting) -> Answers:
        started = time.perf_counter()
        offers = self._fleet.plan(self._requests(posting))
        if lost := set(self.present) - set(offers):
            raise MemberLost(lost)
        ordered = [offers[name] for name in self.present]
        shape = (len(ordered), len(self.fixed_kw))
        net_kw = np.reshape([offer.import_kw for offer in ordered], shape) - np.reshape(
            [offer.export_kw for offer in ordered], shape
        )
        utility_kw = net_kw.sum(axis=0) + self.fixed_kw
        cost = self.tariff.utility_cost(np.vstack([net_kw, self._absent_rows]), posting.base_price)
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
                round=self.rounds,
                kind="commit" if "commit" in posting.kinds else posting.kinds[0],
                utility_cost=float(cost.sum()),
                cost_change=change,
                xi_passed=xi_passed,
                unsettled=tuple(
                    n for n, own in zip(self.present, flags, strict=True) if not own.all()
                ),
                seconds=time.perf_counter() - started,
                base_price=posting.base_price,
                utility_kw=utility_kw,
                net_import_kw=dict(zip(self.present, net_kw, strict=True)),
                reply_seconds=dict(self._fleet.reply_seconds()),
            )
        )
        self.rounds += 1
        return Answers(
            round=self.rounds - 1,
            net_import_kw=net_kw,
            utility_kw=utility_kw,
            settled=all(xi_passed),
            regretful=np.flatnonzero(~flags[:, 3]).tolist(),
            at_rest=all(offer.at_rest for offer in ordered),
            regrets_fell=all(offer.regret_ok or offer.regret_lowest for offer in ordered),
        )

    def _requests(self, posting: Posting) -> dict[str, Plan]:
        prices = self.tariff.prices(posting.base_price, posting.correction)
        anchor_kw, weight, device_weight = posting.anchor_kw, posting.weight, posting.device_weight
        return {
            name: Plan(
                step=self.step,
                round=self.rounds,
                kind=posting.kinds[row],
                prices=prices,
                anchor_kw=None if anchor_kw is None else anchor_kw[row].tolist(),
                weight=None if weight is None else weight[row].tolist(),
                device_weight=0.0 if device_weight is None else float(device_weight[row]),
            )
            for row, name in enumerate(self.present)
        }
