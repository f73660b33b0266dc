"""Sharing ADMM (Boyd et al. 2011, §7.3): relax, commit, then refine with the binaries fixed."""

from collections.abc import Sequence

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.operator.coordination.anderson import Accelerator
from gridaccord.operator.coordination.multipliers import Multipliers
from gridaccord.operator.coordination.rounds import Offers, Rounds, Signals
from gridaccord.operator.coordination.supply import for_anyone
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.protocol.messages import RoundKind

RHO_OVER_SLOPE = 0.6
NOTABLE_PRICE_RISE = 0.05
"""A smaller rise since the last commit, as a share of the price, would start no unit."""
FIRST_CALL_RHO = 128.0
"""In light ones. It halves with each call, so that small units answer before all members jump."""
MAX_RELAX_ROUNDS = 40
"""More follow only while a limit is passed: a commit at too low a price picks the wrong units."""
ROUGH_SHARE = 1e-3
"""Relaxed rounds only prepare the commit, so they stop at this share of the typical load."""


class Admm:
    def __init__(self, rounds: Rounds, start: WarmStart) -> None:
        self._rounds, self._tariff, self._start = rounds, rounds.tariff, rounds.open("relax", start)
        rho = self._tariff.price_slope * RHO_OVER_SLOPE
        self._dual = Multipliers(rounds, self._start, rho)
        self._shares, self._accelerator = self._dual.shares, Accelerator()
        self.limit_value = np.zeros_like(self._dual.price)
        self._committed_price = self._called_price = self.limit_value
        """The congestion price of the last commit, and the highest that called for units."""
        self._called, self._calls = np.zeros(rounds.steps, dtype=bool), 0
        self._dual_tolerance_kw = np.inf
        """ξ alone bounds the dual residual, until a regret check finds the plans frozen."""

    @property
    def tolerance_kw(self) -> float:
        return self._dual.tolerance_kw

    def start(self) -> Offers:
        # Where the last window had to fight for its units, a relaxed plan would drop them.
        if not self._start.breach_rho.any():
            self._relax()
        dual = self._dual
        self.limit_value = self._called_price = dual.congestion_price()
        return self._commit(np.maximum(dual.rho, dual.breach_rho))

    def iterate(self) -> Offers:
        dual = self._dual
        if dual.stalled.any() and self._rounds.has_room(3):
            rise = np.abs(dual.congestion_price()) - np.abs(self._committed_price)
            stuck = dual.stalled & for_anyone(rise > NOTABLE_PRICE_RISE * dual.price_size)
            if stuck.any():
                return self._call_units(stuck)
        if self._calls and self._excess_kw() <= self.tolerance_kw:
            self._calls = 0
        return self._refine()

    def recommit(self, members: Sequence[int], damping: float, *, frozen: bool) -> Offers:
        """Full damping is the members' own effect on the price: no move raises the potential."""
        dual = self._dual
        if frozen:
            self._dual_tolerance_kw = min(self._dual_tolerance_kw, dual.dual_residual_kw) / 10
        self._called_price, self._calls = self.limit_value, 0
        dual.lighten(frozen=frozen)
        if frozen and dual.breach_rho.any():
            # The fault lies in the prices, and new decisions at those would undo the held ones.
            self._restart()
            return self._refine()
        rho = damping * np.maximum(dual.rho, self._tariff.price_slope)
        return self._commit(np.maximum(rho, dual.breach_rho), members)

    def residuals_are_small(self) -> bool:
        dual, tolerance_kw = self._dual, self.tolerance_kw
        return dual.primal_residual_kw <= tolerance_kw and dual.dual_residual_kw <= max(
            self._dual_tolerance_kw, tolerance_kw / 100
        )

    def result(self, offers: Offers) -> tuple[Floats, WarmStart]:
        return self._dual.result(offers.net_import_kw)

    def _relax(self) -> None:
        """A warm window takes one relaxed round to feel the new forecasts, unless a limit gives."""
        dual, warm = self._dual, self._start.known_steps > 0
        while self._rounds.has_room(max(4, self._rounds.most // 2)):
            self._round(self._rounds.everyone("relax"), self._weight(self._dual.rho))
            rough_kw = ROUGH_SHARE * dual.typical_kw
            if dual.primal_residual_kw <= rough_kw and (warm or dual.dual_residual_kw <= rough_kw):
                return
            if self._rounds.held >= MAX_RELAX_ROUNDS and self._excess_kw() <= rough_kw:
                return

    def _excess_kw(self) -> float:
        return -float(self._rounds.supply.margin_kw(self._dual.anchor_kw).min())

    def _refine(self) -> Offers:
        return self._round(self._rounds.everyone("refine"), self._weight(self._dual.rho))

    def _call_units(self, stuck: Flags) -> Offers:
        """A limit that the committed units cannot keep calls for more units, not for any price.

        Each step is offered its highest congestion price so far, so that no unit leaves again.
        Only the on/off decisions count: anchors and prices then go on from where they were.
        """
        dual, rho = self._dual, np.maximum(self._dual.rho, self._dual.breach_rho)
        light_rho = dual.light_rho * max(1.0, FIRST_CALL_RHO / 2**self._calls)
        if not (stuck & (rho > light_rho)).any():
            return self._commit(rho)
        # Members take turns, in numbers that fit the excess, or a large fleet would flee together.
        members = len(self._rounds.present)
        needed = np.ceil(max(self._excess_kw() / dual.typical_kw * members, 1))
        turn = (self._rounds.held + np.arange(min(members, int(needed) << self._calls))) % members
        self._calls += 1
        base = self._rounds.supply.price(dual.anchor_kw)
        extra = dual.next_price()[0] - base
        higher = np.abs(extra) > np.abs(self._called_price)
        self._called_price = np.where(stuck & higher, extra, self._called_price)
        price = base + np.where(higher, extra, self._called_price)
        self._called |= stuck
        self._restart()
        weight = self._weight(np.where(self._called, np.minimum(rho, light_rho), rho))
        kinds, waiting = self._rounds.everyone("refine"), np.ones(members, dtype=bool)
        for row in turn:
            kinds[row], waiting[row] = "commit", False
        weight[waiting] = self._weight(rho)[waiting]
        self._rounds.ask(Signals(kinds, price, anchor_kw=dual.anchor_kw, weight=weight))
        self._committed_price = dual.congestion_price()
        offers = self._refine()
        dual.hold_units(self._called)
        self._restart()
        return offers

    def _commit(self, rho: Floats, members: Sequence[int] | None = None) -> Offers:
        """These members, or all, share `rho` and decide anew; the others refine."""
        self._restart()
        kinds, weight = self._rounds.everyone("refine"), self._weight(self._dual.rho)
        rows = list(range(len(kinds)) if members is None else members)
        for row in rows:
            kinds[row] = "commit"
        weight[rows] = self._weight(rho * self._shares.values[rows].sum())[rows]
        self._committed_price = self._dual.congestion_price()
        offers = self._round(kinds, weight)
        self._restart()
        return offers

    def _restart(self) -> None:
        """Around a commit, what earlier rounds showed no longer holds."""
        self._shares.reset()
        self._accelerator.forget()

    def _weight(self, rho: Floats) -> Floats:
        return self._tariff.weight_unit * rho / self._shares.values

    def _round(self, kinds: list[RoundKind], weight: Floats) -> Offers:
        """The members' x-update, then the z- and multiplier updates."""
        dual = self._dual
        if not self._rounds.held:
            # The anchors of the steps that are new to the window are only guesses.
            weight[:, self._start.known_steps :] = 0
        anchor_kw, last_price, last_rho = dual.anchor_kw, dual.price, dual.rho
        signals = Signals(kinds, *dual.next_price(), anchor_kw, weight)
        offers = self._rounds.ask(signals, dual.update)
        change_kw = offers.net_import_kw - anchor_kw
        reshared = set(kinds) == {"refine"} and self._shares.favour_changing(
            change_kw, self.tolerance_kw / 2
        )
        if reshared or (dual.rho != last_rho).any() or not dual.rho.all():
            self._accelerator.forget()
        else:
            self._accelerate(change_kw, dual.price - last_price)
        return offers

    def _accelerate(self, change_kw: Floats, price_change: Floats) -> None:
        """On the residual of the Douglas-Rachford form, in the norm in which it never grows."""
        dual = self._dual
        root = np.sqrt(dual.rho / self._shares.values)
        residual = root * change_kw + price_change / root
        scale = np.vstack([root, 1 / (root if dual.price.ndim > 1 else np.sqrt(dual.rho))])
        point = self._accelerator.next_point(
            np.vstack([dual.anchor_kw, dual.price]).ravel(), residual.ravel(), scale.ravel()
        ).reshape(scale.shape)
        dual.anchor_kw, price = np.split(point, [len(root)])
        dual.price = price.reshape(dual.price.shape)
