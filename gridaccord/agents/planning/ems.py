"""A microgrid's energy management system: it answers the operator, and keeps the private state."""

from dataclasses import replace
from typing import Any

import numpy as np

from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.planning.negotiation import CheckedPlan, Negotiation
from gridaccord.agents.planning.planner import Planner
from gridaccord.agents.planning.realtime import (
    DIGITS,
    Booking,
    account,
    balance_locally,
    follow_plan,
)
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import RunError
from gridaccord.protocol.messages import Metered, Offer, Plan, Rules, Settle


class Ems:
    """The same state and the same requests always give the same replies."""

    def __init__(self, microgrid: Microgrid, clock: Clock, rules: Rules) -> None:
        self.planner = Planner(microgrid, clock, rules)
        self.device_states = {device.key: device.initial_state() for device in microgrid.devices}
        self._plan: Floats | None = None
        """The plan in force, from the next step on."""
        self._negotiation: Negotiation | None = None

    def state(self) -> dict[str, Any]:
        plan: dict[str, dict[str, list[float]]] = {}
        if self._plan is not None:
            for (key, name), row in zip(self.planner.layout.keys, self._plan.tolist(), strict=True):
                plan.setdefault(key, {})[name] = row
        return {"devices": self.device_states, "plan": plan}

    def restore(self, state: dict[str, Any]) -> None:
        self.device_states, plan = state["devices"], state["plan"]
        keys = self.planner.layout.keys
        self._plan = np.array([plan[key][name] for key, name in keys]) if plan else None
        self._negotiation = None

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
            self.open_window(request.step, len(request.prices.base))
        return self.negotiation.offer(request)

    def settle(self, request: Settle) -> tuple[Metered, dict[str, Any]]:
        planner, layout = self.planner, self.planner.layout
        agreed = self._agreed_plan(request)
        booking, moment = (
            Booking(request.import_kw, request.export_kw),
            planner.moment(request.step),
        )
        rates = planner.rates(request.prices, request.step, np.array(request.imbalance_price))
        plan = agreed.values
        planned = layout.by_device(plan[:, 0])
        done = follow_plan(layout, planned, self.device_states, moment, booking)
        if (
            planner.rules.balancing == "local"
            and planner.rules.strategy != "none"
            and not request.absent
        ):
            settled = done[planner.microgrid.grid.key]
            plan = balance_locally(planner, self.device_states, moment, plan, rates, settled)
            done = follow_plan(
                layout, layout.by_device(plan[:, 0]), self.device_states, moment, booking
            )
        first = {name: getattr(rates, name)[:1] for name in ("base", "buy", "sell", "imbalance")}
        row = account(layout, planned, done, replace(rates, **first))
        row["regret"] = round(agreed.regret, DIGITS)
        row["window_cost"] = round(agreed.gross_cost, DIGITS)
        row["absent"] = int(request.absent)
        self.device_states = {
            device.key: device.next_state(done[device.key], self.device_states[device.key])
            for device in planner.microgrid.devices
        }
        self._plan = plan[:, 1:] if plan.shape[1] > 1 else None
        self._negotiation = None
        metered = Metered(
            step=request.step,
            import_kw=request.import_kw + row["shortfall_kw"],
            export_kw=request.export_kw,
        )
        time = planner.clock.time(request.step).isoformat()
        return metered, {"step": request.step, "time": time, **row}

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
