"""A booked step on a feeder: each bus's price, each member's room, and the metered flow."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.errors import RunError
from gridaccord.operator.coordination.feeder.box_qp import solve_box_qps
from gridaccord.operator.coordination.feeder.limits import BALANCE, LEAST, MOST, limits_of
from gridaccord.operator.coordination.feeder.point import OperatingPoint
from gridaccord.operator.coordination.feeder.rows import bus_rows, line_rows
from gridaccord.operator.coordination.feeder.source import Source
from gridaccord.operator.coordination.records import Row
from gridaccord.operator.coordination.room import LEAST_EFFECT
from gridaccord.operator.coordination.settlement.grid_step import Bounds, Reading, as_bounds
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.scenario.public import PublicScenario
from gridaccord.wording import amount, printable

NEAR_KW, NEAR_SHARE = 1.0, 0.005
"""A limit may carry a price if it is within this much, or this share of the fleet's exchange."""
PRICE_NOISE = 1e-4
SHRINKING, MAX_SHRINKS = 0.8, 12


@dataclass(frozen=True)
class _Prices:
    limits: Floats
    """Each one's price; that of the balance stands for the source's power."""
    members: Floats
    congestion: Floats
    """The part of the members' prices that limits cause."""
    source_congestion: float
    binding_limit: str


class _Booking:
    """The bookings of some steps."""

    def __init__(self, scenario: PublicScenario, step: int, tariff: Tariff, net_kw: Floats) -> None:
        assert scenario.feeder is not None
        self.limits, self.source = limits_of(scenario.feeder), Source(tariff)
        self.point = OperatingPoint(self.limits, step + np.arange(len(net_kw)), net_kw)
        bounds_kw = self.limits.bounds_kw(self.source.bounds_kw)
        self.margin_kw = bounds_kw - self.point.levels_kw
        self._surcharge = self.source.surcharge(self.point.source_kw)
        self._lower_price = self.source.price(self.point.source_kw) - self._surcharge

    def prices(self, step: int, agreed: Floats) -> _Prices:
        """`agreed` is NaN for a member with no price.

        Whatever the method, a member's price is the source's times its share, plus each limit's
        times its effect. So the limits' prices follow from the members' by least squares.
        """
        point, margin_kw, known = self.point, self.margin_kw[step], ~np.isnan(agreed)
        unpriced = self.source.unpriced
        near_kw = max(NEAR_KW, NEAR_SHARE * np.abs(point.at_kw[step]).sum())
        near = margin_kw <= near_kw
        near[BALANCE] = known.any() and abs(margin_kw[BALANCE]) <= near_kw
        prices = np.zeros(len(margin_kw))
        prices[BALANCE] = self._surcharge[step] * ~near[BALANCE]
        level = self._lower_price[step] + prices[BALANCE]
        if len(limits := np.flatnonzero(near)) and known.any():
            effect = point.effects(np.full_like(limits, step), limits, unpriced)[:, known]
            rest = agreed[known] - level * point.source_share[step, known]
            # Of limits with the same effect, as on lines in a row, the tightest takes the price.
            pull = effect @ rest * (1 - 1e-5 * margin_kw[limits].clip(-near_kw) / near_kw)
            most = np.where(limits == BALANCE, self.source.spread[step], np.inf)
            found = solve_box_qps((effect @ effect.T)[None], pull[None], most[None], 0 * pull[None])
            prices[limits] += found[0] * (found[0] > PRICE_NOISE * np.abs(agreed[known]).max())
        self.source.balance_first(prices[None], slice(step, step + 1))
        prices[BALANCE] += self._lower_price[step]
        limits = np.union1d(np.flatnonzero(prices), [BALANCE])
        members = prices[limits] @ point.effects(np.full_like(limits, step), limits, unpriced)
        members = np.where(known, agreed, members)
        congestion = members - prices[BALANCE] * point.source_share[step]
        binding = prices * (np.arange(len(prices)) != BALANCE)
        if not binding[worst := int(binding.argmax())]:
            return _Prices(prices, members, 0 * members, 0.0, "")
        name = self.source.limit_name(step, worst) or self.limits.names[worst]
        return _Prices(prices, members, congestion, float(prices[MOST] - prices[LEAST]), name)


def local_prices(
    scenario: PublicScenario,
    step: int,
    tariff: Tariff,
    net_kw: Mapping[str, Floats],
    prices: Mapping[str, Floats],
) -> dict[str, Floats]:
    """Every member's base prices over a window, given those of the members that were present."""
    names = scenario.spec.microgrids
    if len(prices) == len(names):
        return dict(prices)
    booking = _Booking(scenario, step, tariff, np.array([net_kw[name] for name in names]).T)
    agreed = np.array([prices.get(name, np.nan * tariff.a2) for name in names]).T
    found = np.array([booking.prices(offset, row).members for offset, row in enumerate(agreed)])
    return dict(zip(names, found.T, strict=True))


