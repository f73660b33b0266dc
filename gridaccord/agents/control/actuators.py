"""For each kind of device that a policy controls: what it does of a wish, and what it shows."""

from typing import Any, Generic, TypeVar

from gridaccord.agents.devices.appliance import Appliance
from gridaccord.agents.devices.base import Device, Numbers
from gridaccord.agents.devices.battery import Battery
from gridaccord.agents.devices.ev import Ev
from gridaccord.agents.devices.generator import Generator
from gridaccord.agents.devices.heat_pump import GIVEN_C, HeatPump
from gridaccord.agents.devices.task import Task

Kind = TypeVar("Kind", bound=Device[Any])
ROUNDING_SHARE = 1e-4


def _or_off(kw: float, least_kw: float) -> float:
    return max(kw, least_kw) if kw > 0 and kw >= least_kw * (1 - ROUNDING_SHARE) else 0.0


class Actuator(Generic[Kind]):
    def __init__(self, device: Kind) -> None:
        self.device, self.key, self.hours = device, device.key, device.clock.step_hours

    def greatest_kw(self) -> tuple[float, float]:
        """The powers that the actions −1 and 1 stand for."""
        raise NotImplementedError

    def act(self, kw: float, state: Numbers, step: int) -> Numbers:
        """Its variables at the possible power nearest to `kw`. Those left out are zero."""
        raise NotImplementedError

    def observe(self, state: Numbers, step: int) -> Numbers:
        raise NotImplementedError


class BatteryActuator(Actuator[Battery]):
    def greatest_kw(self) -> tuple[float, float]:
        return self.device.spec.max_discharge_kw, self.device.spec.max_charge_kw

    def act(self, kw: float, state: Numbers, step: int) -> Numbers:
        battery, spec, hours = self.device, self.device.spec, self.hours
        kwh = state["stored"] - spec.self_discharge_kw * hours
        room_kw = (battery.most_kwh - kwh) / spec.charge_efficiency / hours
        depth_kw = (kwh - battery.least_kwh) * spec.discharge_efficiency / hours
        charge = _or_off(min(kw, room_kw), spec.min_charge_kw)
        discharge = _or_off(min(-kw, depth_kw), spec.min_discharge_kw)
        # Staying in a mode at zero power may save a switch.
        charging = float(charge > 0 or (state["charging"] and not discharge + spec.min_charge_kw))
        discharging = float(
            discharge > 0 or (state["discharging"] and not charge + spec.min_discharge_kw)
        )
        done = {
            "charge": charge,
            "discharge": discharge,
            "charging": charging,
            "discharging": discharging,
            "charge_start": max(charging - state["charging"], 0.0),
            "discharge_start": max(discharging - state["discharging"], 0.0),
        }
        return done | {"stored": state["stored"] + battery.gain_kwh(done, 1)}

    def observe(self, state: Numbers, step: int) -> Numbers:
        return {"soc": state["stored"] / (self.device.spec.capacity_kwh or 1.0)}


class EvActuator(Actuator[Ev]):
    def greatest_kw(self) -> tuple[float, float]:
        return self.device.spec.max_discharge_kw, self.device.spec.max_charge_kw

    def act(self, kw: float, state: Numbers, step: int) -> Numbers:
        """Where one car leaves and the next comes within the step, the first is served first."""
        car, spec = self.device, self.device.spec
        done: Numbers = {}
        gained, drawn = car.kwh_per_kw, car.drawn_kwh_per_kw
        for visit in car.visits_within(step, step + 1):
            n, share = visit.slot, visit.shares.item(step - visit.first_step)
            owed = car.owed_kwh(visit, step, state)
            least = visit.energy_kwh - car.room_kwh
            if not spec.max_discharge_kw or step + 1 == visit.stop:
                least = max(least, -spec.extra_kwh)
            charge = min(kw, spec.max_charge_kw * share, (owed - least) / gained)
            charge = _or_off(charge, spec.min_charge_kw * share)
            depth_kwh = visit.energy_kwh + car.depth_kwh - owed
            discharge = max(min(-kw, spec.max_discharge_kw * share, depth_kwh / drawn), 0.0)
            kw -= charge - discharge
            owed += discharge * drawn - charge * gained
            own = {"present": share, "charge": charge, "discharge": discharge, "owed": owed}
            done |= {f"{name}{n}": value for name, value in own.items()}
        return done

    def observe(self, state: Numbers, step: int) -> Numbers:
        seen = {"present": 0.0, "owed_kwh": 0.0, "hours_left": 0.0}
        for visit in self.device.visits_within(step, step + 1):
            shares = visit.shares[step - visit.first_step :]
            seen["present"] += shares.item(0)
            seen["owed_kwh"] += self.device.owed_kwh(visit, step, state)
            seen["hours_left"] = float(shares.sum()) * self.hours
        return seen


