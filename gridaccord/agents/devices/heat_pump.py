"""A heat pump that heats or cools one store of heat: a building, or a tank."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import (
    Cost,
    Device,
    DeviceModel,
    Flows,
    Inputs,
    Moment,
    Numbers,
    Rates,
    Window,
)
from gridaccord.agents.devices.compressor import Compressor
from gridaccord.agents.devices.heat_pump_table import COLDEST_C, HeatPumpTable
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.bands import Bands, band_means
from gridaccord.series.load import load_values

ROUNDING_K = 1e-5
TOKEN = 1e-6
"""A cost too small to steer, which keeps a variable at its least."""
GIVEN_C = ("outdoor_c", "min_c", "max_c")
COP_RANGE = {"least": 0.01, "most": 100}


class HeatPump(Device[HeatPumpTable]):
    """T' = a·T + (1 − a)·(outdoor + heat/H), with a = exp(−H·Δt/C)."""

    table = "heat_pump"
    spec_type = HeatPumpTable
    summary = "A heat pump that keeps a building or a tank within a band of temperature."
    gives_way = True
    totals = ("heat_pump_kw", "discomfort_kh")
    is_fed = False
    """Whether another device links to it, and so may give it heat."""

    def __init__(self, spec: HeatPumpTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        for key in GIVEN_C:
            self.over_time(key, "temperature", least=COLDEST_C)
        self._keep_stricter_bounds()
        self._refuse_empty_band()
        lost = -math.expm1(-spec.loss_kw_per_k * clock.step_hours / spec.capacity_kwh_per_k)
        self._kept = 1 - lost
        self._k_per_heat_kw = k_per_kw = lost / spec.loss_kw_per_k
        gain_kw, draw_kw = (self.over_time(key, "power", least=0) for key in ("gain_kw", "draw_kw"))
        self._drift_k = lost * self.values["outdoor_c"] + k_per_kw * (gain_kw - draw_kw)
        self.max_kw: Numbers = {}
        self._k_per_kw: dict[str, Floats] = {}
        """For each mode that it has, what a kW of electricity adds to each step's T'."""
        for mode, sign, max_kw, cop in (
            ("heating", 1, spec.max_kw, "cop"),
            ("cooling", -1, spec.max_cooling_kw, "cooling_cop"),
        ):
            if max_kw:
                self.max_kw[mode] = max_kw
                self._k_per_kw[mode] = sign * k_per_kw * self.over_time(cop, "ratio", **COP_RANGE)
        self.compressor: Compressor | None = None
        if spec.min_kw and self.max_kw:
            most_kw = max(self.max_kw.values())
            self.compressor = Compressor(spec.min_kw, most_kw, spec.min_up_hours, clock.step_hours)

    def _refuse_empty_band(self) -> None:
        low, high = self.values["min_c"], self.values["max_c"]
        if (low > high).any():
            step = int((low > high).argmax())
            raise self.origin.child("min_c").error(
                f"{low[step]:g} is above max_c ({high[step]:g}) at "
                f"{self.clock.time(step):%Y-%m-%d %H:%M}; lower it or raise that"
            )

    def _keep_stricter_bounds(self) -> None:
        """Where a band changes within a step. Its mean would be no stated bound."""
        low, high = self._within_steps("min_c"), self._within_steps("max_c")
        # Two bands that no one temperature keeps leave it to the one at the step's end.
        fits = low.max(axis=1) <= high.min(axis=1)
        # Not in place: a file's means are the fingerprint by which a run resumes.
        self.values["min_c"] = np.where(fits, low.max(axis=1), low[:, -1])
        self.values["max_c"] = np.where(fits, high.min(axis=1), high[:, -1])

    def _within_steps(self, key: str) -> Floats:
        """A row a step: with its extremes, and its end last."""
        clock, given = self.clock, getattr(self.spec, key)
        if isinstance(given, Bands):
            minutes = replace(clock, step_minutes=1, steps=clock.steps * clock.step_minutes)
            return band_means(given, minutes).reshape(clock.steps, -1)
        loaded = load_values(given, clock, self.origin.child(key), "temperature")
        return loaded.values[:, None] if loaded.extremes is None else loaded.extremes

    def next_c(self, step: int, before_c: float, power_kw: Numbers) -> float:
        pumped_k = sum(self._k_per_kw[mode][step] * kw for mode, kw in power_kw.items())
        return float(self._kept * before_c + self._drift_k[step] + pumped_k)

    def _power_to_reach(self, step: int, state: Numbers, low_c: float, high_c: float) -> Numbers:
        free_c = self.next_c(step, state["temperature"], {})
        lack_k = min(max(free_c, low_c), high_c) - free_c
        power_kw = {
            mode: min(max(float(lack_k / self._k_per_kw[mode][step]), 0.0), max_kw)
            for mode, max_kw in self.max_kw.items()
        }
        if self.compressor:
            # A run that must go on does so in the mode that leads away from the nearer bound.
            away_k = self.values["min_c"][step] + self.values["max_c"][step] - 2 * free_c
            mode = max(power_kw, key=lambda m: (power_kw[m], away_k * self._k_per_kw[m][step]))
            power_kw[mode] = self.compressor.at_least(power_kw[mode], state)
        return power_kw

    def _thermostat_kw(self, span: slice, state: Numbers) -> dict[str, Floats]:
        """Each mode's power if it does only what each step's band asks."""
        powers = []
        for step in range(span.start, span.stop):
            band = self.values["min_c"][step], self.values["max_c"][step]
            powers.append(self._power_to_reach(step, state, *band))
            after_c = self.next_c(step, state["temperature"], powers[-1])
            state = self._state(after_c, powers[-1], state)
        return {mode: np.array([power[mode] for power in powers]) for mode in self.max_kw}

    def _state(self, after_c: float, power_kw: Numbers, before: Numbers) -> Numbers:
        runs = sum(power_kw.values()) > self.spec.min_kw / 2
        cycle = self.compressor.next_state(runs, before) if self.compressor else {}
        return {"temperature": after_c, **cycle}

    def initial_state(self) -> Numbers:
        cycle = self.compressor.initial_state() if self.compressor else {}
        return {"temperature": self.spec.initial_c, **cycle}

    def constrain(self, model: DeviceModel) -> None:
        """A plan may count on power that it then forgoes, at just under the cost of lost load.

        That caps what a kWh is worth to it, so no load is shed for comfort, here or elsewhere.
        """
        temperature = model.variable("temperature", lower=None)
        after = self._kept * model.previous(temperature, model.number("temperature"))
        after += model.series("drift") + self._k_per_heat_kw * model.fed
        for mode in self.max_kw:
            asked = model.variable(
                mode, model.series(f"least_{mode}"), model.series(f"most_{mode}")
            )
            model.require(model.variable(f"forgone_{mode}") <= asked)
            after += model.scaled(f"{mode}_k", asked, by=f"{mode}_k_per_kw")
        own = model.variables
        if len(self.max_kw) == 2:
            heats = model.binary("heats", loose=True)
            model.require(
                own["heating"] <= self.spec.max_kw * heats,
                own["cooling"] <= self.spec.max_cooling_kw * (1 - heats),
            )
        if self.compressor:
            self.compressor.constrain(model, self.flows(own).load)
        for key in GIVEN_C:
            model.require(model.variable(key, lower=None) == model.series(key))
        outside = model.variable("outside")
        model.require(
            temperature == after,
            outside >= own["min_c"] - temperature,
            outside >= temperature - own["max_c"],
        )

    def _power_kw(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        return {mode: variables[mode] - variables[f"forgone_{mode}"] for mode in self.max_kw}

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows(load=sum(self._power_kw(variables).values()))

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        span = window.span
        given: Inputs = {key: self.values[key][span] for key in GIVEN_C}
        unaided_kw = {}
        if window.unaided and not self.is_fed:
            unaided_kw = self._thermostat_kw(span, state)
        if self.compressor:
            given |= self.compressor.inputs(window, state, timed=bool(unaided_kw))
        for mode, max_kw in self.max_kw.items():
            given[f"least_{mode}"] = unaided_kw.get(mode, 0.0)
            given[f"most_{mode}"] = unaided_kw.get(mode, max_kw)
            given[f"{mode}_k_per_kw"] = self._k_per_kw[mode][span]
        return {**given, **state, "drift": self._drift_k[span]}

    def costs(self, rates: Rates) -> dict[str, Cost]:
        hours, per_kh = self.clock.step_hours, self.spec.discomfort_cost
        forgone_per_kwh = 4 * rates.buy if rates.unaided else 0.9 * rates.lost_load
        forgone = Cost(forgone_per_kwh * hours, billed=False)
        planned = None if per_kh and not rates.unaided else TOKEN
        if rates.unaided and self.is_fed:
            # Its thermostat cannot tell beforehand what it will be fed, so the plan holds the band.
            planned = rates.lost_load * hours
        timed = rates.unaided and not self.is_fed
        return {
            "outside": Cost(per_kh * hours, planned=planned),
            **{f"forgone_{mode}": forgone for mode in self.max_kw},
            **(self.compressor.costs(rates, timed=timed) if self.compressor else {}),
        }

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats:
        powers = self._thermostat_kw(slice(0, self.clock.steps), self.initial_state())
        return -sum(powers.values(), np.zeros(self.clock.steps))

    def round_binaries(self, relaxed: Mapping[str, Floats], inputs: Inputs) -> dict[str, Floats]:
        guesses = {}
        if "heats" in relaxed:
            guesses["heats"] = (relaxed["heating_k"] + relaxed["cooling_k"] >= 0).astype(float)
        if self.compressor:
            guesses["on"] = self.compressor.round_on(self.flows(relaxed).load, inputs)
        return guesses

    def realise(self, planned: Numbers, state: Numbers, moment: Moment) -> Numbers:
        """It steers to the planned temperature, which makes up for power that it once lacked."""
        step, before_c, aim_c = moment.step, state["temperature"], planned["temperature"]
        power_kw, fed_k = self._power_kw(planned), self._k_per_heat_kw * planned.get("fed", 0.0)
        forgoes = any(planned[f"forgone_{mode}"] > 1e-5 * kw for mode, kw in self.max_kw.items())
        miss_k = self.next_c(step, before_c, power_kw) + fed_k - aim_c
        if not forgoes and abs(miss_k) > ROUNDING_K:
            low_c, high_c = planned["min_c"], planned["max_c"]
            if self.compressor and not planned["on"] > 0.5:
                # It is not started for a small miss.
                low_c, high_c = min(low_c, aim_c), max(high_c, aim_c)
            elif not moment.passive:
                low_c = high_c = aim_c
            power_kw = self._power_to_reach(step, state, low_c - fed_k, high_c - fed_k)
        power_kw = {mode: max(kw - moment.unsupplied_kw, 0.0) for mode, kw in power_kw.items()}
        if self.compressor:
            power_kw = {mode: self.compressor.at_most(kw) for mode, kw in power_kw.items()}
            planned = planned | {"on": float(any(power_kw.values()))}
        after_c = self.next_c(step, before_c, power_kw) + fed_k
        outside_k = max(planned["min_c"] - after_c, after_c - planned["max_c"])
        return {
            **planned,
            **power_kw,
            **{f"forgone_{mode}": 0.0 for mode in power_kw},
            "temperature": after_c,
            "outside": outside_k if outside_k > ROUNDING_K else 0.0,
        }

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        return self._state(done["temperature"], self._power_kw(done), state)

    def columns(self, done: Numbers) -> Numbers:
        power_kw = self._power_kw(done)
        return {
            "task_kw": sum(power_kw.values()),
            "heat_pump_kw": sum(power_kw.values()),
            "cooling_kw": power_kw.get("cooling", 0.0),
            "temperature_c": done["temperature"],
            **{key: done[key] for key in GIVEN_C},
            "discomfort_kh": done["outside"] * self.clock.step_hours,
            **({"fed_kw": done["fed"]} if "fed" in done else {}),
        }
