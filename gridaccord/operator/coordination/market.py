"""One step of the MPC clock: agree a window if one is due, then book and settle the step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.choice import WindowSolver, links_for, solver_for, supply_for
from gridaccord.operator.coordination.conclusion import conclude
from gridaccord.operator.coordination.fleet import Fleet, MemberLost
from gridaccord.operator.coordination.method import Agreement
from gridaccord.operator.coordination.outlook import outlook_for
from gridaccord.operator.coordination.records import RoundRecord, Row, StepRecord
from gridaccord.operator.coordination.rounds import Rounds
from gridaccord.operator.coordination.settlement.bills import bill_members
from gridaccord.operator.coordination.settlement.dispatch import Dispatch, Terms
from gridaccord.operator.coordination.settlement.grid_step import BusStep, GridStep
from gridaccord.operator.coordination.settlement.rows import bill_rows, in_order, step_row
from gridaccord.operator.coordination.standing import AgreedWindow, StandingPlans
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.operator.coordination.trace import trace_rows
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.scenario.public import PublicScenario

BALANCE_SHARE = 1e-3
"""A gap of this share of the fleet's size, and at most ξ2, is what the rounds leave open."""
LEAST_SIZE_SHARE = 0.1
"""Of the mean size: a member that planned no exchange still gets some room."""


@dataclass(frozen=True)
class SettledStep(StepRecord):
    more_rows: Mapping[str, list[Row]]
    """Those of a trace and a feeder, by CSV file."""


