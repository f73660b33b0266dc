"""What a policy sees: only what its member may know at the start of a step."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridaccord.agents.control.actuators import Actuator
from gridaccord.agents.devices.loads import CriticalLoad, FlexibleLoad
from gridaccord.agents.devices.renewables import Renewable
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.planning.forecast import SeriesForecast
from gridaccord.agents.planning.planner import States
from gridaccord.arrays import Floats
from gridaccord.protocol.messages import Prices

Observation = dict[str, Floats]
CURVES = ("load_kw", "renewable_kw", "buy_price", "sell_price", "max_import_kw", "outage")


def price_rows(prices: Prices) -> Floats:
    return np.array([prices.base, prices.buy, prices.sell])


class Senses:
    def __init__(self, microgrid: Microgrid, actuators: Sequence[Actuator[Any]]) -> None:
        self._microgrid, self._clock = microgrid, microgrid.grid.clock
        self._actuators = [(each, each.key.replace(".", "/", 1)) for each in actuators]
        self._series = [
            (isinstance(each, Renewable), each.key, SeriesForecast(microgrid.name, each, profile))
            for each in microgrid.devices
            if (profile := each.profile)
        ]
        flexible = next((d.spec for d in microgrid.devices if isinstance(d, FlexibleLoad)), None)
        self._flexible_share = (flexible and flexible.share_of_critical) or 0.0

    def add_powers(self, step: int, load_kw: Floats, renewable_kw: Floats) -> dict[str, float]:
        """Add the measured step, and then forecasts. Returns what was measured, by device."""
        measured_kw = {}
        for is_source, key, series in self._series:
            total_kw = renewable_kw if is_source else load_kw
            measured_kw[key] = series.actual_kw.item(step)
            total_kw[0] += measured_kw[key]
            if len(total_kw) > 1:
                total_kw[1:] += series.forecast_kw(step + 1, len(total_kw) - 1)
            if self._flexible_share and key == CriticalLoad.table:
                total_kw *= 1 + self._flexible_share
        return measured_kw

    def curves(
        self, step: int, offered: Floats, outages: Sequence[Sequence[int]]
    ) -> tuple[Floats, dict[str, float]]:
        """A row for each of `CURVES` over the horizon, and what was measured.

        `offered` has a row each for the operator's base, buying and selling price.
        """
        horizon, grid = self._clock.horizon_steps, self._microgrid.grid
        steps = min(horizon, self._clock.steps - step)
        span, curves = slice(step, step + steps), np.zeros((len(CURVES), horizon))
        measured_kw = self.add_powers(step, curves[0, :steps], curves[1, :steps])
        priced = min(steps, offered.shape[1])
        curves[2:4, :priced] = offered[1:, :priced]
        if priced < steps:
            curves[2:4, priced:] = offered[1:, -1:]
        if contract := self._microgrid.contract:
            buy, sell = contract.known_prices(span, "dmpc")
            curves[2, :steps] += buy
            curves[3, :steps] += sell
        curves[4, :steps] = grid.max_import_kw[span]
        for first, stop in outages:
            curves[5, max(first - step, 0) : max(stop - step, 0)] = 1
        if steps < horizon:
            curves[:, steps:] = curves[:, steps - 1 : steps]
        return curves, measured_kw

    def observe(self, step: int, states: States, curves: Floats) -> Observation:
        """The caller may keep and change its arrays."""
        time = self._clock.time(step)
        numbers = {
            "hour": time.hour + time.minute / 60,
            "weekday": time.weekday(),
            "month": time.month,
        }
        for actuator, name in self._actuators:
            for key, value in actuator.observe(states[actuator.key], step).items():
                numbers[f"{name}/{key}"] = value
        if contract := self._microgrid.contract:
            for key, value in states[contract.key].items():
                numbers[f"contract/{key}"] = value
        entries = [*np.array([*numbers.values()], dtype=float)[:, None], *curves.copy()]
        return dict(zip([*numbers, *CURVES], entries, strict=True))
