"""A microgrid's energy management system: it answers the operator, and keeps the private state."""

from typing import Any

import numpy as np

from gridaccord.agents.devices.base import Numbers, Rates
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.planning.accounting import (
    DIGITS,
    SETTLED_ONLY,
    account,
    device_columns,
    rounded,
)
from gridaccord.agents.planning.balancing import Balancing
from gridaccord.agents.planning.negotiation import CheckedPlan, Negotiation
from gridaccord.agents.planning.planner import Planner, States
from gridaccord.agents.planning.realtime import ROUNDING_KW, Booking, follow_plan, total_flows
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import RunError
from gridaccord.protocol.messages import Metered, Offer, Plan, Rules, Settle


def close_step(
    planner: Planner, request: Settle, planned: States, done: States
) -> tuple[Metered, dict[str, Any]]:
    """The reply to the operator, and the step's row of steps.csv."""
    step, prices = request.step, request.prices
    base, buy, sell, imbalance = np.array(
        [[prices.base[0]], [prices.buy[0]], [prices.sell[0]], [request.imbalance_price[0]]]
    )
    rates = Rates(base, buy, sell, imbalance, planner.microgrid.grid.spec.lost_load_cost, step)
    row = account(planner.layout, planned, done, rates)
    row["absent"] = int(request.absent)
    import_kw, export_kw = request.import_kw + row["shortfall_kw"], request.export_kw
    if planner.rules.settlement == "metered":
        row["booked_kw"] = round(request.import_kw - request.export_kw, DIGITS) + 0.0
        import_kw, export_kw = row["import_kw"], row["export_kw"]
    metered = Metered(step=step, import_kw=import_kw, export_kw=export_kw)
    return metered, {"step": step, "time": planner.clock.time(step).isoformat(), **row}


