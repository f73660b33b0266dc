"""The supply inside the joint model: its cost, its linearised limits and their multipliers."""

import numpy as np
from scipy import sparse

from gridaccord.agents.planning.solvers.program import Indices, Objective, Program
from gridaccord.arrays import Floats
from gridaccord.operator.coordination.multipliers import PRICE_REACH
from gridaccord.operator.coordination.supply import Linearised, Supply
from gridaccord.operator.coordination.tariff import Tariff

LIMIT_SOFTNESS = 1e-4
"""An excess over a limit of this share of the typical load costs one typical price more."""
NEAREST_LIMITS = 4
"""How many of a step's limits join the model at each linearisation."""
LEAST_CURVATURE = 1e-2
"""Directions in which the losses bend less than this share of the most count as straight."""
LEAST_PULL = 1e-2
"""Toward the last plan, in typical prices per typical load."""
MAX_EXCESS = 100.0
"""In typical loads. An interior-point solver would run away along an excess that costs nothing."""


class SupplyModel:
    """Sequential quadratic programming, with the method of multipliers on the limits.

    Its variables are, in order: the utility's power a step; a community's import a step; the
    excess over each limit in the model; and the move in each direction in which losses bend.
    A community pays `sell` on the utility's power, and `buy` − `sell` on its import. That is one
    more limit, power ≤ import, whose multiplier is part of the base price.
    """

    def __init__(
        self, supply: Supply, tariff: Tariff, net_import_kw: Floats, typical_price: float
    ) -> None:
        self._supply, self._tariff, self._typical_price = supply, tariff, typical_price
        self._typical_kw = float(np.abs(net_import_kw).max(axis=1).sum()) + 1e-3
        self._steps, self._spread = net_import_kw.shape[1], np.zeros(net_import_kw.shape[1])
        if tariff.community_buy is not None and tariff.community_sell is not None:
            self._spread = tariff.community_buy - tariff.community_sell
        self.price = supply.price(net_import_kw)
        self.congestion_price = np.zeros_like(self.price)
        self.at_kw, self._linear = net_import_kw, self._linearised(net_import_kw)
        self._multiplier = np.zeros_like(self._linear.margin_kw)
        self._modelled, self._given_up = np.zeros((2, *self._multiplier.shape), dtype=bool)
        self._add_nearest_limits()
        self._bends, self._bend_steps = self._loss_curvature()
        self.least_pull = LEAST_PULL * tariff.weight_unit * typical_price / self._typical_kw
        self._penalised = bool(self._spread.any())

    def _linearised(self, net_import_kw: Floats) -> Linearised:
        """With the community's balance as the last limit."""
        linear = self._supply.linearised(net_import_kw)
        balance_kw = np.where(self._spread > 0, -linear.utility_kw, np.inf)
        return Linearised(
            linear.utility_kw,
            linear.utility_share,
            np.vstack([linear.margin_kw, balance_kw]),
            np.concatenate([linear.effect, linear.utility_share[None]]),
        )

    def _add_nearest_limits(self) -> None:
        margin_kw = self._linear.margin_kw
        nearest = margin_kw.argsort(axis=0)[:NEAREST_LIMITS]
        np.put_along_axis(self._modelled, nearest, True, axis=0)
        self._modelled[-1] = True
        self._modelled &= np.isfinite(margin_kw)

    def _loss_curvature(self) -> tuple[Floats, Indices]:
        """Rows b with Σ (b·Δx)²/2 the second-order change of the utility's power; their steps."""
        members, share = len(self.at_kw), self._linear.utility_share
        if (share == 1).all():
            return np.zeros((0, members)), np.zeros(0, dtype=np.intp)
        nudges_kw = 1e-2 * self._typical_kw * np.eye(members)[:, :, None]
        shares = [self._supply.linearised(self.at_kw + kw).utility_share for kw in nudges_kw]
        hessian = np.transpose((np.array(shares) - share) / nudges_kw.max(), (2, 0, 1))
        sizes, directions = np.linalg.eigh((hessian + hessian.swapaxes(1, 2)) / 2)
        steps, kept = np.nonzero(sizes > LEAST_CURVATURE * np.abs(sizes).max())
        return directions[steps, :, kept] * np.sqrt(sizes[steps, kept])[:, None], steps

    def program(self, imports: Indices) -> Program:
        """`imports` are the columns of the members' net imports, by member and step."""
        linear, steps = self._linear, self._steps
        limits, limit_steps = np.nonzero(self._modelled)
        of_step = np.concatenate([np.arange(steps), limit_steps, self._bend_steps])
        slopes = np.vstack(
            [linear.utility_share.T, linear.effect[limits, :, limit_steps], self._bends]
        )
        offset = [-linear.utility_kw, linear.margin_kw[self._modelled], 0.0 * self._bend_steps]
        upper = (slopes * self.at_kw.T[of_step]).sum(axis=1) + np.concatenate(offset)
        rows = np.arange(len(upper))
        is_limit = (rows >= steps) & (rows < steps + len(limits))
        balances = steps + np.flatnonzero(limits == len(self._modelled) - 1)
        # Each row defines one variable, and the rows of a community's balance take its import.
        own_rows = np.concatenate([rows, balances])
        own_columns = np.concatenate([rows + steps * (rows >= steps), steps + of_step[balances]])
        members = sparse.coo_matrix(slopes)
        most_kw = np.full(steps + len(rows), np.inf)
        most_kw[self._excess] = MAX_EXCESS * self._typical_kw + np.abs(upper[is_limit])
        least_kw = -most_kw
        least_kw[steps : 2 * steps] = 0
        most_kw[steps : 2 * steps] = np.where(self._spread > 0, np.inf, 0)
        return Program(
            np.concatenate([members.row, own_rows]),
            np.concatenate([imports[members.col, of_step[members.row]], own_columns]),
            np.concatenate([members.data, -np.ones(len(own_rows))]),
            np.where(is_limit, -np.inf, upper),
            upper,
            least_kw,
            most_kw,
            np.zeros(len(most_kw), dtype=bool),
        )

    @property
    def _excess(self) -> slice:
        return slice(2 * self._steps, 2 * self._steps + int(self._modelled.sum()))

    @property
    def _rho(self) -> Floats:
        rho = self._penalised * self._typical_price / (LIMIT_SOFTNESS * self._typical_kw)
        return np.where(self._given_up[self._modelled], 0.0, rho)

    def _level(self) -> Floats:
        """The price of the utility's power."""
        sell = self._tariff.community_sell
        return self._tariff.base(self._linear.utility_kw) if sell is None else sell

    def objective(self) -> Objective:
        """Expanded around the last plan, so that SCIP's tangents are finest where the plan lies."""
        steps, bends = self._steps, len(self._bends)
        loss_price = np.abs(np.atleast_2d(self.price)).mean(axis=0)[self._bend_steps]
        linear = [self._level(), self._spread, self._multiplier[self._modelled], np.zeros(bends)]
        curvature = [np.repeat([self._tariff.price_slope, 0], steps), self._rho, loss_price]
        unit, centre = self._tariff.weight_unit, np.zeros(self._excess.stop + bends)
        centre[:steps] = self._linear.utility_kw
        return Objective(
            unit * np.concatenate(linear), unit / 2 * np.concatenate(curvature), centre
        )

    def fixed(self, *, hard: bool) -> Floats:
        """NaN for a free variable. A hard limit allows no excess, unless no price can hold it."""
        fixed = np.full(self._excess.stop + len(self._bends), np.nan)
        if hard:
            fixed[self._excess] = np.where(self._given_up[self._modelled], np.nan, 0.0)
        return fixed

    def gross(self, net_import_kw: Floats) -> float:
        return self._tariff.weight_unit * float(np.abs((self.price * net_import_kw).sum(0)).sum())

    def update(self, net_import_kw: Floats, values: Floats) -> tuple[bool, bool]:
        """Reprice at a solution. Whether the prices were right, and whether the rows changed."""
        typical, multiplier = self._typical_price, self._multiplier
        multiplier[self._modelled] += self._rho * values[self._excess]
        before, modelled = self._linear, self._modelled.copy()
        self.at_kw, self._linear = net_import_kw, self._linearised(net_import_kw)
        linear, (low, high) = self._linear, PRICE_REACH
        pushes = multiplier[:, None] * linear.effect
        lost = (pushes < low * typical) | (pushes > high * typical)
        self._given_up[:-1] |= lost[:-1].any(axis=1)
        multiplier[self._given_up | (multiplier < 1e-6 * typical)] = 0
        breached = (linear.margin_kw < -1e-6 * self._typical_kw) & ~self._given_up
        self._penalised |= bool(breached[:-1].any())
        self._add_nearest_limits()
        congestion_price = np.einsum("ls,lms->ms", multiplier[:-1], linear.effect[:-1])
        price = (self._level() + multiplier[-1]) * linear.utility_share + congestion_price
        if self.price.ndim == 1:
            price, congestion_price = price[0], congestion_price[0]
        agreed = np.allclose(price, self.price, 1e-5, 1e-5 * typical) and not breached[:-1].any()
        self.price, self.congestion_price = price, congestion_price
        same = np.array_equal(before.effect, linear.effect) and (modelled == self._modelled).all()
        return bool(agreed), not same