class Market:
    def __init__(
        self,
        scenario: PublicScenario,
        fleet: Fleet,
        on_round: Callable[[RoundRecord], None] | None = None,
        solve_window: WindowSolver | None = None,
    ) -> None:
        self._scenario, self._on_round = scenario, on_round
        self._names, self._settings = scenario.spec.microgrids, scenario.spec.coordination
        self._fleet = fleet
        self._solve_window = solve_window or solver_for(scenario)
        own_contracts = scenario.spec.community and self._settings.strategy == "alone"
        self._priced = replace(scenario, feeder=None) if own_contracts else scenario
        """Alone, a community's member pays the contract on its own meter, wherever that is."""
        self._plans = StandingPlans(scenario.clock.step_hours)
        self._window: AgreedWindow | None = None
        self._state: dict[str, Any] | None = None
        self._round_rows: list[Row] = []
        self._trace_rows: list[Row] = []

    def state(self) -> dict[str, Any]:
        """The same object until another window is agreed."""
        if self._state is None:
            window = self._window.state() if self._window else {}
            self._state = {"plans": self._plans.state(), "window": window}
        return self._state

    def restore(self, state: dict[str, Any]) -> None:
        self._plans = StandingPlans(self._scenario.clock.step_hours, state["plans"])
        self._window = AgreedWindow.from_state(state["window"]) if state["window"] else None
        self._state = state

    def run_step(self, step: int) -> SettledStep:
        scenario, absent = self._scenario, set(self._fleet.begin_step(step))
        self._round_rows, self._trace_rows = [], []
        agreement: Agreement | None = None
        present: list[str] = []
        if steps := self.window_steps(step):
            agreement, present = self._agree(step, steps, absent)
            priced = present if self._priced.feeder else self._names
            self._window = AgreedWindow.of(agreement, step, priced if scenario.feeder else [])
            self._state = None
        window = self._window
        assert window is not None
        planned_kw = self._planned_kw(step, window, agreement, present)
        size_kw = np.abs(planned_kw).max(axis=1)
        size_kw += LEAST_SIZE_SHARE * size_kw.mean() + 1e-9
        fleet_kw = max(float(size_kw.sum()), window.typical_kw)
        tolerance_kw = min(self._settings.xi[1], BALANCE_SHARE * fleet_kw)

        tariff = Tariff.for_window(scenario, step, 1)
        grid = self._grid_step(step, window, tariff, planned_kw[:, 0])
        dispatch = Dispatch(
            self._fleet,
            self._names,
            step,
            agreement.round if agreement else None,
            self._terms(step, window, planned_kw),
            planned_kw[:, 0],
            absent,
        )
        if not (scenario.outages and scenario.outage_flags(step, 1)[0]):
            dispatch.as_booked(grid.bounds(size_kw) if self._sets_bounds(agreement) else None)
        else:
            if tariff.alone:
                dispatch.cut_off()
            else:
                dispatch.islanded(grid.utility_kw - float(planned_kw[:, 0].sum()), tolerance_kw)
            grid = self._grid_step(step, window, tariff, dispatch.booked_kw)
        if agreement:
            for name, net_kw in zip(present, agreement.result.net_import_kw, strict=True):
                if name in dispatch.answered:
                    self._plans.note(name, step, net_kw)
        gap = agreement.solver_gap if agreement else None
        outcome: Row = {
            "rounds": len(self._round_rows),
            "converged": window.converged,
            "equilibrium": window.equilibrium,
            "solver_gap": "" if gap is None else gap,
            "unused_room_value": agreement.unused_room_value if agreement else 0.0,
            "absent": " ".join(name for name in self._names if name not in dispatch.answered),
        }
        return self._record(step, tariff, grid, dispatch, tolerance_kw, outcome)

    def window_steps(self, step: int) -> int:
        """A day's plan is made again when an outage comes unannounced."""
        clock, strategy = self._scenario.clock, self._settings.strategy
        if strategy == "dda" and any(
            outage.first_step == step and not outage.announced for outage in self._scenario.outages
        ):
            return clock.day_end(step) - step
        return clock.window_steps(step, strategy)

    def _agree(self, step: int, steps: int, absent: set[str]) -> tuple[Agreement, list[str]]:
        """Starts over without any member that goes silent, and adds it to `absent`."""
        tariff = Tariff.for_window(self._scenario, step, steps)
        while True:
            self._round_rows, self._trace_rows = [], []
            present, away = [name for name in self._names if name not in absent], sorted(absent)
            absent_kw = dict(zip(away, self._plans.net_import_kw(away, step, steps), strict=True))
            net_kw = self._plans.net_import_kw(present, step, steps)
            if not present:
                price = tariff.base(np.sum(list(absent_kw.values()), axis=0))
                return Agreement(0, price, WarmStart.cold(net_kw), False, 0), present
            supply = supply_for(self._priced, step, tariff, present, absent_kw)
            rounds = Rounds(
                self._fleet,
                step,
                tariff,
                present,
                absent_kw,
                self._settings,
                self._note_round,
                supply,
                outlook_for(self._scenario, step, steps),
                links_for(self._scenario, step),
            )
            last = self._window
            start = last.warm_start(present, step, net_kw) if last else WarmStart.cold(net_kw)
            try:
                return conclude(self._solve_window(rounds, self._settings, start), rounds), present
            except MemberLost as lost:
                absent |= lost.names

    def _note_round(self, record: RoundRecord) -> None:
        self._round_rows.append(record.row())
        if self._settings.trace:
            self._trace_rows += trace_rows(record)
        if self._on_round:
            self._on_round(record)

    def _planned_kw(
        self, step: int, window: AgreedWindow, agreement: Agreement | None, present: list[str]
    ) -> Floats:
        """A row a member, to the window's end; under hindsight, whose window is long, one step."""
        steps = window.step + window.base_price.shape[-1] - step
        steps = 1 if self._settings.strategy == "hindsight" else steps
        if agreement and len(present) == len(self._names):
            return agreement.result.net_import_kw[:, :steps]
        planned_kw = self._plans.net_import_kw(self._names, step, steps)
        if agreement:
            planned_kw[np.isin(self._names, present)] = agreement.result.net_import_kw[:, :steps]
        return planned_kw

    def _terms(self, step: int, window: AgreedWindow, planned_kw: Floats) -> list[Terms]:
        passed, steps = step - window.step, planned_kw.shape[1]
        tariff = Tariff.for_window(self._scenario, step, steps)
        if tariff.cut_off is not None:
            # This step is held by its bounds, and is paid for at the ordinary prices.
            tariff = replace(tariff, cut_off=tariff.cut_off & (np.arange(steps) > 0))

        def terms(base: Floats) -> Terms:
            return Terms(tariff.prices(base), tariff.imbalance(base).tolist())

        span = slice(passed, passed + steps)
        if self._priced.feeder is None:
            return [terms(window.base_price[span])] * len(self._names)
        from gridaccord.operator.coordination.feeder.settlement import local_prices

        net_kw = dict(zip(self._names, planned_kw, strict=True))
        prices = local_prices(self._scenario, step, tariff, net_kw, window.prices_by_member(span))
        return [terms(prices[name]) for name in self._names]

    def _grid_step(
        self, step: int, window: AgreedWindow, tariff: Tariff, booked_kw: Floats
    ) -> GridStep:
        passed = step - window.step
        if self._scenario.feeder is not None:
            from gridaccord.operator.coordination.feeder.settlement import FeederStep

            agreed = window.prices_by_member(slice(passed, passed + 1))
            prices = {name: float(price[0]) for name, price in agreed.items()}
            return FeederStep(self._scenario, step, tariff, booked_kw, prices)
        price, congestion_price = window.base_price[passed], window.congestion_price[passed]
        return BusStep(tariff, booked_kw, float(price), float(congestion_price))

    def _sets_bounds(self, agreement: Agreement | None) -> bool:
        """Only a member that is free to move its exchange needs telling how far."""
        balancing = self._settings.balancing
        return (
            self._scenario.spec.tariff.settlement == "metered"
            and (balancing == "local" or (balancing == "shared" and agreement is None))
            and self._settings.holds_limits
        )

    def _record(
        self,
        step: int,
        tariff: Tariff,
        grid: GridStep,
        dispatch: Dispatch,
        tolerance_kw: float,
        outcome: Row,
    ) -> SettledStep:
        scenario, keys = self._scenario, self._scenario.spec.tariff
        booked_kw, metered_kw = dispatch.booked_kw, dispatch.metered_kw
        if keys.settlement == "scheduled":
            # What a member took less than it booked is its own surplus.
            metered_kw = np.maximum(metered_kw, booked_kw)
        reading = grid.meter(metered_kw)
        bills = bill_members(
            keys, tariff, grid, booked_kw, metered_kw, reading.utility_kw, tolerance_kw
        )
        when: Row = {"step": step, "time": scenario.clock.time(step).isoformat()}
        row = step_row(scenario, step, tariff, grid, bills, reading.utility_kw)
        return SettledStep(
            in_order(when | outcome | row),
            bill_rows(scenario, when, grid, dispatch, bills),
            self._round_rows,
            {"trace.csv": self._trace_rows, **reading.rows},
        )
