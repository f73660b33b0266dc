"""A feeder as settlement sees it. Importing this loads the power flow library."""

from collections.abc import Mapping

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.feeder.settlement import FeederStep
from gridaccord.operator.coordination.records import Row
from gridaccord.operator.coordination.settlement.grid_step import Bounds, Reading
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.scenario.public import PublicScenario


class OnFeeder:
    def __init__(
        self,
        scenario: PublicScenario,
        step: int,
        tariff: Tariff,
        booked_kw: Floats,
        prices: Mapping[str, float],
    ) -> None:
        """`prices` are those of the members that agreed one."""
        self._names = names = scenario.spec.microgrids
        self._step = flow = FeederStep(scenario, step, tariff, self._by_name(booked_kw), prices)
        self.utility_kw, self.base_price = flow.utility_kw, flow.base_price
        priced = float(scenario.spec.coordination.holds_limits)
        self.congestion_price = priced * flow.congestion_price
        self.member_price = np.array([flow.prices[name] for name in names])
        self.member_congestion_price = priced * np.array([flow.congestion_prices[n] for n in names])
        self.columns: Row = {"binding_limit": flow.binding_limit if priced else ""}

    def bounds(self, size_kw: Floats) -> Bounds:
        bounds = self._step.bounds()
        return [bounds[name] for name in self._names]

    def meter(self, net_import_kw: Floats) -> Reading:
        flow = self._step.meter(self._by_name(net_import_kw))
        return Reading(flow.utility_kw, {"buses.csv": flow.buses, "lines.csv": flow.lines})

    def _by_name(self, values: Floats) -> dict[str, float]:
        return dict(zip(self._names, values.tolist(), strict=True))
