"""A feeder as ADMM's supply: the z-update is one small quadratic program a step."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.feeder.feeder import Feeder
from gridaccord.feeder.flow import Indices
from gridaccord.operator.coordination.feeder.box_qp import solve_box_qps
from gridaccord.operator.coordination.feeder.limits import BALANCE, LEAST, SOURCE_LIMITS, limits_of
from gridaccord.operator.coordination.feeder.point import OperatingPoint
from gridaccord.operator.coordination.feeder.source import Source
from gridaccord.operator.coordination.supply import Clearing, Linearised, Supply
from gridaccord.operator.coordination.tariff import Tariff

NEAR_SHARE = 0.05
"""Exchanges within this share of the fleet's size of the last power flow share its model."""
BREACH_KW = 1e-6
MOST_EFFECT = 2.0
"""No member's kW moves a limit by more than this."""
HOPELESS_SHARE = 0.5
"""Of a step's worst breach."""


class FeederSupply(Supply):
    def __init__(
        self,
        feeder: Feeder,
        step: int,
        tariff: Tariff,
        present: Sequence[str],
        absent_kw: Mapping[str, Floats],
    ) -> None:
        self._limits, self._source = limits_of(feeder), Source(tariff)
        steps, places = len(tariff.a2), {name: place for place, name in enumerate(feeder.members)}
        self._present = np.array([places[name] for name in present], dtype=np.intp)
        self._absent_kw = np.zeros((steps, len(places)))
        for name, net_kw in absent_kw.items():
            self._absent_kw[:, places[name]] = net_kw
        self._run_steps = step + np.arange(steps)
        self._bounds_kw = self._limits.bounds_kw(self._source.bounds_kw)
        self._last: tuple[Floats, OperatingPoint] | None = None
        self._multipliers = np.zeros(self._bounds_kw.shape)
        """[step, limit] of the last z-update, from which the next one starts."""
        self._modes: tuple[Floats, Floats, Floats, Floats] | None = None

    @property
    def is_flat(self) -> bool:
        """Losses make any other price move with the exchanges."""
        return bool(self._source.unpriced.all())

    def _point(self, net_import_kw: Floats, near_share: float = 0.0) -> OperatingPoint:
        if self._last is not None:
            last_kw, point = self._last
            apart_kw = np.abs(net_import_kw - last_kw).sum(axis=0).max()
            if apart_kw <= near_share * np.abs(last_kw).sum(axis=0).max():
                return point
        everyone_kw = self._absent_kw.copy()
        everyone_kw[:, self._present] = net_import_kw.T
        point = OperatingPoint(self._limits, self._run_steps, everyone_kw)
        self._last = net_import_kw.copy(), point
        return point

    def _beyond_kw(self, point: OperatingPoint, net_import_kw: Floats) -> Floats:
        """[step, member]: how far the exchanges lie from those of the power flow."""
        return net_import_kw.T - point.at_kw[:, self._present]

    def utility_kw(self, net_import_kw: Floats) -> Floats:
        point = self._point(net_import_kw)
        beyond_kw: Floats = self._beyond_kw(point, net_import_kw).sum(axis=1)
        return point.source_kw + beyond_kw

    def price(self, net_import_kw: Floats, *, within_limits: bool = False) -> Floats:
        point = self._point(net_import_kw)
        price = self._source.price(self.utility_kw(net_import_kw), within_limits=within_limits)
        return price * point.source_share[:, self._present].T

    def clear(self, price: Floats, net_import_kw: Floats, rho: Floats, shares: Floats) -> Clearing:
        """Around the power flow at x₀, with z = x₀ + d and H the curvature of the source's cost:

        (H + r)·d = λ + r·(x − x₀) − source price·share − Σ μ·effect, where μ ≥ 0 holds each limit.
        """
        point = self._point(net_import_kw, NEAR_SHARE)
        penalty, beyond_kw = rho[:, None] / shares.T, self._beyond_kw(point, net_import_kw)
        share = point.source_share[:, self._present]
        surcharge = self._source.surcharge(point.source_kw)
        cost = (self._source.price(point.source_kw) - surcharge)[:, None] * share
        # Losses relieve the source's lower limit, so its price bends the other way.
        congestion = np.abs(price.T - cost + self._multipliers[:, [LEAST]] * share).max(axis=1)
        respond = self._response(point, rho, shares, congestion)
        steps = np.arange(len(rho))
        free_kw = respond(steps, price.T + penalty * beyond_kw - cost)
        limit_cost = self._hold_limits(point, free_kw, respond)
        gap_kw = beyond_kw - (free_kw - respond(steps, limit_cost))
        inside = (self._multipliers > 0) & (self._multipliers < self._highest_multipliers())
        binds, multipliers = inside.any(axis=1), self._multipliers[:, :SOURCE_LIMITS].copy()
        self._source.balance_first(multipliers)
        return Clearing(
            price + (penalty * gap_kw).T,
            (limit_cost - multipliers[:, [BALANCE]] * share).T * binds,
            np.abs(gap_kw).sum(axis=1),
            np.asarray(binds),
        )

    def _response(
        self, point: OperatingPoint, rho: Floats, shares: Floats, congestion: Floats
    ) -> Callable[[Indices, Floats], Floats]:
        """Multiplies rows by (H + r)⁻¹. The same modes make it diagonal in every step.

        H only steers the rounds: where they come to rest d is 0, whatever H is. A limit bends
        about as the losses do, so its price counts in H too. Else a light penalty would swing.
        """
        if self._modes is None or not np.array_equal(self._modes[0], shares):
            root = np.sqrt(shares)
            losses = self._limits.losses[np.ix_(self._present, self._present)]
            losses = root * (losses + losses.T) * root.T
            typical_price = np.abs(self._source.price(point.source_kw)).mean()
            curvature = typical_price * losses + self._source.slope * root * root.T
            _, vectors = np.linalg.eigh(curvature if curvature.any() else losses)
            own, bends = (
                (each @ vectors * vectors).sum(axis=0).clip(min=0) for each in (curvature, losses)
            )
            self._modes = shares.copy(), own, bends, root * vectors
        _, own, bends, modes = self._modes
        values = rho[:, None] + own + congestion[:, None] * bends
        return lambda steps, rows: (rows @ modes / values[steps]) @ modes.T

    def _effects(self, point: OperatingPoint, steps: Indices, limits: Indices) -> Floats:
        return point.effects(steps, limits, self._source.unpriced)[:, self._present]

    def _highest_multipliers(self) -> Floats:
        most = np.where(np.isfinite(self._bounds_kw), np.inf, 0.0)
        most[:, BALANCE] = self._source.spread
        return most

    def _hold_limits(
        self, point: OperatingPoint, free_kw: Floats, respond: Callable[[Indices, Floats], Floats]
    ) -> Floats:
        """Find μ, and return Σ μ·effect. Few limits bind, so each pass adds a step's worst one."""
        margin_kw, most = self._bounds_kw - point.levels_kw, self._highest_multipliers()
        multipliers = self._multipliers = np.minimum(self._multipliers, most)
        taken = multipliers > 0
        limit_cost, steps = np.zeros(free_kw.shape), np.arange(len(free_kw))
        changed = taken.any(axis=1)
        while True:
            if len(own := steps[changed]):
                # Each step's limits move to the front; the places after them stay at zero.
                count = taken[own].sum(axis=1).max()
                chosen = np.argsort(~taken[own], axis=1, kind="stable")[:, :count]
                places = own[:, None], chosen
                used = taken[places]
                row_steps = np.broadcast_to(own[:, None], used.shape)[used]
                effect, moves = np.zeros((2, *used.shape, free_kw.shape[1]))
                effect[used] = self._effects(point, row_steps, chosen[used])
                moves[used] = respond(row_steps, effect[used])
                excess_kw = np.einsum("nkm,nm->nk", effect, free_kw[own]) - margin_kw[places]
                multipliers[places] = solve_box_qps(
                    effect @ moves.transpose(0, 2, 1),
                    np.where(used, excess_kw, 0),
                    np.where(used, most[places], 0),
                    multipliers[places],
                )
                limit_cost[own] = np.einsum("nk,nkm->nm", multipliers[places], effect)
            change_kw = np.zeros((len(steps), point.at_kw.shape[1]))
            change_kw[:, self._present] = free_kw[steps] - respond(steps, limit_cost[steps])
            room_kw = np.where(taken[steps], np.inf, margin_kw[steps]).min(axis=1)
            near = room_kw < MOST_EFFECT * np.abs(change_kw).sum(axis=1)
            if not near.any():
                return limit_cost
            steps, change_kw = steps[near], change_kw[near]
            excess_kw = point.levels_after_kw(steps, change_kw) - self._bounds_kw[steps]
            excess_kw[taken[steps]] = 0
            breached = excess_kw.max(axis=1) > BREACH_KW
            if not breached.any():
                return limit_cost
            steps, changed = steps[breached], breached[breached]
            taken[steps, excess_kw[breached].argmax(axis=1)] = True

    def _margins_kw(self, net_import_kw: Floats) -> Floats:
        """[step, limit]"""
        margin_kw = self._bounds_kw - self._point(net_import_kw).levels_kw
        margin_kw[:, BALANCE] = np.inf
        return margin_kw

    def margin_kw(self, net_import_kw: Floats) -> Floats:
        margin_kw: Floats = self._margins_kw(net_import_kw).min(axis=1)
        beyond_kw = self._beyond_kw(self._point(net_import_kw), net_import_kw)
        margin_kw -= np.abs(beyond_kw).sum(axis=1)
        return margin_kw

    def nearest_limit(self, net_import_kw: Floats) -> str:
        margin_kw = self._margins_kw(net_import_kw)
        step, limit = divmod(int(margin_kw.argmin()), margin_kw.shape[1])
        return self._source.limit_name(step, limit) or self._limits.names[limit]

    def drop_limits(self, steps: Flags) -> None:
        """Only the limits that are passed by far go, since the others may still hold."""
        assert self._last is not None
        margin_kw = self._margins_kw(self._last[0])
        hopeless = margin_kw <= HOPELESS_SHARE * margin_kw.min(axis=1, keepdims=True).clip(max=0)
        self._bounds_kw[steps[:, None] & hopeless] = np.inf

    def linearised(self, net_import_kw: Floats) -> Linearised:
        point, margin_kw = self._point(net_import_kw), self._margins_kw(net_import_kw)
        effect = np.zeros((*margin_kw.shape, len(self._present)))
        for step, unpriced in enumerate(self._source.unpriced.tolist()):
            effect[step] = point.all_effects(step, unpriced)[:, self._present]
        effect[np.isinf(margin_kw)] = 0
        margin_kw -= np.einsum("tlm,tm->tl", effect, self._beyond_kw(point, net_import_kw))
        share = point.source_share[:, self._present].T
        return Linearised(
            self.utility_kw(net_import_kw), share, margin_kw.T, effect.transpose(1, 2, 0)
        )