class Ems:
    """The same state and the same requests always give the same replies."""

    def __init__(self, microgrid: Microgrid, clock: Clock, rules: Rules) -> None:
        self.planner = Planner(microgrid, clock, rules)
        self.device_states = {device.key: device.initial_state() for device in microgrid.devices}
        self._plan: Floats | None = None
        """The plan in force, from the next step on."""
        self._negotiation: Negotiation | None = None
        self._coordinated = False
        """Whether that plan was agreed under weights, and so leans on the others' plans."""
        self._whole_run: dict[str, Any] = {}
        """The one plan of `hindsight`, in the form that is saved once."""
        self._agreed: tuple[int, Floats] | None = None

    def state(self) -> dict[str, Any]:
        if self._whole_run:
            left = 0 if self._plan is None else self._plan.shape[1]
            return {"devices": self.device_states, "whole_run": self._whole_run, "steps_left": left}
        plan = {} if self._plan is None else self._saved(self._plan)
        state = {"devices": self.device_states, "plan": plan, "coordinated": self._coordinated}
        if warnings := self.planner.outlook.warnings:
            state["warnings"] = dict(warnings)
        outlook = self.planner.outlook.state()
        return state | {"outlook": outlook} if outlook else state

    def _saved(self, plan: Floats) -> dict[str, dict[str, list[float]]]:
        """Without the rows that are all zero, such as those of absent cars."""
        kept = np.count_nonzero(plan, axis=1)
        kept[self.planner.layout.grid["import"]] = True
        return {
            key: {name: plan[row].tolist() for name, row in own.items() if kept[row]}
            for key, own in self.planner.layout.rows.items()
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.planner.outlook.restore(state.get("outlook"))
        self.planner.outlook.warnings |= state.get("warnings", {})
        self.device_states, self._whole_run = state["devices"], state.get("whole_run", {})
        self._coordinated = state.get("coordinated", False)
        self._plan = self._negotiation = None
        if saved := self._whole_run or state["plan"]:
            # An older release's plan also lacks some slack variables, which were then zero.
            zeros = [0.0] * len(saved["grid"]["import"])
            plan = np.array([saved[key].get(name, zeros) for key, name in self.planner.layout.keys])
            left = state.get("steps_left", len(zeros))
            self._plan = plan[:, len(zeros) - left :] if left else None

    def open_window(self, step: int, steps: int) -> Negotiation:
        self._negotiation = Negotiation(self.planner, self.device_states, step, steps, self._plan)
        return self._negotiation

    @property
    def negotiation(self) -> Negotiation:
        if self._negotiation is None:
            raise RunError("the operator skipped round 0, which opens a window")
        return self._negotiation

    def plan(self, request: Plan) -> Offer:
        if request.round == 0:
            step, prices = request.step, request.prices
            self.planner.outlook.renew(step, self.device_states, prices, request.outlook)
            self.open_window(step, len(prices.base))
        return self.negotiation.offer(request)

    def settle(self, request: Settle) -> tuple[Metered, dict[str, Any]]:
        planner, layout, step = self.planner, self.planner.layout, request.step
        if self._negotiation is None and (self._plan is None or not planner.outlook.state()):
            # No round 0 has renewed it: the member is cut off, or resumes an older release's run.
            planner.outlook.renew(step, self.device_states, request.prices)
        agreed = self._agreed_plan(request)
        self._agreed = None
        if self._negotiation and not request.absent and request.round is not None:
            self._agreed, self._coordinated = (step, agreed.values), self._negotiation.coordinated
        if planner.rules.strategy == "hindsight" and not self._whole_run:
            self._whole_run = self._saved(agreed.values)
        planned = layout.by_device(agreed.values[:, 0])
        plan, done = self._carry_out(request, agreed.values, planned)
        metered, row = close_step(planner, request, planned, done)
        row["regret"] = round(agreed.regret, DIGITS)
        row["window_cost"] = round(agreed.gross_cost, DIGITS)
        self.device_states = {
            device.key: device.next_state(done[device.key], self.device_states[device.key])
            for device in planner.microgrid.devices
        }
        self._plan = plan[:, 1:] if plan.shape[1] > 1 else None
        self._negotiation = None
        return metered, row

    def _carry_out(
        self, request: Settle, plan: Floats, planned: States
    ) -> tuple[Floats, dict[str, Numbers]]:
        """The plan that holds from now on, and the devices' variables in this step."""
        planner, states, rules = self.planner, self.device_states, self.planner.rules
        booking, moment = Booking.of(request, planner), planner.moment(request.step)
        done = follow_plan(planner, planned, states, moment, booking)
        # What `shared` did not agree on, such as a day plan's later steps, is balanced locally.
        local = rules.balancing != "utility" and rules.strategy not in ("none", "hindsight")
        if not (rules.strategy == "rules" or (local and not request.absent)):
            return plan, done
        settled = done[planner.microgrid.grid.key]
        at_the_meter = rules.settlement == "metered" or rules.strategy == "rules"
        # A day plan may have missed news other than its forecasts', such as a car's arrival.
        fresh = rules.strategy != "dda" or request.round is not None
        if at_the_meter and fresh and self._goes_as_planned(planned, done, booking):
            return plan, done
        rates = planner.rates(request.prices, request.step, np.array(request.imbalance_price))
        balancing = Balancing(planner, states, moment, booking, plan, planner.planning_rates(rates))
        if at_the_meter:
            plan = balancing.at_the_meter(coordinated=self._coordinated)
        else:
            plan = balancing.within_booking(settled)
        return plan, follow_plan(
            planner, planner.layout.by_device(plan[:, 0]), states, moment, booking
        )

    def _goes_as_planned(self, planned: States, done: States, booking: Booking) -> bool:
        layout, grid = self.planner.layout, self.planner.microgrid.grid
        before, now = total_flows(layout, planned), total_flows(layout, done)
        miss_kw = abs(now.load - before.load) + abs(now.renewable - before.renewable)
        (low_kw, high_kw), net_kw = booking.wanted_kw, planned[grid.key]["net_import"]
        return bool(max(miss_kw, low_kw - net_kw, net_kw - high_kw) <= ROUNDING_KW)

    def window_rows(self) -> list[dict[str, Any]]:
        """The plan that was agreed in the step just settled: a row for each step of its window."""
        if self._agreed is None:
            return []
        (step, plan), layout, clock = self._agreed, self.planner.layout, self.planner.clock
        rows = []
        for ahead, column in enumerate(plan.T):
            planned = layout.by_device(column)
            net_kw = planned["grid"]["net_import"]
            planned["grid"] |= {"import": max(net_kw, 0.0), "export": max(-net_kw, 0.0)}
            columns = rounded(device_columns(layout, planned))
            when = {"step": step, "ahead": ahead, "time": clock.time(step + ahead).isoformat()}
            rows.append(when | {k: v for k, v in columns.items() if k not in SETTLED_ONLY})
        return rows

    def _agreed_plan(self, request: Settle) -> CheckedPlan:
        if request.round is not None and not request.absent:
            if self._negotiation is None or request.round not in self._negotiation.checked:
                raise RunError(f"the operator settled step {request.step} on an unchecked round")
            return self._negotiation.checked[request.round]
        if self._plan is not None:
            return CheckedPlan(self._plan, 0.0, 0.0)
        # Cut off until its plan ran out: it plans alone, at the prices that the others agreed.
        alone = self.open_window(request.step, len(request.prices.base))
        alone.offer(Plan(step=request.step, round=0, kind="commit", prices=request.prices))
        alone.offer(Plan(step=request.step, round=1, kind="regret", prices=request.prices))
        return alone.checked[1]
