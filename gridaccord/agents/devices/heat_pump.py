"""A heat pump that heats or cools one store of heat: a building, or a tank."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from gridaccord.agents.devices.base import (
    Cost,
    Device,
    DeviceModel,
    Flows,
    Inputs,
    Moment,
    NamedTable,
    Numbers,
    Rates,
    Window,
)
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.spec import OverTime
from gridaccord.tables import KeyProblem

ROUNDING_K = 1e-5
TOKEN = 1e-6
"""A cost too small to steer, which keeps a variable at its least."""
COLDEST_C = -273.15
COP_RANGE = {"least": 0.01, "most": 100}


class HeatPumpTable(NamedTable):
    max_kw: float = Field(ge=0, le=1e9)
    """The highest electric power for heating; 0 if it only cools."""
    cop: OverTime | None = None
    """The heat delivered for each kWh of electricity."""
    outdoor_c: OverTime
    """The temperature of the surroundings."""
    loss_kw_per_k: float = Field(gt=0)
    """The heat that is lost for each kelvin above the surroundings."""
    capacity_kwh_per_k: float = Field(gt=0)
    """The heat that raises the temperature by one kelvin."""
    initial_c: float = Field(ge=COLDEST_C)
    """The temperature at the start."""
    min_c: OverTime
    """The lowest comfortable temperature at each step's end."""
    max_c: OverTime
    """The highest comfortable temperature."""
    discomfort_cost: float = Field(10, ge=0)
    """The cost of one kelvin outside that band for one hour."""
    max_cooling_kw: float = Field(0, ge=0, le=1e9)
    """The highest electric power for cooling."""
    cooling_cop: OverTime | None = None
    """The heat removed for each kWh of electricity."""
    gain_kw: OverTime = 0.0
    """Heat that comes in from elsewhere, such as sun and people."""
    draw_kw: OverTime = 0.0
    """Heat that is taken out, such as hot water from a tank."""

    @model_validator(mode="after")
    def _require_cops(self) -> Self:
        if self.max_kw and self.cop is None:
            raise KeyProblem("cop", "is missing; give the heat for each kWh, such as 3")
        if self.max_cooling_kw and self.cooling_cop is None:
            raise KeyProblem("cooling_cop", "is missing; give the heat removed a kWh, such as 3")
        if self.cooling_cop is not None and "max_cooling_kw" not in self.model_fields_set:
            raise KeyProblem("max_cooling_kw", "is missing; add it, or remove cooling_cop")
        return self


