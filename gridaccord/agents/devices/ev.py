"""An electric car and its charger."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import (
    Cost,
    DeviceModel,
    Flows,
    Inputs,
    Moment,
    Numbers,
    Rates,
)
from gridaccord.agents.devices.car import SERIES, Car
from gridaccord.agents.devices.charger import ROUNDING_KWH
from gridaccord.agents.devices.ev_table import EvTable
from gridaccord.agents.devices.sums import total
from gridaccord.agents.devices.visits import Visit
from gridaccord.arrays import Floats

# Load that is shed while it charges weighs so much more; while it is off, only a vast amount does.
CLASH_OVER_LOST_LOAD = 100
MOST_SHED_OVER_CHARGE = 100


class Ev(Car):
    """What it is owed rises on arrival, falls as it charges, and is missed when it leaves."""

    table = "ev"
    spec_type = EvTable
    summary = "An electric car, which needs a given energy in each visit and may feed the site."
    gives_way = True

    def initial_state(self) -> Numbers:
        return {f"owed{slot}": 0.0 for slot in self._slots}

    def constrain(self, model: DeviceModel) -> None:
        for slot in self._slots:
            self._limit_power(model, slot)
            self._track_energy(model, slot)

    def _limit_power(self, model: DeviceModel, n: int) -> None:
        spec = self.spec
        model.require(model.variable(f"present{n}", lower=None) == model.series(f"present{n}"))
        charge = model.variable(f"charge{n}", upper=model.series(f"most_charge{n}"))
        if not (spec.min_charge_kw or spec.max_discharge_kw):
            return
        on = model.binary(f"on{n}", loose=not spec.min_charge_kw)
        model.require(charge <= spec.max_charge_kw * on)
        if spec.min_charge_kw:
            model.require(
                charge >= model.series(f"least_charge{n}") - spec.min_charge_kw * (1 - on),
                on <= model.series(f"may_charge{n}"),
                # Or else a plan would shed a sliver of load to reach the lowest power.
                model.variable(f"clash{n}")
                >= model.unserved - MOST_SHED_OVER_CHARGE * spec.max_charge_kw * (1 - on),
            )
        if spec.max_discharge_kw:
            discharge = model.variable(f"discharge{n}", upper=model.series(f"most_discharge{n}"))
            model.require(discharge <= spec.max_discharge_kw * (1 - on))

    def _track_energy(self, model: DeviceModel, n: int) -> None:
        def bounded(name: str) -> Any:
            return model.variable(name, model.series(f"least_{name}"), model.series(f"most_{name}"))

        owed, missed = bounded(f"owed{n}"), bounded(f"missed{n}")
        gain = self.kwh_per_kw * model.variables[f"charge{n}"]
        if self.spec.max_discharge_kw:
            gain -= self.drawn_kwh_per_kw * model.variables[f"discharge{n}"]
            # A last resort: it leaves with what it was to feed to a load that did not come.
            gain -= model.variable(f"extra{n}", upper=model.series(f"most_extra{n}"))
        if self.spec.extra_kwh:
            gain -= model.variable(f"welcomed{n}", upper=model.series(f"most_welcomed{n}"))
        before = model.previous(owed, np.zeros(1)) + model.series(f"arriving{n}")
        behind = model.variable(f"behind{n}", upper=model.series(f"most_behind{n}"))
        model.require(owed + missed == before - gain, owed <= model.series(f"pace{n}") + behind)
        if self.spec.min_charge_kw:
            # A window leaves nothing, or enough for a step at the lowest power.
            finished = model.binary(f"finished{n}")
            model.require(
                finished <= model.series(f"may_finish{n}"),
                owed <= model.series(f"finished_owed{n}") + self._span_kwh * (1 - finished),
                owed >= model.series(f"unfinished_owed{n}") - self._span_kwh * finished,
            )

    def _total(self, variables: Mapping[str, Any], name: str) -> Any:
        return total([variables.get(f"{name}{slot}", 0.0) for slot in self._slots])

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows(
            load=self._total(variables, "charge"), battery=self._total(variables, "discharge")
        )

    def costs(self, rates: Rates) -> dict[str, Cost]:
        spec = self.spec
        if rates.unaided:
            # What it needs is worth any source, and what it welcomes only power that is left over.
            needed, welcome = 3 * rates.buy, 0.4 * rates.buy
            charge = welcome if spec.extra_kwh else needed
            lacking = (needed - charge) / spec.charge_efficiency
            costs = {
                "charge": Cost(-charge * self.clock.step_hours, billed=False),
                "missed": Cost(spec.missed_cost, planned=lacking),
                "behind": Cost(lacking, billed=False),
            }
        else:
            # To a plan it is worth less than lost load, so that it gives way first.
            worth = min(spec.missed_cost, 0.9 * rates.lost_load * spec.discharge_efficiency)
            costs = {
                "missed": Cost(spec.missed_cost, planned=worth),
                "behind": Cost(worth / 2, billed=False),
            }
            if spec.extra_kwh and spec.extra_value:
                costs["welcomed"] = Cost(-min(spec.extra_value, 0.9 * worth), billed=False)
            if rates.crowded is not None:
                # Waiting risks a full connection, and more so for a car that leaves soon.
                visits = self.visits_within(rates.step, rates.step + 1)
                urgency = max((1 / (visit.stop - rates.step) for visit in visits), default=0.0)
                per_kw = worth / 4 * (1 + urgency) * self.kwh_per_kw
                costs["charge"] = Cost(per_kw * rates.crowded, billed=False)
        if spec.min_charge_kw:
            per_kw = CLASH_OVER_LOST_LOAD * rates.lost_load * self.clock.step_hours
            costs["clash"] = Cost(per_kw, billed=False)
        if spec.max_discharge_kw:
            costs["extra"] = Cost(rates.lost_load, billed=False)
        return {f"{name}{slot}": cost for name, cost in costs.items() for slot in self._slots}

    def round_binaries(self, relaxed: Mapping[str, Floats], inputs: Inputs) -> dict[str, Floats]:
        guesses: dict[str, Floats] = {}
        for n in self._slots:
            gains = relaxed[f"charge{n}"] * self.kwh_per_kw
            if self.spec.min_charge_kw:
                guesses |= self._round_slot(gains, relaxed[f"owed{n}"][-1], inputs, n)
            elif self.spec.max_discharge_kw:
                guesses[f"on{n}"] = (relaxed[f"charge{n}"] >= relaxed[f"discharge{n}"]).astype(
                    float
                )
        return guesses

    def _round_slot(self, gains: Floats, left: float, inputs: Inputs, n: int) -> dict[str, Floats]:
        given = {name: np.broadcast_to(inputs[f"{name}{n}"], len(gains)) for name in SERIES}
        on, finished = np.zeros((2, len(gains)))
        full, unfinished = given["finished_owed"][-1], given["unfinished_owed"][-1]
        finished[-1] = given["may_finish"][-1] and left < (full + unfinished) / 2
        firsts = np.flatnonzero(given["arriving"] > 0)
        if self.spec.max_discharge_kw:
            firsts = np.union1d(firsts, [0])
        for first, stop in zip(firsts, [*firsts[1:], len(gains)], strict=False):
            wanted = allowed = float(gains[first:stop].sum())
            if stop == len(gains) and given["may_finish"][-1]:
                allowed += left - (full if finished[-1] else unfinished)
                wanted = allowed if finished[-1] else min(wanted, allowed)
            span = slice(first, stop)
            on[span] = self._charger.choose_steps(
                gains[span], given["present"][span], wanted, allowed
            )
        return {f"on{n}": on * given["may_charge"], f"finished{n}": finished}

    def realise(self, planned: Numbers, state: Numbers, moment: Moment) -> Numbers:
        """It steers to the planned level, which makes up for power that it once lacked."""
        spec, step, lack_kw = self.spec, moment.step, moment.unsupplied_kw
        done = dict.fromkeys(planned, 0.0)
        for visit in self.visits_within(step, step + 1):
            n, shares = visit.slot, visit.shares[step - visit.first_step :]
            owed = self.owed_kwh(visit, step, state)
            charge_kw, discharge_kw = self._powers_kw(planned, n, shares, owed, visit)
            kept_kw = max(charge_kw - lack_kw, 0.0)
            if lack_kw and kept_kw < spec.min_charge_kw * shares[0] - ROUNDING_KWH:
                kept_kw = 0.0
            lack_kw = max(lack_kw - (charge_kw - kept_kw), 0.0)
            owed += discharge_kw * self.drawn_kwh_per_kw - kept_kw * self.kwh_per_kw
            done[f"present{n}"], done[f"charge{n}"] = float(shares[0]), kept_kw
            if spec.max_discharge_kw:
                done[f"discharge{n}"] = discharge_kw
            if len(shares) > 1:
                done[f"owed{n}"] = owed if spec.max_discharge_kw else max(owed, -spec.extra_kwh)
            elif owed > ROUNDING_KWH:
                done[f"missed{n}"] = owed
            elif spec.extra_kwh and owed < -ROUNDING_KWH:
                done[f"welcomed{n}"] = min(-owed, spec.extra_kwh)
        return done

    def _powers_kw(
        self, planned: Numbers, n: int, shares: Floats, owed: float, visit: Visit
    ) -> tuple[float, float]:
        if not planned[f"present{n}"] > 0:
            # The day's plan did not know of this visit.
            wanted = owed - max(visit.energy_kwh - self.room_kwh, 0.0)
            gain = self._charger.unaided(wanted, shares, 1, evenly=True)[0]
            return float(gain) / self.kwh_per_kw, 0.0
        charge_kw, discharge_kw = planned[f"charge{n}"], planned.get(f"discharge{n}", 0.0)
        aim = planned[f"owed{n}"] + planned[f"missed{n}"] - planned.get(f"extra{n}", 0.0)
        aim -= planned.get(f"welcomed{n}", 0.0)
        if owed - charge_kw * self.kwh_per_kw + discharge_kw * self.drawn_kwh_per_kw > (
            aim + ROUNDING_KWH
        ):
            gain = self._charger.at_most(owed - aim, shares[:1])
            return gain / self.kwh_per_kw, max(aim - owed, 0.0) / self.drawn_kwh_per_kw
        return charge_kw, discharge_kw

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        return {name: done[name] for name in state}

    def columns(self, done: Numbers) -> Numbers:
        charge_kw, discharge_kw = self._total(done, "charge"), self._total(done, "discharge")
        columns = {
            "task_kw": charge_kw,
            "discharge_kw": discharge_kw,
            "ev_kw": charge_kw,
            "ev_discharge_kw": discharge_kw,
            "ev_missed_kwh": self._total(done, "missed"),
            "ev_owed_kwh": self._total(done, "owed"),
            "present": self._total(done, "present"),
        }
        if self.spec.extra_kwh:
            columns["ev_extra_kwh"] = self._total(done, "welcomed")
        return columns
