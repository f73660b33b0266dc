"""Sharing ADMM (Boyd et al. 2011, §7.3): relax, commit, then refine with the decisions fixed."""

from dataclasses import replace

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.anderson import Accelerator
from gridaccord.operator.coordination.multipliers import Multipliers
from gridaccord.operator.coordination.rounds import Offers, RegretCheck, Rounds, Signals
from gridaccord.operator.coordination.turns import Turns
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.protocol.messages import RoundKind

RHO_OVER_SLOPE = 0.6
ROUGH_SHARE = 1e-2
"""Relaxed rounds only prepare the commit, so they stop at this share of the typical load."""
HOLDING = 500.0
"""The ρ under which plans that still hold stay as they are, in prices per typical load."""


class Admm:
    def __init__(self, rounds: Rounds, start: WarmStart) -> None:
        self._rounds, self._start = rounds, rounds.open("relax", start)
        self._dual = Multipliers(rounds, self._start, rounds.tariff.price_slope * RHO_OVER_SLOPE)
        self._accelerator, self._turns = Accelerator(), Turns(rounds, self._dual)
        self._took_turns = self._recommitted = False
        self._dual_tolerance_kw = np.inf
        """ξ alone bounds the dual residual, until a regret check finds the plans frozen."""

    def start(self) -> Offers:
        rounds, dual = self._rounds, self._dual
        known = 0 if rounds.held else self._start.known_steps
        limited = known == rounds.steps and dual.at_a_limit(dual.anchor_kw).any()
        if known and (self._start.took_turns or limited) and rounds.can_hold(3):
            # With no news, decisions that fit the limits are kept. New ones might fit worse.
            offers = rounds.ask(
                self._signals("refine", HOLDING * dual.price_size / dual.typical_kw)
            )
            if not offers.moving and dual.fits(offers.net_import_kw):
                self._took_turns = True
                return self._after_turns(offers)
            dual.anchor_kw = offers.net_import_kw
        return self._commit()

    def _commit(self) -> Offers:
        """Decisions are fixed only in plans that keep the limits, so refining can keep them too."""
        rounds, dual = self._rounds, self._dual
        for rough in (True, False):
            signals, relaxed = self._relax(rough=rough)
            relaxed_kw = relaxed.net_import_kw
            if signals is None or not dual.congestion_price().any():
                offers = rounds.ask(asked := self._signals("commit"), dual.update)
                self._accelerator.forget()
                if dual.fits(offers.net_import_kw):
                    return offers
            else:
                # At the same prices, only those answer differently whom the fractions served.
                offers = rounds.ask(asked := replace(signals, kind="commit"))
            jumps_kw = np.abs(offers.net_import_kw - relaxed_kw).max(axis=1)
            if jumps_kw.max() > dual.tolerance_kw or not rounds.can_hold(3):
                break
            if dual.fits(offers.net_import_kw):
                return replace(offers, settled=relaxed.settled)
        waiting = np.flatnonzero(jumps_kw > ROUGH_SHARE * dual.typical_kw).tolist()
        self._took_turns = bool(waiting)
        if not waiting:
            return self._after_turns(self._turns.keep_limits(offers))
        return self._after_turns(self._turns.commit(asked, offers, relaxed_kw, waiting))

    def iterate(self) -> Offers:
        rounds, dual, offers = self._rounds, self._dual, self._hold(self._signals("refine"))
        # Plans that drift among equally cheap ones would never meet a fixed tolerance.
        self._dual_tolerance_kw *= 1.1
        few = 0 < len(offers.moving) <= len(rounds.present) / 4 and rounds.tariff.price_slope
        if not few or rounds.is_late or dual.at_a_limit(offers.net_import_kw).any():
            return offers
        # Under a whole fleet's penalty they would creep on, and keep all the others asked.
        while offers.moving and not rounds.is_late:
            plans_kw, crowd = offers.net_import_kw, max(1, RHO_OVER_SLOPE * len(offers.moving))
            turn = self._turns.turn(offers.moving, plans_kw, rounds.supply.price(plans_kw), crowd)
            offers = rounds.ask(replace(turn, kind="refine"))
        dual.price = rounds.supply.price(offers.net_import_kw)
        return self._after_turns(offers)

    def improve(self, check: RegretCheck) -> Offers | None:
        dual = self._dual
        if not check.at_rest:
            self._dual_tolerance_kw = min(self._dual_tolerance_kw, dual.dual_residual_kw) / 10
            dual.lighten()
            self._accelerator.forget()
            return self.iterate()
        offers: Offers = check
        if not (self._took_turns or self._recommitted):
            self._recommitted = True
            # The penalty lets through only small jumps, for which the others can make room.
            offers = self._rounds.ask(replace(self._signals("commit"), members=check.regretful))
            if np.abs(offers.net_import_kw - check.net_import_kw).max() > 10 * dual.tolerance_kw:
                return self._after_turns(self._turns.keep_limits(offers))
        before_kw, offers = (
            offers.net_import_kw,
            self._turns.use_what_is_left(offers, check.regretful),
        )
        if np.array_equal(offers.net_import_kw, before_kw):
            return None
        return self._after_turns(self._turns.keep_limits(offers))

    def residuals_are_small(self) -> bool:
        dual, tolerance_kw = self._dual, self._dual.tolerance_kw
        return dual.primal_residual_kw <= tolerance_kw and dual.dual_residual_kw <= max(
            self._dual_tolerance_kw, tolerance_kw / 100
        )

    def result(self, offers: Offers) -> tuple[Floats, WarmStart]:
        price, result = self._dual.result(offers.net_import_kw)
        return price, replace(result, took_turns=self._took_turns)

    def _relax(self, *, rough: bool) -> tuple[Signals | None, Offers]:
        """The last round's signals and offers. A warm window may need only one round."""
        rounds, dual, warm = self._rounds, self._dual, self._start.known_steps > 0
        signals, relaxed = None, Offers(0, dual.anchor_kw, settled=False)
        while rounds.can_hold(4) and not rounds.is_late:
            signals = self._signals("relax")
            relaxed, rough_kw = self._hold(signals), ROUGH_SHARE * dual.typical_kw
            if dual.primal_residual_kw <= (rough_kw if rough else dual.tolerance_kw) and (
                warm or dual.dual_residual_kw <= rough_kw
            ):
                break
        return signals, relaxed

    def _after_turns(self, offers: Offers) -> Offers:
        """The prices have yet to follow these plans."""
        self._dual.restart(offers.net_import_kw)
        self._accelerator.forget()
        return replace(offers, settled=False)

    def _signals(self, kind: RoundKind, rho: Floats | None = None) -> Signals:
        dual = self._dual
        rho = dual.lag * dual.rho if rho is None else rho
        weight = self._rounds.tariff.weight_unit * rho / dual.shares
        if not self._rounds.held:
            # The anchors of the steps that are new to the window are only guesses.
            weight[:, self._start.known_steps :] = 0
        return Signals(kind, *dual.next_price(), dual.anchor_kw, weight)

    def _hold(self, signals: Signals) -> Offers:
        """The members' x-update, then the z- and multiplier updates."""
        dual = self._dual
        anchor_kw, last_price, last_rho = dual.anchor_kw, dual.price, dual.rho
        offers = self._rounds.ask(signals, dual.update)
        if (dual.rho != last_rho).any() or not dual.rho.all() or self._rounds.links:
            self._accelerator.forget()
        else:
            self._accelerate(offers.net_import_kw - anchor_kw, dual.price - last_price)
        return offers

    def _accelerate(self, change_kw: Floats, price_change: Floats) -> None:
        """On the residual of the Douglas-Rachford form, in the norm in which it never grows."""
        dual = self._dual
        root = np.sqrt(dual.rho / dual.shares)
        residual = root * change_kw + price_change / root
        scale = np.vstack([root, 1 / (root if dual.price.ndim > 1 else np.sqrt(dual.rho))])
        point = self._accelerator.next_point(
            np.vstack([dual.anchor_kw, dual.price]).ravel(), residual.ravel(), scale.ravel()
        ).reshape(scale.shape)
        dual.anchor_kw, price = np.split(point, [len(root)])
        dual.price = price.reshape(dual.price.shape)
