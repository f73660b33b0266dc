"""A member's own supplier: private prices on metered energy, and charges on the peak."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gridaccord.agents.devices.base import (
    Cost,
    Device,
    DeviceModel,
    Flows,
    Inputs,
    Numbers,
    Rates,
    Window,
)
from gridaccord.agents.devices.grid import UNOPTIMISED, Grid
from gridaccord.arrays import Flags, Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.scenario.sizes import MAX_PRICE
from gridaccord.series.spec import OverTime
from gridaccord.series.wall_clock import ClockTime, daily_periods, step_shares
from gridaccord.tables import KeyProblem, Table


class PeakChargeTable(Table):
    per_kw: float = Field(ge=0, le=MAX_PRICE)
    """The charge on each kW of a period's highest import."""
    period: Literal["day", "month"]
    """The local period that has one peak. It is paid in full even where the run cuts it."""
    start: ClockTime | None = None
    """The local time from which imports count each day; all day if left out."""
    end: ClockTime | None = None
    """The local time until which they count."""
    initial_kw: float = Field(0, ge=0, le=1e9)
    """The peak that the first period had reached before the run."""

    @model_validator(mode="after")
    def _require_both_times(self) -> Self:
        if (self.start is None) != (self.end is None):
            missing = "start" if self.start is None else "end"
            raise KeyProblem(missing, "is missing; give both start and end, or neither")
        return self


class ContractTable(Table):
    buy: OverTime
    """The price of an imported kWh, on top of what the operator charges."""
    sell: OverTime = 0.0
    """What an exported kWh earns, on top of what the operator pays. It may exceed `buy`."""
    peak_charge: list[PeakChargeTable] = Field([], max_length=20)
    """Charges on the highest import of each day or month."""


@dataclass(frozen=True)
class PeakCharge:
    spec: PeakChargeTable
    opens_period: Flags
    counts: Flags
    """Whether a step lies within the charged hours, wholly or in part."""

    @classmethod
    def on_clock(cls, spec: PeakChargeTable, clock: Clock) -> "PeakCharge":
        opens = np.append(True, clock.day_ends[:-1])
        if spec.period == "month":
            for step in np.flatnonzero(opens)[1:].tolist():
                opens[step] = clock.time(step).month != clock.time(step - 1).month
        counts = np.full(clock.steps, spec.start is None)
        if spec.start is not None and spec.end is not None:
            for period in daily_periods(clock, spec.start, spec.end):
                counts[step_shares(clock, period.start, period.end)[0]] = True
        return cls(spec, opens, counts)


class Contract(Device[ContractTable]):
    table = "contract"
    spec_type = ContractTable
    summary = "The microgrid's own supplier, whose prices stay private."
    totals = ("contract_cost", "peak_cost")

    def __init__(self, spec: ContractTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        self.buy_per_kwh, self.sell_per_kwh = (
            self.over_time(key, "price", least=-MAX_PRICE, most=MAX_PRICE)
            for key in ("buy", "sell")
        )
        self._tempting = self.sell_per_kwh > self.buy_per_kwh
        """Steps in which buying and selling at once would pay."""
        self._charges = [PeakCharge.on_clock(charge, clock) for charge in spec.peak_charge]

    def initial_state(self) -> Numbers:
        return {f"peak{index}": 0.0 for index in range(len(self._charges))}

    def constrain(self, model: DeviceModel) -> None:
        """All of it depends on the meter, and so stands in `connect`."""

    def connect(self, model: DeviceModel, metered: Any, grid: Grid) -> None:
        """`metered` is the net import at the meter."""
        import_kw, export_kw = float(grid.max_import_kw.max()), float(grid.max_export_kw.max())
        bought, sold = (
            model.variable("bought", upper=import_kw),
            model.variable("sold", upper=export_kw),
        )
        model.require(bought - sold == metered)
        if self._tempting.any():
            importing, harmless = model.binary("importing"), model.series("harmless")
            model.require(
                bought <= import_kw * (importing + harmless),
                sold <= export_kw * (1 - importing + harmless),
                importing <= 1 - harmless,
            )
        for index, charge in enumerate(self._charges):
            most_kw = max(import_kw, charge.spec.initial_kw)
            peak = model.variable(f"peak{index}", model.series(f"initial{index}"), most_kw)
            rise = model.variable(f"rise{index}", upper=most_kw)
            model.require(
                peak >= bought - most_kw * model.series(f"exempt{index}"),
                peak <= model.previous(peak, model.number(f"peak{index}")) + rise,
                peak <= most_kw * model.series(f"continues{index}") + rise,
            )

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows()

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        inputs: Inputs = {**state, "harmless": (~self._tempting[window.span]).astype(float)}
        for index, charge in enumerate(self._charges):
            inputs[f"exempt{index}"] = (~charge.counts[window.span]).astype(float)
            inputs[f"continues{index}"] = (~charge.opens_period[window.span]).astype(float)
            first = np.arange(window.step, window.span.stop) == 0
            inputs[f"initial{index}"] = charge.spec.initial_kw * first
        return inputs

    def costs(self, rates: Rates) -> dict[str, Cost]:
        if rates.strategy in UNOPTIMISED:
            return {}
        hours = self.clock.step_hours
        return {
            "bought": Cost(self.buy_per_kwh[rates.span] * hours),
            "sold": Cost(-self.sell_per_kwh[rates.span] * hours),
            **{f"rise{index}": Cost(each.spec.per_kw) for index, each in enumerate(self._charges)},
        }

    def round_binaries(self, relaxed: Mapping[str, Floats], inputs: Inputs) -> dict[str, Floats]:
        if "importing" not in relaxed:
            return {}
        importing = (relaxed["bought"] > relaxed["sold"]) & (inputs["harmless"] == 0)
        return {"importing": importing.astype(float)}

    def read_meter(self, planned: Numbers, state: Numbers, step: int, net_kw: float) -> Numbers:
        """Its variables at the meter's reading. A rise is booked in the step that causes it."""
        done = planned | {"bought": max(net_kw, 0.0), "sold": max(-net_kw, 0.0), "peak_cost": 0.0}
        for index, charge in enumerate(self._charges):
            before_kw = 0.0 if charge.opens_period[step] else state[f"peak{index}"]
            initial_kw = 0.0 if step else charge.spec.initial_kw
            peak_kw = max(before_kw, initial_kw, done["bought"] if charge.counts[step] else 0.0)
            done[f"peak{index}"], done[f"rise{index}"] = peak_kw, peak_kw - before_kw
            done["peak_cost"] += charge.spec.per_kw * (peak_kw - before_kw)
        per_hour = self.buy_per_kwh[step] * done["bought"] - self.sell_per_kwh[step] * done["sold"]
        return done | {"contract_cost": float(per_hour) * self.clock.step_hours + done["peak_cost"]}

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        return {name: done[name] for name in state}

    def columns(self, done: Numbers) -> Numbers:
        return {name: done[name] for name in self.totals if name in done}
