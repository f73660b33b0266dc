"""A controlled member acts first. It then offers that exchange, and its forecast for later."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridaccord.agents.control.controls import Controls
from gridaccord.agents.control.observation import Observation, Senses, price_rows
from gridaccord.agents.control.policy import Policy
from gridaccord.agents.devices.base import Moment, Numbers
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.planning.ems import close_step
from gridaccord.agents.planning.planner import Planner
from gridaccord.agents.planning.realtime import Booking, follow_plan
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.plugins import users_code
from gridaccord.protocol.messages import Metered, Offer, Outlook, Plan, Prices, Rules, Settle


@dataclass
class _Step:
    """What the member has seen of the present step, and then decided."""

    moment: Moment
    curves: Floats
    prices: tuple[float, float, float]
    wishes_kw: list[float] = field(default_factory=list)
    limits_kw: tuple[float, float] = (0.0, 0.0)
    planned: dict[str, Numbers] = field(default_factory=dict)


class ControlledEms:
    """It stands in for an `Ems`. With no `policy`, its owner calls `observe` and `act`."""

    def __init__(
        self, microgrid: Microgrid, clock: Clock, rules: Rules, policy: Policy | None = None
    ) -> None:
        self.planner, self._policy = Planner(microgrid, clock, rules), policy
        self.controls = Controls(self.planner.layout)
        self._senses = Senses(self.planner, self.controls.actuators)
        self.device_states = {device.key: device.initial_state() for device in microgrid.devices}
        self._now: _Step | None = None
        self._outages: list[list[int]] = []

    def state(self) -> dict[str, Any]:
        return {"devices": self.device_states, "plan": {}, "outages": self._outages}

    def restore(self, state: dict[str, Any]) -> None:
        self.device_states, self._outages, self._now = state["devices"], state["outages"], None

    def hear(self, outlook: Outlook | None) -> None:
        self._outages = outlook.outages if outlook else []

    def window_rows(self) -> list[dict[str, Any]]:
        return []

    def observe(self, step: int, offered: Floats) -> Observation:
        """`offered` are the first prices that the operator names for this step, a row each."""
        curves = self._senses.curves(step, offered, self._outages)
        # As under `rules`, no level is kept for it.
        moment = Moment(step, self.planner.actual_kw(step), strategy="rules")
        self._now = _Step(moment, curves, (offered.item(0), curves.item(2, 0), curves.item(3, 0)))
        return self._senses.observe(step, self.device_states, curves)

    @property
    def _present(self) -> _Step:
        assert self._now is not None
        return self._now

    def act(self, wishes_kw: list[float]) -> None:
        now, grid = self._present, self.planner.microgrid.grid
        step, now.wishes_kw = now.moment.step, wishes_kw
        self._fit_to((-grid.max_export_kw.item(step), grid.max_import_kw.item(step)))

    def _fit_to(self, limits_kw: tuple[float, float]) -> None:
        now = self._present
        now.limits_kw = limits_kw
        now.planned = self.controls.variables(
            now.wishes_kw, self.device_states, now.moment, limits_kw, now.prices
        )

    def _ask_policy(self, step: int, offered: Prices) -> None:
        assert self._policy is not None
        observation = self.observe(step, price_rows(offered))
        origin = Origin(self.planner.microgrid.path, "controller")
        with users_code(origin, f"failed at step {step}"):
            action = self._policy(observation)
        self.act(self.controls.wishes_kw(action, f"{origin}: its action at step {step}"))

    def offer_kw(self, steps: int) -> Floats:
        """Its net import over a window: as decided now, and later with idle devices."""
        now, grid = self._present, self.planner.microgrid.grid
        step, (load_kw, renewable_kw) = now.moment.step, now.curves[:2, :steps]
        if len(load_kw) < steps:
            load_kw, renewable_kw = self._senses.powers_kw(step, steps)
        span = slice(step, step + steps)
        net_kw: Floats = np.maximum(load_kw - renewable_kw, -grid.max_export_kw[span])
        net_kw = np.minimum(net_kw, grid.max_import_kw[span])
        net_kw[0] = now.planned[grid.key]["net_import"]
        return net_kw.round(6)

    def plan(self, request: Plan) -> Offer:
        if self._policy and (request.round == 0 or self._now is None):
            self.hear(request.outlook)
            self._ask_policy(request.step, request.prices)
        net_kw = self.offer_kw(len(request.prices.base))
        import_kw, export_kw = (np.maximum([net_kw, -net_kw], 0) + 0.0).tolist()
        return Offer(
            step=request.step,
            round=request.round,
            import_kw=import_kw,
            export_kw=export_kw,
            load_settled=True,
            battery_settled=True,
            generator_settled=True,
        )

    def settle(self, request: Settle) -> tuple[Metered, dict[str, Any]]:
        if self._now is None:
            self._ask_policy(request.step, request.prices)
        booking = Booking.of(request, self.planner)
        if request.firm:
            self._fit_to((booking.least_kw, booking.most_kw))
        planned = self._present.planned
        return close_step(self.planner, request, planned, self.carry_out(booking))

    def carry_out(self, booking: Booking | None = None) -> dict[str, Numbers]:
        """Every device's variables in the step. By default it is booked as it decided."""
        now, states = self._present, self.device_states
        if booking is None:
            net_kw = now.planned[self.planner.microgrid.grid.key]["net_import"]
            booking = Booking(max(net_kw, 0.0), max(-net_kw, 0.0), *now.limits_kw, now.limits_kw)
        done = follow_plan(self.planner, now.planned, states, now.moment, booking)
        self.device_states = {
            device.key: device.next_state(done[device.key], states[device.key])
            for device in self.planner.microgrid.devices
        }
        self._now = None
        return done
