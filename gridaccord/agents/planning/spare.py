"""What is spare for a day past a window: for on/off decisions, which the outlook cannot value."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gridaccord.agents.devices.base import Window
from gridaccord.agents.devices.generator import Generator
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.planning.forecast import SeriesForecast
from gridaccord.arrays import Flags, Floats

HOURS_AFTER = 25
"""To the end of the longest day."""
TOKEN_SHARE_OF_LOST_LOAD = 0.01


class Spare:
    def __init__(
        self, microgrid: Microgrid, series: Mapping[str, SeriesForecast], window_steps: int
    ) -> None:
        self._grid, devices = microgrid.grid, microgrid.devices
        self._steps_after = math.ceil(HOURS_AFTER / self._grid.clock.step_hours)
        lead_steps = window_steps + self._steps_after
        base_kw = {key: each.outlook_kw(lead_steps) for key, each in series.items()}
        self.kw: Floats = np.zeros(self._grid.clock.steps)
        """What the connection, PV and wind leave beside the loads, in each step of the run."""
        for device in devices:
            self.kw += device.spare_kw(base_kw)
        self._surplus_kw = np.maximum(self.kw - self._grid.max_import_kw, 0)
        self._generators = [device.spec for device in devices if isinstance(device, Generator)]
        self._storage_kw = sum(device.recharge_kw() for device in devices)

    def after(self, stop: int) -> slice:
        return slice(stop, min(stop + self._steps_after, self._grid.clock.steps))

    def added_to(self, window: Window, span: slice, cut_off: Flags | bool = False) -> Window:
        """The window with what is spare in `span`, of which an outage cuts some steps off."""
        return replace(
            window,
            spare_after_kw=self.kw[span] - self._grid.max_import_kw[span] * cut_off,
            surplus_after_kw=self._surplus_kw[span],
            backup_kw=sum(generator.max_kw for generator in self._generators),
            storage_kw=self._storage_kw,
        )

    def later_per_kwh(self, buy: Floats, span: slice) -> float:
        """The window's cheapest kWh: from the grid where there is one, else from a generator."""
        grid = self._grid
        if span.stop == grid.clock.steps:
            return 0.0
        if (connected := grid.max_import_kw[span] > 0).any():
            return max(float(buy[connected].min()), 0.0)
        fuel = [generator.c2 + generator.c1 * generator.min_kw for generator in self._generators]
        return min(fuel, default=TOKEN_SHARE_OF_LOST_LOAD * grid.spec.lost_load_cost)
