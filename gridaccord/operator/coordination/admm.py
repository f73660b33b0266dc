"""Sharing ADMM (Boyd et al. 2011, §7.3): relax, commit, then refine with the binaries fixed."""

from collections.abc import Sequence

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.multipliers import Multipliers
from gridaccord.operator.coordination.rounds import Offers, Rounds, Signals
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.protocol.messages import RoundKind

MEMORY = 8
REGULARISATION = 1e-6
MAX_LEAP = 30.0
"""The longest extrapolation, in plain steps."""


class Accelerator:
    def __init__(self) -> None:
        self._images: list[Floats] = []
        self._residuals: list[Floats] = []

    def forget(self) -> None:
        self._images, self._residuals = [], []

    def next_point(self, image: Floats, residual: Floats, scale: Floats) -> Floats:
        """`image` is where the plain iteration would go; `scale` makes its entries comparable."""
        size = float(np.linalg.norm(residual))
        if self._residuals and size > np.linalg.norm(self._residuals[-1]):
            # Somebody met or left a bound, so the earlier tries describe another map.
            self.forget()
        self._images = [*self._images[-MEMORY:], image]
        self._residuals = [*self._residuals[-MEMORY:], residual]
        if len(self._images) == 1 or size == 0:
            return image
        changes = np.diff(self._residuals, axis=0)
        gram = changes @ changes.T
        gram += (REGULARISATION * size**2 + 1e-12 * gram.trace()) * np.eye(len(gram))
        leap: Floats = -np.linalg.solve(gram, changes @ residual) @ np.diff(self._images, axis=0)
        length = float(np.linalg.norm(leap * scale))
        return image + leap * min(1.0, MAX_LEAP * size / length) if length else image


RHO_OVER_SLOPE = 0.6
MAX_RELAX_ROUNDS = 40
ROUGH_SHARE = 1e-3
"""Relaxed rounds only prepare the commit, so they stop at this share of the typical load."""


class Admm:
    def __init__(self, rounds: Rounds, start: WarmStart) -> None:
        self._rounds, self._tariff, self._start = rounds, rounds.tariff, rounds.open("relax", start)
        rho = self._tariff.price_slope * RHO_OVER_SLOPE
        self._dual = Multipliers(rounds, self._start, rho)
        self._shares, self._accelerator = self._dual.shares, Accelerator()
        self._dual_tolerance_kw = np.inf
        """ξ alone bounds the dual residual, until a regret check finds the plans frozen."""

    @property
    def tolerance_kw(self) -> float:
        return self._dual.tolerance_kw

    def start(self) -> Offers:
        # Where the last window had to fight for its units, a relaxed plan would drop them.
        if not self._start.breach_rho.any():
            self._relax()
        return self._commit(range(len(self._rounds.present)))

    def iterate(self) -> Offers:
        if self._dual.stalled:
            # A limit that the committed units cannot keep calls for more units, not for any price.
            return self._commit(range(len(self._rounds.present)))
        return self._round(self._rounds.everyone("refine"), self._weight())

    def recommit(self, members: Sequence[int], damping: float, *, frozen: bool) -> Offers:
        if frozen:
            self._dual_tolerance_kw = min(self._dual_tolerance_kw, self._dual.dual_residual_kw) / 10
        return self._commit(members, damping)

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
        for _ in range(MAX_RELAX_ROUNDS):
            if not self._rounds.has_room(max(4, self._rounds.most // 2)):
                return
            self._round(self._rounds.everyone("relax"), self._weight())
            rough_kw = ROUGH_SHARE * dual.typical_kw
            if dual.primal_residual_kw <= rough_kw and (warm or dual.dual_residual_kw <= rough_kw):
                return

    def _commit(self, members: Sequence[int], damping: float | None = None) -> Offers:
        """Full damping is the members' own effect on the price: no move raises the potential."""
        self._restart()
        kinds, weight, rows = self._rounds.everyone("refine"), self._weight(), list(members)
        for row in rows:
            kinds[row] = "commit"
        rho, share = self._dual.rho, self._shares.values[rows]
        if damping is not None:
            rho, share = damping * np.maximum(rho, self._tariff.price_slope), share / share.sum()
        weight[rows] = self._tariff.weight_unit * np.maximum(rho, self._dual.breach_rho) / share
        offers = self._round(kinds, weight)
        self._restart()
        return offers

    def _restart(self) -> None:
        """Around a commit, what earlier rounds showed no longer holds."""
        self._shares.reset()
        self._accelerator.forget()

    def _weight(self) -> Floats:
        return self._tariff.weight_unit * self._dual.rho / self._shares.values

    def _round(self, kinds: list[RoundKind], weight: Floats) -> Offers:
        """The members' x-update, then the z- and multiplier updates."""
        dual = self._dual
        if not self._rounds.held:
            # The anchors of the steps that are new to the window are only guesses.
            weight[:, self._start.known_steps :] = 0
        anchor_kw, last_price, last_rho = dual.anchor_kw, dual.price, dual.rho
        offers = self._rounds.ask(
            Signals(kinds, *dual.next_price(), anchor_kw, weight), dual.update
        )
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
        dual.anchor_kw, dual.price = (
            point[: len(root)],
            point[len(root) :].reshape(dual.price.shape),
        )
