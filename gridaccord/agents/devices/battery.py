"""A battery: (12)-(16), and its terms of (28)."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gridaccord.agents.devices.base import (
    UNOPTIMISED,
    Cost,
    DeviceModel,
    Flows,
    Inputs,
    Moment,
    NamedTable,
    Numbers,
    Rates,
    Window,
)
from gridaccord.agents.devices.hooks import Foresighted
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.tables import KeyProblem, require_order

MODES = {"charge": "charging", "discharge": "discharging"}
DEFICIT_SHARE_OF_LOST_LOAD = 0.25
"""Far above any price, and so low that a level gives way before load is shed."""
TOKEN_WEAR_SHARE = 2e-4
"""Of a price, on its losses: with no wear, charging while discharging would tie with spilling."""
RUN_END_NOTICE_HOURS = 7 * 24
ROUNDING_KWH = 1e-4


class BatteryTable(NamedTable):
    capacity_kwh: float = Field(ge=0, le=1e10)
    """The full capacity."""
    min_soc: float = Field(ge=0, le=1)
    """The lowest state of charge, as a share of the capacity."""
    max_soc: float = Field(1, ge=0, le=1)
    """The highest state of charge."""
    initial_soc: float = Field(ge=0, le=1)
    """The state of charge at the start."""
    max_charge_kw: float = Field(ge=0, le=1e9)
    """The highest charging power."""
    max_discharge_kw: float = Field(ge=0, le=1e9)
    """The highest discharging power."""
    charge_efficiency: float = Field(gt=0, le=1)
    """The share of charged energy that is stored."""
    discharge_efficiency: float = Field(gt=0, le=1)
    """The share of drawn energy that is delivered."""
    min_charge_kw: float = Field(0, ge=0)
    """The lowest power while charging."""
    min_discharge_kw: float = Field(0, ge=0)
    """The lowest power while discharging."""
    self_discharge_kw: float = Field(0, ge=0)
    """A steady loss of stored energy."""
    cost_per_kwh: float = Field(0, ge=0)
    """The wear of each kWh charged or discharged."""
    switch_cost: float = Field(0, ge=0)
    """The cost of each start of charging or of discharging."""
    keep: Literal["midnight", "run_end", "never"] = "midnight"
    """When it must hold `keep_soc`: at each midnight and the run's end, at that end, or never."""
    keep_soc: float | None = Field(None, ge=0, le=1)
    """The level to hold then; `initial_soc` if left out. It gives way before load is shed."""

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        require_order(self, "min_soc", "max_soc")
        require_order(self, "min_charge_kw", "max_charge_kw")
        require_order(self, "min_discharge_kw", "max_discharge_kw")
        for key in ("initial_soc", "keep_soc"):
            soc = getattr(self, key)
            if soc is not None and not self.min_soc <= soc <= self.max_soc:
                raise KeyProblem(
                    key,
                    f"{soc:g} is outside min_soc and max_soc; "
                    f"choose a value from {self.min_soc:g} to {self.max_soc:g}",
                )
        if self.keep == "never" and self.keep_soc is not None:
            raise KeyProblem("keep_soc", 'has no effect with keep = "never"; remove one of them')
        if self.self_discharge_kw > self.charge_efficiency * self.max_charge_kw:
            raise KeyProblem(
                "self_discharge_kw",
                "is more than charging can make up for; lower it, or raise max_charge_kw",
            )
        return self