class HeatPumpActuator(Actuator[HeatPump]):
    """One that can both heat and cool takes a negative wish for cooling."""

    def greatest_kw(self) -> tuple[float, float]:
        spec = self.device.spec
        return (spec.max_cooling_kw, spec.max_kw) if spec.max_kw else (0.0, spec.max_cooling_kw)

    def act(self, kw: float, state: Numbers, step: int) -> Numbers:
        pump = self.device
        signs = zip(pump.max_kw, (1, -1), strict=False)
        power_kw = {mode: max(sign * kw, 0.0) for mode, sign in signs}
        if compressor := pump.compressor:
            mode = max(power_kw, key=power_kw.__getitem__)
            power_kw[mode] = compressor.at_least(compressor.at_most(power_kw[mode]), state)
        after_c = pump.next_c(step, state["temperature"], power_kw)
        return {**power_kw, **self._given_c(step), "temperature": after_c}

    def observe(self, state: Numbers, step: int) -> Numbers:
        return {"temperature_c": state["temperature"], **self._given_c(step)}

    def _given_c(self, step: int) -> Numbers:
        return {key: self.device.values[key].item(step) for key in GIVEN_C}


class ApplianceActuator(Actuator[Appliance]):
    def greatest_kw(self) -> tuple[float, float]:
        return 0.0, float(self.device.programme_kw.max()) or 1.0

    def _starts_left(self, state: Numbers, step: int) -> int:
        starts = next(self.device.days_from(step, state), range(0))
        return starts.stop - step if step in starts else 0

    def act(self, kw: float, state: Numbers, step: int) -> Numbers:
        """It starts when given its first stage's power, or at its last chance."""
        stages_kw, left = self.device.programme_kw, self._starts_left(state, step)
        wanted = kw > 0 and kw >= stages_kw[0] * (1 - ROUNDING_SHARE)
        start = left == 1 or (left > 1 and wanted)
        power = stages_kw.item(int(state["steps_run"])) if start or state["steps_run"] else 0.0
        return {"start": float(start), "waiting": float(left > 0 and not start), "power": power}

    def observe(self, state: Numbers, step: int) -> Numbers:
        waiting_hours = self._starts_left(state, step) * self.hours
        return {"hours_left": waiting_hours, "running": float(state["steps_run"] > 0)}


class TaskActuator(Actuator[Task]):
    def greatest_kw(self) -> tuple[float, float]:
        return 0.0, self.device.spec.max_kw

    def _range_kw(self, state: Numbers, step: int) -> tuple[float, float]:
        """The powers after which it can still get exactly its energy."""
        needs, spec = self.device.needs, self.device.spec
        share, even_kw = needs.open_share.item(step), needs.even_kw.item(step)
        least_kw, most_kw = (
            even_kw + (lead_kwh.item(step) - state["lead"]) / self.hours
            for lead_kwh in (needs.min_lead_kwh, needs.max_lead_kwh)
        )
        return max(least_kw, spec.min_kw * share), max(min(most_kw, spec.max_kw * share), 0.0)

    def act(self, kw: float, state: Numbers, step: int) -> Numbers:
        least_kw, most_kw = self._range_kw(state, step)
        power = min(max(kw, least_kw), most_kw)
        ahead_kw = power - self.device.needs.even_kw.item(step)
        return {"power": power, "lead": state["lead"] + ahead_kw * self.hours}

    def observe(self, state: Numbers, step: int) -> Numbers:
        least_kw, most_kw = self._range_kw(state, step)
        return {"least_kw": least_kw, "most_kw": most_kw, "lead_kwh": state["lead"]}


class GeneratorActuator(Actuator[Generator]):
    def greatest_kw(self) -> tuple[float, float]:
        return self.device.spec.max_kw, 0.0

    def act(self, kw: float, state: Numbers, step: int) -> Numbers:
        """Any wish for power runs it, at its least power or more."""
        unit, spec, before_kw = self.device, self.device.spec, state["power"]
        held = state["locked_steps"] or before_kw > unit.switch_kw * (1 + ROUNDING_SHARE)
        on = state["on"] if held else float(kw < 0)
        least_kw, most_kw = spec.min_kw, unit.switch_kw
        if state["on"]:
            least_kw, most_kw = max(least_kw, before_kw - unit.ramp_kw), before_kw + unit.ramp_kw
        return {
            "on": on,
            "start": max(on - state["on"], 0.0),
            "stop": max(state["on"] - on, 0.0),
            "power": on * min(max(-kw, least_kw), most_kw),
        }

    def observe(self, state: Numbers, step: int) -> Numbers:
        return {"power_kw": state["power"], "locked_hours": state["locked_steps"] * self.hours}


ACTUATORS: dict[type[Device[Any]], type[Actuator[Any]]] = {
    Battery: BatteryActuator,
    Ev: EvActuator,
    HeatPump: HeatPumpActuator,
    Appliance: ApplianceActuator,
    Task: TaskActuator,
    Generator: GeneratorActuator,
}
"""In the order of an action's entries, which is also that in which they give way at a limit."""
