"""The outlook: a relaxed plan that runs on past the window, and says what a window's end is worth.

It follows from its basis alone, so a resumed run finds the same values.
"""

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import EndValues
from gridaccord.agents.devices.hooks import Foresighted
from gridaccord.agents.own_devices.find import is_built_in
from gridaccord.agents.planning.long_model import LongModels, Unfit
from gridaccord.agents.planning.long_plan import LongPlan, Modeller, States, WindowEnd
from gridaccord.agents.planning.solvers.compiled import CompiledModel
from gridaccord.arrays import Flags, Floats
from gridaccord.clock import Clock
from gridaccord.protocol import messages
from gridaccord.protocol.messages import Prices
from gridaccord.wording import printable

STRATEGIES = ("dmpc", "alone", "dda")
RENEWAL_HOURS = (6, 24)
"""It is renewed after one window's length, but within these."""
VALUATIONS_A_WINDOW = 4
"""End values are reused in between: they are so far off that a step or two hardly matter."""
OUTAGE_NOTICE_DAYS = 7
MOST_COLUMNS = 30_000


@dataclass(frozen=True)
class _Basis:
    """What was known when it was made."""

    step: int
    devices: States
    prices: dict[str, list[float]]
    """The window's, by the names of `Prices`."""
    public_prices: dict[str, list[float]] | None
    outages: list[list[int]]


def _windows_served(clock: Clock, strategy: str) -> int:
    least, most = (math.ceil(hours / clock.step_hours) for hours in RENEWAL_HOURS)
    return {"dda": 1}.get(strategy, min(max(clock.horizon_steps, least), most))


def model_steps(clock: Clock, strategy: str) -> int:
    """The length of a microgrid's model: that of its near plan, or else of its window."""
    steps = clock.longest_window_steps(strategy)
    if strategy in STRATEGIES:
        steps += _windows_served(clock, strategy) + math.ceil(24 / clock.step_hours)
    return min(steps, clock.steps)


