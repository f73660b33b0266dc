"""One window's rounds: sending prices, gathering offers, and the four ξ tests."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.operator.coordination.fleet import Fleet, MemberLost
from gridaccord.operator.coordination.links import Heard, Links
from gridaccord.operator.coordination.records import RoundRecord
from gridaccord.operator.coordination.room import Rooms
from gridaccord.operator.coordination.supply import SingleBus, Supply, largest
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.protocol.messages import Outlook, Plan, RoundKind
from gridaccord.scenario.public import CoordinationTable

Residuals = tuple[float, float | None] | None
"""The primal and the dual one, in kW."""
LIMIT_TOLERANCE_SHARE = 2e-4


@dataclass(frozen=True)
class Signals:
    """What a round asks. Arrays with two axes have a row a present member."""

    kind: RoundKind
    base_price: Floats
    correction: Floats | float = 0.0
    anchor_kw: Floats | None = None
    weight: Floats | None = None
    device_weight: Floats | None = None
    rooms: Rooms | None = None
    bounds: Rooms | None = None
    """Rooms that must be kept, whatever their price."""
    members: Sequence[int] | None = None
    """Those who are asked, if not all. The others' last offers stand."""


@dataclass(frozen=True)
class Offers:
    """The members' answers in one round."""

    round: int
    net_import_kw: Floats
    """By member and step."""
    settled: bool
    """All four ξ tests hold."""
    moving: Sequence[int] = ()
    """The members for which one of their three fails."""