class FeederStep:
    """A `GridStep`. `prices` are those of the members that agreed one."""

    def __init__(
        self,
        scenario: PublicScenario,
        step: int,
        tariff: Tariff,
        booked_kw: Floats,
        prices: Mapping[str, float],
    ) -> None:
        self._scenario, self._step, self._booked_kw = scenario, step, booked_kw
        self._booking = _Booking(scenario, step, tariff, booked_kw[None])
        self._limits, self._point = self._booking.limits, self._booking.point
        self._feeder = self._limits.feeder
        self._require_solution(self._point, "booked", booked_kw)
        agreed = np.array([prices.get(name, np.nan) for name in scenario.spec.microgrids])
        self._prices = found = self._booking.prices(0, agreed)
        self.utility_kw = float(self._point.source_kw[0])
        self.base_price = float(found.limits[BALANCE]) + found.source_congestion
        priced = scenario.spec.coordination.holds_limits
        self.congestion_price = priced * found.source_congestion
        self.member_price, self.member_congestion_price = found.members, priced * found.congestion
        self.columns: Row = {"binding_limit": found.binding_limit if priced else ""}

    def _bus_prices(self) -> Floats:
        """[node, phase]"""
        found, unpriced = self._prices.limits, self._booking.source.unpriced
        limits = np.union1d(np.flatnonzero(found), [BALANCE])
        prices = self._point.phase_prices(0, limits, found[limits], unpriced)
        phases = self._limits.flow.wiring.phases
        table: Floats = phases.table(prices[None], self._feeder.network.nodes)[0]
        return table

    def _flow(self, net_kw: Floats) -> OperatingPoint:
        return OperatingPoint(self._limits, np.full(len(net_kw), self._step), net_kw)

    def _require_solution(self, point: OperatingPoint, which: str, net_kw: Floats) -> None:
        if not point.collapsed.any():
            return
        name = self._scenario.spec.microgrids[np.abs(net_kw).argmax()]
        bus = printable(self._feeder.members[name].bus.name)
        raise RunError(
            f"the power flow of the {which} exchanges does not converge at step {self._step}: "
            f"the feeder cannot carry them. The largest is {name}'s {amount(abs(net_kw).max())} kW "
            f"at bus {bus}; check its power and the lines' impedances, or set "
            "feeder.min_voltage_pu under a strategy that holds limits"
        )

    def bounds(self, size_kw: Floats) -> Bounds:
        """The least and most net import of each member that keep every limit and its margin.

        The room under each limit is shared by size among the members that move it. So where a
        limit binds, they keep to their bookings in that direction.
        """
        point, margin_kw = self._point, self._booking.margin_kw[0]
        held = np.isfinite(margin_kw)
        held[BALANCE] = False
        room_kw = margin_kw[held].clip(min=0)
        effect = point.all_effects(0)[held]
        effect[np.abs(effect) < LEAST_EFFECT] = 0
        share = room_kw / (np.abs(effect) @ size_kw).clip(min=1e-12)
        signs = np.array([[-1], [1]])
        pressed = signs[:, None] * effect > 0
        for _ in range(MAX_SHRINKS):
            reach_kw = size_kw * np.where(pressed, share[:, None], np.inf).min(
                axis=1, initial=np.inf
            )
            # Losses bend the limits, so try everyone at one end in the AC power flow.
            ends = self._flow(self._booked_kw + signs * np.nan_to_num(reach_kw, posinf=0))
            rise_kw = (ends.levels_kw - point.levels_kw)[:, held].max(axis=0)
            passed = (rise_kw > room_kw + 1e-3) & (share > 0) | ends.collapsed.any()
            if not passed.any():
                break
            share[passed] *= np.minimum(0.995 * room_kw / rise_kw.clip(min=1e-9), 1)[passed]
            share *= SHRINKING if ends.collapsed.any() else 1
        return as_bounds(self._booked_kw + signs * reach_kw)

    def meter(self, net_import_kw: Floats) -> Reading:
        metered = self._flow(net_import_kw[None])
        self._require_solution(metered, "metered", net_import_kw)
        when: Row = {"step": self._step, "time": self._scenario.clock.time(self._step).isoformat()}
        flows = self._point.flow, metered.flow
        buses = bus_rows(self._feeder, self._bus_prices(), self.member_price, *flows)
        tables = {"buses.csv": buses, "lines.csv": line_rows(self._feeder, *flows)}
        rows = {name: [when | row for row in table] for name, table in tables.items()}
        return Reading(float(metered.source_kw[0]), rows)