class HeatPump(Device[HeatPumpTable]):
    """T' = a·T + (1 − a)·(outdoor + heat/H), with a = exp(−H·Δt/C)."""

    table = "heat_pump"
    spec_type = HeatPumpTable
    summary = "A heat pump that keeps a building or a tank within a band of temperature."
    gives_way = True
    totals = ("heat_pump_kw", "discomfort_kh")

    def __init__(self, spec: HeatPumpTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        self._given_c = {
            key: self.over_time(key, "temperature", least=COLDEST_C)
            for key in ("outdoor_c", "min_c", "max_c")
        }
        self._keep_stricter_bounds()
        self._refuse_empty_band()
        lost = -math.expm1(-spec.loss_kw_per_k * clock.step_hours / spec.capacity_kwh_per_k)
        self._kept = 1 - lost
        k_per_kw = lost / spec.loss_kw_per_k
        gain_kw, draw_kw = (self.over_time(key, "power", least=0) for key in ("gain_kw", "draw_kw"))
        self._drift_k = lost * self._given_c["outdoor_c"] + k_per_kw * (gain_kw - draw_kw)
        self._max_kw: Numbers = {}
        self._k_per_kw: dict[str, Floats] = {}
        """For each mode that it has, what a kW of electricity adds to each step's T'."""
        for mode, sign, max_kw, cop in (
            ("heating", 1, spec.max_kw, "cop"),
            ("cooling", -1, spec.max_cooling_kw, "cooling_cop"),
        ):
            if max_kw:
                self._max_kw[mode] = max_kw
                self._k_per_kw[mode] = sign * k_per_kw * self.over_time(cop, "ratio", **COP_RANGE)

    def _refuse_empty_band(self) -> None:
        low, high = self._given_c["min_c"], self._given_c["max_c"]
        if (low > high).any():
            step = int((low > high).argmax())
            raise self.origin.child("min_c").error(
                f"{low[step]:g} is above max_c ({high[step]:g}) at "
                f"{self.clock.time(step):%Y-%m-%d %H:%M}; lower it or raise that"
            )

    def _keep_stricter_bounds(self) -> None:
        """Where a band of local time changes within a step. Its mean would be no stated bound."""
        low, high = self._by_minute("min_c"), self._by_minute("max_c")
        # Two bands that no one temperature keeps leave it to the one at the step's end.
        fits = low.max(axis=1) <= high.min(axis=1)
        self._given_c["min_c"][:] = np.where(fits, low.max(axis=1), low[:, -1])
        self._given_c["max_c"][:] = np.where(fits, high.min(axis=1), high[:, -1])

    def _next_c(self, step: int, before_c: float, power_kw: Numbers) -> float:
        pumped_k = sum(self._k_per_kw[mode][step] * kw for mode, kw in power_kw.items())
        return float(self._kept * before_c + self._drift_k[step] + pumped_k)

    def _power_to_reach(self, step: int, before_c: float, low_c: float, high_c: float) -> Numbers:
        free_c = self._next_c(step, before_c, {})
        lack_k = min(max(free_c, low_c), high_c) - free_c
        return {
            mode: min(max(float(lack_k / self._k_per_kw[mode][step]), 0.0), max_kw)
            for mode, max_kw in self._max_kw.items()
        }

    def _thermostat_kw(self, span: slice, now_c: float) -> dict[str, Floats]:
        """Each mode's power if it does only what each step's band asks."""
        powers = []
        for step in range(span.start, span.stop):
            band = self._given_c["min_c"][step], self._given_c["max_c"][step]
            powers.append(self._power_to_reach(step, now_c, *band))
            now_c = self._next_c(step, now_c, powers[-1])
        return {mode: np.array([power[mode] for power in powers]) for mode in self._max_kw}

    def initial_state(self) -> Numbers:
        return {"temperature": self.spec.initial_c}

    def constrain(self, model: DeviceModel) -> None:
        """A plan may count on power that it then forgoes, at just under the cost of lost load.

        That caps what a kWh is worth to it, so no load is shed for comfort, here or elsewhere.
        """
        temperature = model.variable("temperature", lower=None)
        after = self._kept * model.previous(temperature, model.number("temperature"))
        after += model.series("drift")
        for mode in self._max_kw:
            asked = model.variable(
                mode, model.series(f"least_{mode}"), model.series(f"most_{mode}")
            )
            model.require(model.variable(f"forgone_{mode}") <= asked)
            after += model.scaled(f"{mode}_k", asked, by=f"{mode}_k_per_kw")
        own = model.variables
        if len(self._max_kw) == 2:
            heats = model.binary("heats", loose=True)
            model.require(
                own["heating"] <= self.spec.max_kw * heats,
                own["cooling"] <= self.spec.max_cooling_kw * (1 - heats),
            )
        for key in self._given_c:
            model.require(model.variable(key, lower=None) == model.series(key))
        outside = model.variable("outside")
        model.require(
            temperature == after,
            outside >= own["min_c"] - temperature,
            outside >= temperature - own["max_c"],
        )

    def _power_kw(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        return {mode: variables[mode] - variables[f"forgone_{mode}"] for mode in self._max_kw}

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows(load=sum(self._power_kw(variables).values()))

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        span = window.span
        given: Inputs = {key: values[span] for key, values in self._given_c.items()}
        unaided_kw = {}
        if window.strategy in ("none", "rules"):
            unaided_kw = self._thermostat_kw(span, state["temperature"])
        for mode, max_kw in self._max_kw.items():
            given[f"least_{mode}"] = unaided_kw.get(mode, 0.0)
            given[f"most_{mode}"] = unaided_kw.get(mode, max_kw)
            given[f"{mode}_k_per_kw"] = self._k_per_kw[mode][span]
        return {**given, **state, "drift": self._drift_k[span]}

    def costs(self, rates: Rates) -> dict[str, Cost]:
        hours, per_kh = self.clock.step_hours, self.spec.discomfort_cost
        unaided = rates.strategy in ("none", "rules")
        forgone = Cost((4 * rates.buy if unaided else 0.9 * rates.lost_load) * hours, billed=False)
        return {
            "outside": Cost(per_kh * hours, planned=None if per_kh and not unaided else TOKEN),
            **{f"forgone_{mode}": forgone for mode in self._max_kw},
        }

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats:
        powers = self._thermostat_kw(slice(0, self.clock.steps), self.spec.initial_c)
        return -sum(powers.values(), np.zeros(self.clock.steps))

    def round_binaries(self, relaxed: Mapping[str, Floats], inputs: Inputs) -> dict[str, Floats]:
        if "heats" not in relaxed:
            return {}
        return {"heats": (relaxed["heating_k"] + relaxed["cooling_k"] >= 0).astype(float)}

    def realise(self, planned: Numbers, state: Numbers, moment: Moment) -> Numbers:
        """It steers to the planned temperature, which makes up for power that it once lacked."""
        step, before_c, aim_c = moment.step, state["temperature"], planned["temperature"]
        power_kw = self._power_kw(planned)
        forgoes = any(planned[f"forgone_{mode}"] > 1e-5 * kw for mode, kw in self._max_kw.items())
        if not forgoes and abs(self._next_c(step, before_c, power_kw) - aim_c) > ROUNDING_K:
            band = (planned["min_c"], planned["max_c"]) if moment.passive else (aim_c, aim_c)
            power_kw = self._power_to_reach(step, before_c, *band)
        power_kw = {mode: max(kw - moment.unsupplied_kw, 0.0) for mode, kw in power_kw.items()}
        after_c = self._next_c(step, before_c, power_kw)
        outside_k = max(planned["min_c"] - after_c, after_c - planned["max_c"])
        return {
            **planned,
            **power_kw,
            **{f"forgone_{mode}": 0.0 for mode in power_kw},
            "temperature": after_c,
            "outside": outside_k if outside_k > ROUNDING_K else 0.0,
        }

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        return {"temperature": done["temperature"]}

    def columns(self, done: Numbers) -> Numbers:
        power_kw = self._power_kw(done)
        return {
            "task_kw": sum(power_kw.values()),
            "heat_pump_kw": sum(power_kw.values()),
            "cooling_kw": power_kw.get("cooling", 0.0),
            "temperature_c": done["temperature"],
            **{key: done[key] for key in self._given_c},
            "discomfort_kh": done["outside"] * self.clock.step_hours,
        }