class Battery(Foresighted[BatteryTable]):
    table = "battery"
    spec_type = BatteryTable
    summary = "A battery."

    def __init__(self, spec: BatteryTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        self.least_kwh = spec.min_soc * spec.capacity_kwh
        self.most_kwh = spec.max_soc * spec.capacity_kwh
        keep_soc = spec.initial_soc if spec.keep_soc is None else spec.keep_soc
        self._keep_kwh = keep_soc * spec.capacity_kwh
        self._keeps = clock.day_ends & (spec.keep == "midnight")
        """Whether it must hold its level at the end of each step of the run."""
        self._keeps[-1] = spec.keep != "never"

    def _power_range_kw(self, power: str) -> tuple[float, float]:
        return getattr(self.spec, f"min_{power}_kw"), getattr(self.spec, f"max_{power}_kw")

    def initial_state(self) -> Numbers:
        stored_kwh = self.spec.initial_soc * self.spec.capacity_kwh
        return {"stored": stored_kwh, "charging": 0.0, "discharging": 0.0}

    def constrain(self, model: DeviceModel) -> None:
        self._limit_power(model)
        self._track_energy(model)

    def _limit_power(self, model: DeviceModel) -> None:
        """(13)-(15), and the starts that (28) charges for."""
        spec = self.spec
        # With no minimum power and no switch cost, the modes only keep the two powers apart.
        loose = not (spec.min_charge_kw or spec.min_discharge_kw or spec.switch_cost)
        for power_name, mode_name in MODES.items():
            least_kw, most_kw = self._power_range_kw(power_name)
            power = model.variable(power_name)
            mode = model.binary(mode_name, loose=loose)
            model.require(power <= most_kw * mode)
            if least_kw:
                model.require(power >= least_kw * mode)
            if spec.switch_cost:
                before = model.previous(mode, model.number(mode_name))
                model.require(model.variable(f"{power_name}_start") >= mode - before)
        own = model.variables
        model.require(own["charging"] + own["discharging"] <= model.series("in_service"))

    def _track_energy(self, model: DeviceModel) -> None:
        """(12) and (16): E' = E + (ηc·Pc − Pd/ηd − ε)·Δt."""
        spec, own = self.spec, model.variables
        stored = model.variable("stored", lower=None, upper=self.most_kwh)
        deficit = model.variable("deficit", upper=model.series("deficit_cap"))
        gain_kwh = self.gain_kwh(own, model.series("in_service"))
        model.require(
            stored == model.previous(stored, model.number("stored")) + gain_kwh,
            stored + deficit >= model.series("floor"),
            stored >= model.series("least"),
        )
        if spec.self_discharge_kw:
            # It may leak below its least energy, but is never discharged there.
            depth_kwh = self.least_kwh + self._leak_kwh(model.steps)
            model.require(stored >= self.least_kwh - depth_kwh * (1 - own["discharging"]))

    def _leak_kwh(self, steps: int) -> float:
        return self.spec.self_discharge_kw * self.clock.step_hours * steps

    def gain_kwh(self, variables: Mapping[str, Any], in_service: Any) -> Any:
        spec = self.spec
        return self.clock.step_hours * (
            spec.charge_efficiency * variables["charge"]
            - variables["discharge"] / spec.discharge_efficiency
            - spec.self_discharge_kw * in_service
        )

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows(
            battery=variables["discharge"] - variables["charge"],
            reserve=self.spec.max_discharge_kw * variables["discharging"],
        )

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        spec, leak_kwh = self.spec, self._leak_kwh(window.steps)
        floor_kwh: Floats | float = 0.0 if window.passive else self.least_kwh
        if not window.unaided:
            floor_kwh = np.where(self._keeps[window.span], self._keep_kwh, self.least_kwh)
            floor_kwh[-1] = max(floor_kwh[-1], self._within_reach_kwh(window.span.stop))
        may_leak = window.passive or (window.emergency and leak_kwh)
        return {
            **state,
            "in_service": float(not window.passive),
            "floor": floor_kwh,
            "least": -leak_kwh if may_leak else min(self.least_kwh, state["stored"]),
            "deficit_cap": spec.capacity_kwh + leak_kwh if window.emergency else 0.0,
        }

    def recharge_kw(self) -> float:
        return self.spec.max_charge_kw

    def outlook_stop(self, step: int) -> int:
        soon = (self.clock.steps - step) * self.clock.step_hours <= RUN_END_NOTICE_HOURS
        return self.clock.steps if soon and self.spec.keep == "run_end" else 0

    def _within_reach_kwh(self, stop: int) -> float:
        """The least energy before that step, from which it can still reach the kept level."""
        spec, hours = self.spec, self.clock.step_hours
        if spec.keep == "never" or stop == self.clock.steps:
            return 0.0
        steps = int(self._keeps[stop:].argmax()) + 1
        # A top-up cannot be counted on if the lowest power might overflow it.
        fits = self.most_kwh - self._keep_kwh >= spec.charge_efficiency * spec.min_charge_kw * hours
        gain_kwh = self.gain_kwh({"charge": spec.max_charge_kw * fits, "discharge": 0.0}, 1)
        return float(min(self._keep_kwh - steps * gain_kwh, self.most_kwh))

    def costs(self, rates: Rates) -> dict[str, Cost]:
        spec, hours = self.spec, self.clock.step_hours
        costs = {"deficit": Cost(self._deficit_per_kwh(rates), billed=False)}
        if rates.strategy == "rules":
            # It stores what would be exported, and covers what would be imported.
            token = rates.buy * hours
            return costs | {"charge": Cost(-token / 2), "discharge": Cost(3 * token / 4)}
        token_per_kwh = TOKEN_WEAR_SHARE * rates.typical_per_kwh
        lost = max(1 - spec.charge_efficiency * spec.discharge_efficiency, 1e-3)
        wear = Cost(
            (spec.cost_per_kwh or lost * token_per_kwh) * hours, billed=bool(spec.cost_per_kwh)
        )
        costs |= {"charge": wear, "discharge": wear}
        if spec.switch_cost:
            costs |= {f"{power}_start": Cost(spec.switch_cost) for power in MODES}
        return costs

    def _deficit_per_kwh(self, rates: Rates) -> Floats:
        """Summed over a window, a missing kWh costs less than the load that it could serve."""
        spec, kept = self.spec, self._keeps[rates.span].copy()
        kept[-1] = True
        served = spec.charge_efficiency * spec.discharge_efficiency
        shares: Floats = kept / kept.sum() + 1 / len(kept)
        return DEFICIT_SHARE_OF_LOST_LOAD * rates.lost_load * served * shares

    def round_binaries(self, relaxed: Mapping[str, Floats], inputs: Inputs) -> dict[str, Floats]:
        net_kw = relaxed["charge"] - relaxed["discharge"]
        noise_kw = 1e-7 * max(self.spec.max_charge_kw, self.spec.max_discharge_kw)
        charging = net_kw > max(self.spec.min_charge_kw / 2, noise_kw)
        discharging = -net_kw > max(self.spec.min_discharge_kw / 2, noise_kw)
        idle = ~(charging | discharging) & bool(inputs["in_service"])
        modes = {"charging": charging, "discharging": discharging}
        last_busy = np.maximum.accumulate(np.arange(1, len(idle) + 1) * ~idle)
        for power, mode_name in MODES.items():
            if self._power_range_kw(power)[0] == 0:
                # Staying in a mode at zero power is free, and may save a switch.
                modes[mode_name] = np.append(bool(inputs[mode_name]), modes[mode_name])[last_busy]
        return {name: mode.astype(float) for name, mode in modes.items()}

    def realise(self, planned: Numbers, state: Numbers, moment: Moment) -> Numbers:
        """It follows the plan, unless it gets no power to charge or now lacks that energy."""
        stored_kwh = state["stored"] + self.gain_kwh(planned, not moment.passive)
        done = planned
        if moment.unsupplied_kw or abs(stored_kwh - planned["stored"]) > ROUNDING_KWH:
            done = self._cut_back(planned, state, moment.unsupplied_kw)
        stored_kwh = max(done["stored"], 0.0)
        keeps = self._keeps[moment.step] and moment.strategy not in UNOPTIMISED
        floor_kwh = self._keep_kwh if keeps else self.least_kwh
        deficit_kwh = floor_kwh - stored_kwh if floor_kwh - stored_kwh > ROUNDING_KWH else 0.0
        return done | {"stored": stored_kwh, "deficit": deficit_kwh}

    def _cut_back(self, planned: Numbers, state: Numbers, unsupplied_kw: float) -> Numbers:
        spec = self.spec
        done = planned | {"charge": max(planned["charge"] - unsupplied_kw, 0.0)}
        lack_kwh = max(self.least_kwh - state["stored"] - self.gain_kwh(done, 1), 0.0)
        lack_kw = lack_kwh * spec.discharge_efficiency / self.clock.step_hours
        done["discharge"] = max(done["discharge"] - lack_kw, 0.0)
        for power, mode in MODES.items():
            if done[power] < min(self._power_range_kw(power)[0], planned[power]):
                done[power] = done[mode] = 0.0
            if spec.switch_cost:
                done[f"{power}_start"] = max(done[mode] - state[mode], 0.0)
        return done | {"stored": state["stored"] + self.gain_kwh(done, 1)}

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        return {name: done[name] for name in state}

    def columns(self, done: Numbers) -> Numbers:
        return {
            "charge_kw": done["charge"],
            "discharge_kw": done["discharge"],
            "stored_kwh": done["stored"],
            "charging": done["charging"],
            "discharging": done["discharging"],
            "battery_deficit_kwh": done["deficit"],
        }
