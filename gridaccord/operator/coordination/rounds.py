"""One window's rounds: sending prices, gathering offers, and the four ξ tests."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.fleet import Fleet, MemberLost
from gridaccord.operator.coordination.records import RoundRecord
from gridaccord.operator.coordination.supply import SingleBus, Supply
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.protocol.messages import Offer, Outlook, Plan, RoundKind
from gridaccord.scenario.public import CoordinationTable

Residuals = tuple[float, float | None]
LIMIT_TOLERANCE_SHARE = 2e-4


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
    """The members' answers in one round."""

    round: int
    net_import_kw: Floats
    """By member and step."""
    settled: bool
    """All four ξ tests hold."""


@dataclass(frozen=True)
class RegretCheck(Offers):
    regretful: list[int]
    at_rest: bool
    regrets_fell: bool
    """Each member with too much regret has less than at any earlier check."""


def typical_load_kw(net_import_kw: Floats) -> float:
    """The fleet's size: the sum of the members' largest exchanges."""
    return float(np.abs(net_import_kw).max(axis=1).sum())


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
        supply: Supply | None = None,
        outlook: Outlook | None = None,
    ) -> None:
        self._outlook = outlook
        self.step, self.tariff, self.present = step, tariff, present
        self.steps, self.settings = len(tariff.a2), settings
        self._fleet, self._on_round = fleet, on_round
        self._absent_rows = np.reshape(list(absent_kw.values()), (len(absent_kw), self.steps))
        self.absent_kw: Floats = self._absent_rows.sum(axis=0)
        """The net import of the members that cannot answer."""
        self.supply = supply or SingleBus(tariff, self.absent_kw)
        self.held, self.most = 0, settings.max_rounds
        self._last_cost: Floats | None = None
        self._last_kw: Floats | None = None

    def everyone(self, kind: RoundKind) -> list[RoundKind]:
        return [kind] * len(self.present)

    def has_room(self, rounds: int) -> bool:
        return self.held + rounds <= self.most

    def tolerance_kw(self, typical_kw: float) -> float:
        """How far a fleet of this size may pass a limit."""
        return min(self.settings.xi[1], LIMIT_TOLERANCE_SHARE * typical_kw)

    def open(self, kind: RoundKind, start: WarmStart) -> WarmStart:
        """A cold window has nothing to stay near, so it opens with free answers to (25)."""
        if start.known_steps:
            return start
        offers = self.ask(Signals(self.everyone(kind), self.supply.price(start.net_import_kw)))
        return replace(start, net_import_kw=offers.net_import_kw)

    def ask(self, signals: Signals, update: Callable[[Floats], Residuals] | None = None) -> Offers:
        """Hold a round. `update` takes the offers in, and gives the method's own residuals."""
        return self._hold(signals, update)[0]

    def check(self, price: Floats) -> RegretCheck:
        """Hold a regret round."""
        offers, answers = self._hold(Signals(self.everyone("regret"), price), None)
        return RegretCheck(
            **vars(offers),
            regretful=[row for row, answer in enumerate(answers) if not answer.regret_ok],
            at_rest=all(answer.at_rest for answer in answers),
            regrets_fell=all(answer.regret_ok or answer.regret_lowest for answer in answers),
        )

    def _hold(
        self, signals: Signals, update: Callable[[Floats], Residuals] | None
    ) -> tuple[Offers, list[Offer]]:
        started = time.perf_counter()
        offers = self._fleet.plan(self._requests(signals))
        if lost := set(self.present) - set(offers):
            raise MemberLost(lost)
        ordered = [offers[name] for name in self.present]
        net_kw = np.subtract(
            [offer.import_kw for offer in ordered], [offer.export_kw for offer in ordered]
        )
        utility_kw, price = self.supply.utility_kw(net_kw), signals.base_price
        cost = self._utility_cost(net_kw, utility_kw, price)
        margin_kw = float(self.supply.margin_kw(net_kw).min())
        binds = margin_kw <= self.tolerance_kw(typical_load_kw(net_kw))
        binding_limit = self.supply.nearest_limit(net_kw) if binds else ""
        moved_kw = None if self._last_kw is None else float(np.abs(net_kw - self._last_kw).max())
        primal_kw, dual_kw = update(net_kw) if update else (max(0.0, -margin_kw), moved_kw)
        change = None
        if self._last_cost is not None:
            # ξ1 bounds the change of the window's cost, and of each step's.
            moved = cost - self._last_cost
            change = float(max(abs(moved.sum()), np.abs(moved).max()))
        self._last_cost, self._last_kw = cost, net_kw
        flags = [
            (o.load_settled, o.battery_settled, o.generator_settled, o.regret_ok) for o in ordered
        ]
        load, battery, generator, _ = map(all, zip(*flags, strict=True))
        xi_passed = (change is not None and change <= self.settings.xi[0], load, battery, generator)
        self._on_round(
            RoundRecord(
                step=self.step,
                round=self.held,
                kind="commit" if "commit" in signals.kinds else signals.kinds[0],
                utility_cost=float(cost.sum()),
                cost_change=change,
                xi_passed=xi_passed,
                unsettled=tuple(
                    n for n, own in zip(self.present, flags, strict=True) if not all(own)
                ),
                seconds=time.perf_counter() - started,
                base_price=price.mean(axis=0) if price.ndim > 1 else price,
                utility_kw=utility_kw,
                net_import_kw=dict(zip(self.present, net_kw, strict=True)),
                reply_seconds=dict(self._fleet.reply_seconds()),
                local_price=dict(zip(self.present, price, strict=True)) if price.ndim > 1 else None,
                primal_residual_kw=primal_kw,
                dual_residual_kw=dual_kw,
                binding_limit=binding_limit,
            )
        )
        self.held += 1
        return Offers(self.held - 1, net_kw, all(xi_passed)), ordered

    def _utility_cost(self, net_import_kw: Floats, utility_kw: Floats, price: Floats) -> Floats:
        """(29) a step: fuel, and what exporters are paid."""
        sell = self.tariff.sell(price)
        paid: Floats = (sell * np.maximum(-net_import_kw, 0)).sum(axis=0)
        if len(self._absent_rows):
            paid += np.atleast_2d(sell).mean(axis=0) * np.maximum(-self._absent_rows, 0).sum(axis=0)
        return self.tariff.generation_cost(utility_kw) + paid * self.tariff.step_hours

    def _requests(self, signals: Signals) -> dict[str, Plan]:
        base, correction = signals.base_price, signals.correction
        if max(base.ndim, np.ndim(correction)) > 1:
            base, correction = np.broadcast_arrays(base, correction)
            prices = [self.tariff.prices(*own) for own in zip(base, correction, strict=True)]
        else:
            prices = [self.tariff.prices(base, correction)] * len(self.present)
        anchor_kw, weight, device_weight = signals.anchor_kw, signals.weight, signals.device_weight
        return {
            name: Plan(
                step=self.step,
                round=self.held,
                kind=signals.kinds[row],
                prices=prices[row],
                outlook=None if self.held else self._outlook,
                anchor_kw=None if anchor_kw is None else anchor_kw[row].tolist(),
                weight=None if weight is None else weight[row].tolist(),
                device_weight=0.0 if device_weight is None else float(device_weight[row]),
            )
            for row, name in enumerate(self.present)
        }
