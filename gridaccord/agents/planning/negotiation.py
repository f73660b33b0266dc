"""An EMS's side of one window: a new plan each round, the ξ flags, and the regret check."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import Rates
from gridaccord.agents.devices.grid import WAIVED
from gridaccord.agents.devices.loads import CriticalLoad
from gridaccord.agents.planning.diagnosis import why_no_plan
from gridaccord.agents.planning.planner import Planner, States
from gridaccord.agents.planning.realtime import ROUNDING_KW
from gridaccord.agents.planning.solvers.program import Objective, Program
from gridaccord.agents.planning.solvers.what_if import WhatIf
from gridaccord.arrays import Floats
from gridaccord.errors import RunError
from gridaccord.protocol.messages import Bounds, Offer, Plan, Prices

# Shares of the regret tolerance.
EXACT_GAP = 0.05
USUAL_GAP = 0.25
GOOD_ENOUGH = 0.5
# A light pull toward the last round picks one of equally cheap plans, so that ξ can hold.
TIE_BREAK_SHARE_OF_WEIGHT = 0.003
SHEDDING_CURVATURE = 0.05
SCARCITY_SHARE_OF_LOST_LOAD = 0.05
SCARCITY_OVER_LOWEST_PRICE = 5
"""A price past both says that load is about to be shed somewhere, so last resorts open."""


@dataclass(frozen=True)
class CheckedPlan:
    values: Floats
    regret: float
    gross_cost: float


def _range_kw(given: Bounds | None) -> tuple[Floats, Floats] | None:
    """A little wider, since offers are rounded."""
    if given is None:
        return None
    return np.array(given.least_kw) - ROUNDING_KW, np.array(given.most_kw) + ROUNDING_KW


class Negotiation:
    def __init__(
        self, planner: Planner, states: States, step: int, steps: int, carried: Floats | None
    ) -> None:
        """`carried` is what is left of the last window's plan."""
        self._planner, self._states = planner, states
        self.layout, self._rules = planner.layout, planner.rules
        self.window = planner.window(step, steps)
        self._search = planner.search(self.window, states)
        self.values = planner.blank(steps)
        self._incumbent: Floats | None = None
        self._cold = carried is None
        self._exact = False
        """Whether SCIP closes the gap even where a bound shows that the plan is good enough."""
        self._keep_reserve = "reserve_miss" in self.layout.grid
        self.coordinated = False
        """Whether a weight or penalty has tied its plan to the last round's."""
        self._rates: Rates | None = None
        """The first round's, whose view past the window the later ones keep."""
        self._exchange_kw: list[list[float]] = []
        """The import and export of `values`, once they have been offered."""
        self.checked: dict[int, CheckedPlan] = {}
        if carried is not None:
            self.values[:, : carried.shape[1]] = carried[:, :steps]
            self._incumbent = self.values

    def offer(self, request: Plan) -> Offer:
        before, verdict = self.values, {}
        if request.kind == "regret":
            verdict = self._check_regret(request)
        else:
            turn = request.room or request.bounds
            self.values = self._take_turn(request) if turn else self._replan(request)
        settled = [True] * 3
        if self.values is not before or not self._exchange_kw:
            rules, watched = self._rules, self.layout.watched
            change_kw = np.abs(self.values[watched] - before[watched])
            if request.kind == "refine" and not request.round:
                # The operator asks whether the last window's plan still holds.
                holds = not self._cold and self._search.allows(self._objective(request), before)
                change_kw = np.nan_to_num(change_kw) if holds else change_kw + np.inf
            change_kw = change_kw.max(axis=1)
            settled = (
                change_kw <= [rules.xi_load_kw, rules.xi_battery_kw, rules.xi_generator_kw]
            ).tolist()
            net_kw = self.values[self.layout.net_import].round(6)
            self._exchange_kw = (np.maximum([net_kw, -net_kw], 0) + 0.0).tolist()
        return Offer(
            step=request.step,
            round=request.round,
            import_kw=self._exchange_kw[0],
            export_kw=self._exchange_kw[1],
            load_settled=settled[0],
            battery_settled=settled[1],
            generator_settled=settled[2],
            **verdict,
        )

    def program(self) -> Program:
        return self.layout.program(self.window, self._states)

    def rounded(self, relaxed: Floats) -> Floats:
        return self._search.rounded(relaxed)

    def impose(self, values: Floats) -> None:
        """Take a plan that was made elsewhere, as the central yardstick makes them."""
        self.values = self._incumbent = values
        self._exchange_kw = []

    def open_last_resorts(self) -> bool:
        """Let levels, paces and dumping give way, at their costs. False if they did already."""
        if self.window.emergency:
            return False
        self.window = replace(self.window, emergency=True)
        self._search = self._planner.search(self.window, self._states)
        return True

    @cached_property
    def _peak_load_kw(self) -> float:
        """A member with hardly any critical load may still have tasks, as its connection shows."""
        connection_kw = self.layout.microgrid.grid.max_import_kw[self.window.span].max()
        return (
            float(max(self.window.forecast_kw[CriticalLoad.table].max(), connection_kw / 10)) or 1.0
        )

    def costs(self, prices: Prices) -> Objective:
        billed = self._planner.rates(prices, self.window.step)
        rates = self._planner.planning_rates(billed, like=self._rates)
        self._rates, costs = self._rates or rates, self.layout.costs(rates)
        if not self.coordinated:
            # Under a weight so slight a slope would only make plans creep.
            self.layout.break_ties(costs, rates)
        elif self.window.emergency:
            # At the price of lost load all are indifferent, and shedding would pile up on a few.
            unserved = self.layout.grid["unserved"]
            costs.quadratic[unserved] = (
                SHEDDING_CURVATURE * costs.linear[unserved] / self._peak_load_kw
            )
        if not self._keep_reserve and "reserve_miss" in self.layout.grid:
            costs.linear[self.layout.grid["reserve_miss"]] *= WAIVED
        return costs

    def _objective(self, request: Plan) -> Objective:
        """The costs, the weight on the exchange, and the penalty (30)."""
        objective, layout = self.costs(request.prices), self.layout
        device_weight = request.device_weight
        if request.weight is not None and request.anchor_kw is not None:
            objective.quadratic[layout.net_import] = np.array(request.weight) / 2
            objective.centre[layout.net_import] = request.anchor_kw
            if request.kind != "commit":
                device_weight += TIE_BREAK_SHARE_OF_WEIGHT * min(request.weight)
        if request.room:
            hours = self._planner.clock.step_hours
            objective.linear[layout.grid["beyond_room"]] = hours * np.array(request.room.price)
        if device_weight:
            last = self.values[layout.watched]
            known = np.isfinite(last)
            objective.quadratic[layout.watched] = device_weight * known
            objective.centre[layout.watched] = np.where(known, last, 0.0)
        return objective

    def _tolerance(self, request: Plan, values: Floats) -> tuple[float, float]:
        """The regret that is accepted, and the gross cost that it is a share of."""
        billed = self._planner.rates(request.prices, self.window.step)
        gross = self.layout.gross_cost(self.layout.costs(billed, billed_only=True), values)
        least = 1e-8 * self.layout.microgrid.grid.spec.lost_load_cost
        return max(self._rules.regret_tolerance * gross, self._rules.regret_floor, least), gross

    def _take_turn(self, request: Plan) -> Floats:
        """Plan within a room. The window is then as before, but for any last resorts."""
        window, search, beyond = self.window, self._search, self.layout.grid["beyond_room"]
        self.window = replace(
            window, room_kw=_range_kw(request.room), bounds_kw=_range_kw(request.bounds)
        )
        self._search = self._planner.search(self.window, self._states)
        values = self._improve(request) if request.bounds else self._replan(request).copy()
        emergency, self.window, self._search = self.window.emergency, window, search
        if emergency:
            self.open_last_resorts()
        # Its plan leans on the others' now, as it does under a weight.
        values[beyond], self.coordinated = 0, True
        if request.kind != "relax":
            self._incumbent = values
        return values

    def _improve(self, request: Plan) -> Floats:
        """The present plan stays unless another gains enough to count as a regret."""
        objective, present = self._objective(request), self.values.copy()
        if request.room:
            net_kw = present[self.layout.net_import]
            beyond_kw = np.abs(net_kw - net_kw.clip(request.room.least_kw, request.room.most_kw))
            present[self.layout.grid["beyond_room"]] = beyond_kw
        found, (tolerance, _) = self._commit(request, objective), self._tolerance(request, present)
        if found is None or objective.value(present) - objective.value(found) <= tolerance:
            return present
        return found

    def _replan(self, request: Plan) -> Floats:
        self.coordinated = bool(request.device_weight) or any(request.weight or ())
        lost_load = self.layout.microgrid.grid.spec.lost_load_cost
        stake = max(request.room.price) if request.room else 0.0
        if max(request.prices.buy) + stake > max(
            SCARCITY_SHARE_OF_LOST_LOAD * lost_load,
            SCARCITY_OVER_LOWEST_PRICE * min(request.prices.buy),
        ):
            self.open_last_resorts()
        values = self._solve(request)
        if (values is None or self.layout.sheds_load(values)) and self.open_last_resorts():
            freer = self._solve(request)
            values = values if freer is None else freer
        if values is None:
            objective = self._objective(request)
            raise RunError(
                why_no_plan(self.layout, self.program(), objective, request.step)
                or f"{self._planner.microgrid.name} found no valid plan at step {request.step}; "
                "raise coordination.solver_seconds, or look for extreme values in its file"
            )
        if request.kind != "relax":
            self._incumbent = values
        return values

    def _solve(self, request: Plan) -> Floats | None:
        objective = self._objective(request)
        if request.kind == "relax":
            return self._search.relax(objective)
        if request.kind == "refine" and self._incumbent is self.values:
            values = self._search.refine(objective, self.values)
            if values is not None:
                return values
        values = self._commit(request, objective)
        unserved = self.layout.grid["unserved"]
        if values is not None and self._keep_reserve and self.layout.sheds_load(values):
            # Load is never shed to keep the reserve: see whether giving it up would serve more.
            self._keep_reserve = False
            freer = self._commit(request, self._objective(request))
            if freer is not None and freer[unserved].sum() < values[unserved].sum() - 1e-3:
                return freer
            self._keep_reserve = True
        return values

    def _commit(self, request: Plan, objective: Objective) -> Floats | None:
        scale = self.values if np.isfinite(self.values).any() else self._search.relax(objective)
        if scale is None:
            return None
        tolerance, _ = self._tolerance(request, scale)
        # At fixed prices the first commit is the final problem, and later windows inherit it.
        self._exact |= request.kind == "paper" or (self._cold and not any(request.weight or ()))
        if self._exact:
            gap = good_enough = EXACT_GAP * tolerance
        else:
            gap, good_enough = USUAL_GAP * tolerance, GOOD_ENOUGH * tolerance
        start = self._first_tiers(objective) if self._incumbent is None else self._incumbent
        return self._search.commit(objective, start, gap, good_enough)

    def _first_tiers(self, objective: Objective) -> Floats | None:
        """A peak charge's tiers, chosen month by month: SCIP finds none in time for a year."""
        if not (rows := self.layout.period_binaries):
            return None
        relaxed, tiers = (
            WhatIf(self.program(), objective.linear),
            self._planner.blank(self.window.steps),
        )
        if not relaxed.solve():
            return None
        relaxed.make_whole(rows)
        tiers[rows] = relaxed.plan[rows].round() + 0.0
        return tiers

    def _check_regret(self, request: Plan) -> dict[str, Any]:
        """What re-solving at these prices, with no penalty, could save at most."""
        if self._incumbent is not self.values or np.isnan(self.values).any():
            raise RunError("the operator asked for a regret check before any commit")
        costs = self.costs(request.prices)
        tolerance, gross = self._tolerance(request, self.values)
        gap = (EXACT_GAP if self._exact else USUAL_GAP) * tolerance
        regret = 0.0
        if not self.window.unaided:
            good_enough = gap if self._exact else tolerance
            bound = self._search.lower_bound(costs, self.values, gap, good_enough)
            if not np.isfinite(bound):
                raise RunError(f"no solver could check the plan of step {request.step}")
            regret = max(costs.value(self.values) - bound, 0.0)
        lowest = all(regret <= earlier.regret for earlier in self.checked.values())
        self.checked[request.round] = CheckedPlan(self.values, regret, gross)
        self._exact |= regret > tolerance
        at_rest = True
        if regret > tolerance:
            moved = self._search.refine(costs, self.values)
            at_rest = moved is None or costs.value(self.values) - costs.value(moved) <= tolerance
        return {"regret_ok": regret <= tolerance, "regret_lowest": lowest, "at_rest": at_rest}