@dataclass(frozen=True, kw_only=True)
class RegretCheck(Offers):
    regretful: list[int]
    at_rest: bool
    """With its on/off decisions kept, nobody has too much regret."""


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
        links: Links | None = None,
    ) -> None:
        self._outlook, self.links = outlook, links
        self.step, self.tariff, self.present = step, tariff, present
        self.steps, self.settings = len(tariff.a2), settings
        self._fleet, self._on_round = fleet, on_round
        self._absent_rows = np.reshape(list(absent_kw.values()), (len(absent_kw), self.steps))
        self.absent_kw: Floats = self._absent_rows.sum(axis=0)
        """The net import of the members that cannot answer."""
        self.supply = supply or SingleBus(tariff, self.absent_kw)
        self.held, self.most = 0, settings.max_rounds
        self.gave_up = False
        self._last_cost: Floats | None = None
        self._last: RoundRecord | None = None
        self._sent: dict[int, Heard] = {}
        self._heard: dict[int, Heard] = {}
        """Each member's last offer: as it left, and as the operator has it."""

    def can_hold(self, rounds: int) -> bool:
        return self.held + rounds <= self.most

    @property
    def is_late(self) -> bool:
        """Half the rounds are gone, and the rest are needed to end on plans that hold."""
        return not self.can_hold(max(2, self.most // 2))

    def drop_limits(self, steps: Flags) -> None:
        self.supply.drop_limits(steps)
        self.gave_up = True

    def tolerance_kw(self, typical_kw: float) -> float:
        """How far a fleet of this size may pass a limit."""
        return min(self.settings.xi[1], LIMIT_TOLERANCE_SHARE * typical_kw)

    def unused_value(self, net_import_kw: Floats, congestion_price: Floats) -> float:
        """What the room that these plans leave at the limits is worth at that price."""
        if not (price := largest(congestion_price)).any():
            return 0.0
        room_kw = np.where(price > 0, self.supply.margin_kw(net_import_kw), 0).clip(min=0)
        return self.tariff.weight_unit * float(price @ room_kw)

    def open(self, kind: RoundKind, start: WarmStart) -> WarmStart:
        """A cold window has nothing to stay near, so it opens with free answers to (25)."""
        if start.known_steps:
            return start
        offers = self.ask(Signals(kind, self.supply.price(start.net_import_kw)))
        return replace(start, net_import_kw=offers.net_import_kw)

    def ask(self, signals: Signals, read: Callable[[Offers], Residuals] | None = None) -> Offers:
        """Hold a round. `read` takes the offers in, and gives the method's own residuals."""
        started, before_kw = time.perf_counter(), self._net_kw(self._heard)
        requests = self._exchange(signals)
        net_kw, price = self._net_kw(self._heard), signals.base_price
        utility_kw = self.supply.utility_kw(net_kw)
        cost, change = self._utility_cost(net_kw, utility_kw, price), None
        if self._last_cost is not None:
            # ξ1 bounds the change of the window's cost, and of each step's.
            moved = cost - self._last_cost
            change = float(max(abs(moved.sum()), np.abs(moved).max()))
        flags = [
            (offer.load_settled, offer.battery_settled, offer.generator_settled, offer.regret_ok)
            for _, offer in self._heard.values()
        ]
        load, battery, generator, _ = map(all, zip(*flags, strict=True))
        xi_passed = (change is not None and change <= self.settings.xi[0], load, battery, generator)
        moving = [row for row, own in enumerate(flags) if not all(own[:3])]
        offers = Offers(self.held, net_kw, all(xi_passed), moving)
        margin_kw = float(self.supply.margin_kw(net_kw).min())
        binds = margin_kw <= self.tolerance_kw(typical_load_kw(net_kw))
        binding_limit = self.supply.nearest_limit(net_kw) if binds else ""
        residuals = read(offers) if read else None
        if residuals is None:
            moved_kw = float(np.abs(net_kw - before_kw).max()) if self.held else None
            residuals = max(0.0, -margin_kw), moved_kw
        self._last_cost = cost
        self._last = RoundRecord(
            step=self.step,
            round=self.held,
            kind=signals.kind if signals.members is None else "turn",
            utility_cost=float(cost.sum()),
            cost_change=change,
            xi_passed=xi_passed,
            unsettled=tuple(n for n, own in zip(self.present, flags, strict=True) if not all(own)),
            seconds=time.perf_counter() - started,
            base_price=price.mean(axis=0) if price.ndim > 1 else price,
            utility_kw=utility_kw,
            net_import_kw=dict(zip(self.present, net_kw, strict=True)),
            reply_seconds=dict(self._fleet.reply_seconds()),
            local_price=dict(zip(self.present, price, strict=True)) if price.ndim > 1 else None,
            primal_residual_kw=residuals[0],
            dual_residual_kw=residuals[1],
            binding_limit=binding_limit,
            requests=requests if self.settings.trace else {},
        )
        self._on_round(self._last)
        self.held += 1
        return offers

    def check(self, price: Floats) -> RegretCheck:
        """Hold a regret round. It changes no plan, so the last round's residuals stand."""
        last = self._last
        residuals = (last.primal_residual_kw, last.dual_residual_kw) if last else None
        offers = self.ask(Signals("regret", price), lambda offers: residuals)
        answers = [offer for _, offer in self._heard.values()]
        return RegretCheck(
            **vars(offers),
            regretful=[row for row, answer in enumerate(answers) if not answer.regret_ok],
            at_rest=all(answer.at_rest for answer in answers),
        )

    def bookings(self) -> Offers:
        """The members' present plans, with nothing late and no noise."""
        return Offers(self.held - 1, self._net_kw(self._sent), False)

    def _net_kw(self, offers: Mapping[int, Heard]) -> Floats:
        return np.array([net_kw for net_kw, _ in offers.values()])

    def _exchange(self, signals: Signals) -> dict[str, Plan]:
        """Links fail only in a round that goes on as the last did. In others the operator waits."""
        rows = list(range(len(self.present)) if signals.members is None else signals.members)
        repeats = self._last and signals.kind in (self._last.kind, "refine")
        links = self.links if repeats and signals.members is None else None
        requests = self._requests(signals, links.reached(rows) if links else rows)
        named = {self.present[row]: plan for row, plan in requests.items()}
        offers = self._fleet.plan(named)
        if lost := named.keys() - offers.keys():
            raise MemberLost(lost)
        sent = {
            row: (np.subtract(offer.import_kw, offer.export_kw), offer)
            for row in requests
            for offer in [offers[self.present[row]]]
        }
        self._sent |= sent
        if links:
            self._heard |= links.carry(sent, self.held)
        else:
            self._heard = dict(self._sent)
            if self.links:
                self.links.clear()
        return named

    def _utility_cost(self, net_import_kw: Floats, utility_kw: Floats, price: Floats) -> Floats:
        """(29) a step: fuel, and what exporters are paid."""
        sell = self.tariff.sell(price)
        paid: Floats = (sell * np.maximum(-net_import_kw, 0)).sum(axis=0)
        if len(self._absent_rows):
            paid += np.atleast_2d(sell).mean(axis=0) * np.maximum(-self._absent_rows, 0).sum(axis=0)
        return self.tariff.generation_cost(utility_kw) + paid * self.tariff.step_hours

    def _requests(self, signals: Signals, rows: Sequence[int]) -> dict[int, Plan]:
        base, correction = signals.base_price, signals.correction
        if max(base.ndim, np.ndim(correction)) > 1:
            base, correction = np.broadcast_arrays(base, correction)
            prices = [self.tariff.prices(base[row], correction[row]) for row in rows]
        else:
            prices = [self.tariff.prices(base, correction)] * len(rows)
        rooms = signals.rooms
        anchor_kw, weight, device_weight = signals.anchor_kw, signals.weight, signals.device_weight
        return {
            row: Plan(
                step=self.step,
                round=self.held,
                kind=signals.kind,
                prices=own_prices,
                outlook=None if self.held else self._outlook,
                anchor_kw=None if anchor_kw is None else anchor_kw[row].tolist(),
                weight=None if weight is None else weight[row].tolist(),
                device_weight=0.0 if device_weight is None else float(device_weight[row]),
                room=rooms.priced(row, self.tariff.buy_factor) if rooms else None,
                bounds=signals.bounds.bounds(row) if signals.bounds else None,
            )
            for row, own_prices in zip(rows, prices, strict=True)
        }
