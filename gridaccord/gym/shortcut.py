"""Stepping with no market, where nobody plans and no member can affect another's bill."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from gridaccord.agents.control.controlled import ControlledEms
from gridaccord.agents.control.observation import Observation
from gridaccord.agents.devices.base import Rates
from gridaccord.arrays import Floats
from gridaccord.authoring.check import CheckedScenario
from gridaccord.gym.stepper import Stepper
from gridaccord.operator.coordination.tariff import Tariff


def make_stepper(checked: CheckedScenario, controlled: Sequence[str]) -> Stepper:
    spec = checked.public.spec
    coupled = spec.utility.a1 or spec.community or spec.feeder or spec.outage
    forecast_prices = spec.utility.published_at is not None
    books_each_step = spec.coordination.strategy in ("dmpc", "alone")
    if coupled or forecast_prices or not books_each_step or len(controlled) < len(spec.microgrids):
        return Stepper(checked, controlled)
    return Shortcut(checked, controlled)


class _Bill:
    """A member's billed costs, for each step of the run, as the terms that are not zero."""

    def __init__(self, member: ControlledEms, prices: Floats) -> None:
        layout = member.planner.layout
        lost_load = layout.microgrid.grid.spec.lost_load_cost
        # Under hindsight, prices are the true ones however late they are published.
        rates = Rates(prices[0], prices[1], prices[2], 0.0, lost_load, strategy="hindsight")
        costs = layout.costs(rates, billed_only=True)
        self._terms = [
            (*layout.keys[row], costs.linear[row].copy(), costs.quadratic.item(row, 0))
            for row in np.flatnonzero(costs.linear.any(axis=1) | costs.quadratic.any(axis=1))
        ]

    def cost(self, step: int, done: Mapping[str, Mapping[str, float]]) -> float:
        return float(
            sum(
                (linear.item(step) + quadratic * done[key][name]) * done[key][name]
                for key, name, linear, quadratic in self._terms
            )
        )


class Shortcut(Stepper):
    """It keeps only the wishes. A run folder comes from playing them through the market."""

    def __init__(self, checked: CheckedScenario, controlled: Sequence[str]) -> None:
        super().__init__(checked, controlled)
        tariff = Tariff.for_window(checked.public, 0, checked.public.clock.steps)
        self._fixed = np.array([tariff.a2, tariff.buy(tariff.a2), tariff.sell(tariff.a2)])
        self._bills = {name: _Bill(each, self._fixed) for name, each in self.controlled.items()}

    def begin(self, step: int) -> None:
        super().begin(step)
        self._wishes_kw: list[Mapping[str, list[float]]] = []

    def observe(self) -> dict[str, Observation]:
        prices = self._fixed[:, self.step :]
        return {name: each.observe(self.step, prices) for name, each in self.controlled.items()}

    def advance(self, wishes_kw: Mapping[str, list[float]]) -> dict[str, float]:
        costs = {}
        for name, member in self.controlled.items():
            member.act(wishes_kw[name])
            costs[name] = self._bills[name].cost(self.step, member.carry_out())
        self._wishes_kw.append(wishes_kw)
        self.step += 1
        return costs

    def write(self, out: Path | None) -> Path:
        replay = Stepper(self.checked, list(self.controlled))
        replay.begin(self.first_step)
        for wishes_kw in self._wishes_kw:
            replay.observe()
            replay.advance(wishes_kw)
        return replay.write(out)
