"""What a policy sees: only what its member may know at the start of a step."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridaccord.agents.control.actuators import Actuator
from gridaccord.agents.devices.loads import CriticalLoad, FlexibleLoad
from gridaccord.agents.devices.renewables import Renewable
from gridaccord.agents.planning.planner import Planner, States
from gridaccord.arrays import Floats
from gridaccord.protocol.messages import Prices

Observation = dict[str, Floats]
CURVES = ("load_kw", "renewable_kw", "buy_price", "sell_price", "max_import_kw", "outage")


def price_rows(prices: Prices) -> Floats:
    return np.array([prices.base, prices.buy, prices.sell])


class Senses:
    def __init__(self, planner: Planner, actuators: Sequence[Actuator[Any]]) -> None:
        self._planner, self._microgrid, self._clock = planner, planner.microgrid, planner.clock
        self._actuators = [(each, each.key.replace(".", "/", 1)) for each in actuators]
        devices = planner.microgrid.devices
        self._loads = [each for each in devices if isinstance(each, CriticalLoad | FlexibleLoad)]
        self._sources = [each for each in devices if isinstance(each, Renewable)]

    def powers_kw(self, step: int, steps: int) -> tuple[Any, Any]:
        """Those of the loads, and of PV and wind: the measured step, and then forecasts."""
        series_kw = self._planner.forecast_kw(step, steps, known_steps=1)
        load_kw = -sum(each.spare_kw(series_kw) for each in self._loads)
        return load_kw, sum(each.spare_kw(series_kw) for each in self._sources)

    def curves(self, step: int, offered: Floats, outages: Sequence[Sequence[int]]) -> Floats:
        """A row for each of `CURVES` over the horizon.

        `offered` has a row each for the operator's base, buying and selling price.
        """
        horizon, grid = self._clock.horizon_steps, self._microgrid.grid
        steps = min(horizon, self._clock.steps - step)
        span, curves = slice(step, step + steps), np.zeros((len(CURVES), horizon))
        curves[0, :steps], curves[1, :steps] = self.powers_kw(step, steps)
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
        return curves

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