class Outlook:
    def __init__(
        self, planner: Modeller, strategy: str, compiled: Mapping[int, CompiledModel]
    ) -> None:
        self._planner, self._clock = planner, planner.clock
        self._day_steps = math.ceil(24 / self._clock.step_hours)
        self._windows = _windows_served(self._clock, strategy)
        self._near_steps = model_steps(self._clock, strategy)
        layout, contract = planner.layout, planner.layout.microgrid.contract
        devices = layout.microgrid.devices
        has_a_future = layout.stocks or layout.with_binaries or (contract and contract.charges)
        has_own = not all(is_built_in(type(device)) for device in devices)
        self._applies = strategy in STRATEGIES and bool(has_a_future or has_own)
        self._models = LongModels(layout, compiled if self._applies else {})
        self._telling = [device for device in devices if isinstance(device, Foresighted)]
        self.warnings: dict[str, str] = {}
        """What the user has been told in this run, by its subject."""
        self._basis: _Basis | None = None
        self._near: LongPlan | None = None
        self._doubted = False
        """Whether the fleet moves the prices that the near plan was made with."""
        self._valued: tuple[int, EndValues | None] | None = None
        """The latest window's end that was valued."""

    def state(self) -> dict[str, Any] | None:
        return vars(self._basis) if self._basis else None

    def restore(self, state: dict[str, Any] | None) -> None:
        self._basis, self._near, self._valued = _Basis(**state) if state else None, None, None

    def renew(
        self, step: int, states: States, prices: Prices, told: messages.Outlook | None = None
    ) -> None:
        """Before the window of `prices` is planned."""
        stop, basis = step + len(prices.base), self._basis
        if not self._applies or stop == self._clock.steps:
            return
        outages = told.outages if told else []
        if basis and stop in self._stops(basis):
            news = step > basis.step and any(each.news_until(step) > stop for each in self._telling)
            if not news and all(outage in basis.outages for outage in outages):
                return
        public = told.prices.model_dump() if told else None
        self.restore(vars(_Basis(step, states, prices.model_dump(), public, outages)))

    def _stops(self, basis: _Basis) -> range:
        """The ends of the windows that it serves. A run's first prices are a guess, soon mended."""
        first = basis.step + len(basis.prices["base"])
        return range(first, min(first + (self._windows if basis.step else 1), self._clock.steps))

    def cut_off(self, span: slice) -> Flags:
        """The steps of the outages that it knows."""
        flags = np.zeros(min(span.stop, self._clock.steps) - span.start, dtype=bool)
        for first, end in self._basis.outages if self._basis else ():
            flags[max(first - span.start, 0) : max(end - span.start, 0)] = True
        return flags

    def at(self, stop: int) -> WindowEnd:
        """For the window that ends before that step; blank if it serves no such window."""
        basis = self._basis
        if basis is None or stop not in (stops := self._stops(basis)):
            return WindowEnd()
        if self._valued is None or self._valued[0] > stop:
            self._near, self._valued = self._plan(basis), None
        if self._near is None:
            self._valued = stops[0], None
            return WindowEnd()
        # In order and with none left out, since each solve starts from the one before.
        stride = max(len(basis.prices["base"]) // VALUATIONS_A_WINDOW, 1)
        for each in range(self._valued[0] + stride if self._valued else stops[0], stop + 1, stride):
            self._valued = each, self._near.end_values(each, doubted=self._doubted)
        assert self._valued is not None
        return WindowEnd(self._valued[1], self._near.plan_from(stop))

    def _plan(self, basis: _Basis) -> LongPlan | None:
        """Without the users' devices that cannot follow it. None if it would then mislead."""
        reasons: dict[str, str] = {}
        plan = None
        while plan is None:
            try:
                plan = self._plan_without(basis, frozenset(reasons))
            except Unfit as unfit:
                if unfit.table in reasons:
                    break
                reasons[unfit.table] = unfit.reason
                continue
            rest = [table for table in self._models.own_tables if table not in reasons]
            if rest and not plan.is_whole:
                plan, reasons = None, reasons | dict.fromkeys(rest, "it had no solution")
        when = f"{self._clock.time(basis.step):%Y-%m-%d %H:%M}"
        for table, reason in reasons.items():
            self._warn(
                table,
                f"{table}: left out of the outlook, first at {when}, so what this device stores or "
                f"needs past a window is not planned for; see docs/own-device.md. Cause: {reason}",
            )
        if plan and plan.sheds_load and self._models.any_supplies(frozenset(reasons)):
            # It would hoard energy against a lack that the missing device covers.
            plan = None
        if not (plan and plan.is_whole):
            cause = "cannot do without what it left out" if plan is None else "has no solution"
            self._warn(
                "",
                f"the outlook {cause}, first at {when}, so stores may be left too empty at a "
                "window's end; raise clock.horizon_steps",
            )
        return plan

    def _warn(self, subject: str, text: str) -> None:
        if subject not in self.warnings:
            path = self._planner.layout.microgrid.path
            self.warnings[subject] = printable(f"warning: {path}: {text}")
            logging.getLogger("gridaccord").warning(self.warnings[subject])

    def _plan_without(self, basis: _Basis, left_out: frozenset[str]) -> LongPlan:
        """A day past its last window. What matters beyond that gets a far plan, which ends it."""
        planner, step, clock = self._planner, basis.step, self._clock
        last = self._stops(basis)[-1]
        stop = min(last + self._day_steps, clock.steps)
        far_steps = min(MOST_COLUMNS // len(planner.layout.keys), clock.steps)
        far_stop = min(self._far_stop(step, last), step + far_steps, clock.steps)
        prices, self._doubted = self._prices(basis, max(stop, far_stop) - step)

        def plan(stop: int, model_steps: int, end: WindowEnd | None) -> LongPlan:
            known = prices[:, : stop - step], self.cut_off(slice(step, stop))
            layout = self._models.get(model_steps, left_out)
            return LongPlan(planner, basis.devices, step, *known, layout, end)

        if far_stop <= stop:
            return plan(stop, self._near_steps, None)
        far = plan(far_stop, far_steps, None)
        return plan(stop, self._near_steps, WindowEnd(far.end_values(stop), far.plan_from(stop)))

    def _far_stop(self, step: int, last: int) -> int:
        """Where the devices' periods end, or a day after the coming spells without a connection."""
        microgrid, rest = self._planner.layout.microgrid, slice(step, self._clock.steps)
        connected = (microgrid.grid.max_import_kw[rest] > 0) & ~self.cut_off(rest)
        lost = np.flatnonzero(~connected[: last - step + OUTAGE_NOTICE_DAYS * self._day_steps])
        stops = [device.outlook_stop(last) for device in self._telling]
        if len(lost) and microgrid.grid.max_import_kw.any():
            back = lost[-1] + np.append(connected[lost[-1] :], True).argmax()
            stops.append(step + int(back) + self._day_steps)
        return max(stops, default=0)

    def _prices(self, basis: _Basis, steps: int) -> tuple[Floats, bool]:
        """The public prices plus the window's excess at that time of day, and if they may move."""
        seen, day = np.array([*basis.prices.values()]), self._day_steps
        window_steps, ahead = seen.shape[1], np.arange(steps)
        public = np.array([*basis.public_prices.values()]) if basis.public_prices else 0 * seen
        places = np.where(ahead < public.shape[1], ahead, (ahead - public.shape[1]) % day - day)
        public = public[:, places.clip(min=-public.shape[1])]
        now = public[:, :window_steps]
        on_top = seen - now
        if (seen[1] == seen[2]).all():
            # A community's one price lies anywhere between the two, unless a limit moves it.
            on_top[:] = seen[1] - seen[1].clip(now[2], now[1])
        # The prices of an outage say nothing of other days.
        ordinary = ~self.cut_off(slice(basis.step, basis.step + window_steps))
        ordinary &= (
            np.abs(seen).max(axis=0) < self._planner.layout.microgrid.grid.spec.lost_load_cost
        )
        usual = np.median(on_top[:, ordinary], axis=1) if ordinary.any() else np.zeros(3)
        on_top[:, ~ordinary] = usual[:, None]
        last_day = on_top[:, -day:] if window_steps >= day else np.tile(usual[:, None], day)
        base, buy, sell = public + np.hstack([on_top, last_day[:, ahead % day]])[:, :steps]
        varies = np.ptp(on_top[1]) > 1e-9 * np.abs(buy).max()
        return np.array([base, buy, np.minimum(sell, buy)]), bool(varies or not ordinary.all())
