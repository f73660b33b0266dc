"""Work on the next window while the operator is still settling the last step.

None of it changes a result: what was prepared is used only for the very request it was made for.
"""

import time
from collections.abc import Callable
from contextlib import suppress

from gridaccord.agents.own_devices.find import is_built_in
from gridaccord.agents.planning.negotiation import Negotiation
from gridaccord.agents.planning.planner import Planner
from gridaccord.errors import InputError, RunError
from gridaccord.protocol.messages import Offer, Plan, Prices

QUICK_SECONDS = 0.01
"""A longer solve would keep the agent from hearing that it is to stop."""


class HeadStart:
    def __init__(self, planner: Planner) -> None:
        self._clock = planner.clock
        # Users' code is called only when the operator asks, and so as often in every run.
        specs = planner.microgrid.spec.device_specs()
        self._applies = planner.rules.strategy == "dmpc" and all(
            is_built_in(kind) and not getattr(table, "forecaster", None) for kind, _, table in specs
        )
        self.forget()

    def forget(self) -> None:
        self._opening: Plan | None = None
        self._expected: Plan | None = None
        self._foreseeable, self._seconds = False, 0.0
        self._window: Negotiation | None = None
        self._offer: Offer | None = None

    def prepare(self, step: int, open_window: Callable[[int, int], Negotiation]) -> None:
        """Open the window. Where the prices have been repeating from day to day, plan it too."""
        steps = self._clock.window_steps(step, "dmpc")
        self._window = self._offer = None
        if not self._applies or not steps:
            return
        self._expected = self._moved_on(step, steps)
        # The request itself will meet the same error.
        with suppress(InputError, RunError):
            window = open_window(step, steps)
            if self._expected and self._foreseeable and self._seconds < QUICK_SECONDS:
                self._offer = self._timed(window, self._expected)
            self._window = window

    def open(
        self, request: Plan, open_window: Callable[[int, int], Negotiation]
    ) -> tuple[Negotiation, Offer]:
        """Answer a window's round 0."""
        window, offer, steps = self._window, self._offer, len(request.prices.base)
        self._window = self._offer = None
        self._opening, self._foreseeable = request, request == self._expected
        if window and offer and self._foreseeable:
            return window, offer
        if (
            offer
            or not window
            or (window.window.step, window.window.steps) != (request.step, steps)
        ):
            window = open_window(request.step, steps)
        return window, self._timed(window, request)

    def _timed(self, window: Negotiation, request: Plan) -> Offer:
        began = time.perf_counter()
        offer = window.offer(request)
        self._seconds = time.perf_counter() - began
        return offer

    def _moved_on(self, step: int, steps: int) -> Plan | None:
        """The last opening, with its new step priced as a day before, or else as the last."""
        last = self._opening
        if last is None or last.step != step - 1 or last.kind != "commit" or last.weight:
            return None
        day_steps = round(24 / self._clock.step_hours)
        back = day_steps if len(last.prices.base) >= day_steps else 1
        moved = {name: [*old[1:], old[-back]][:steps] for name, old in vars(last.prices).items()}
        return Plan(step=step, round=0, kind="commit", prices=Prices(**moved))
