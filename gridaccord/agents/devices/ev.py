"""An electric car and its charger."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping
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
from gridaccord.agents.devices.charger import ROUNDING_KWH, Charger
from gridaccord.agents.devices.ev_table import EvTable
from gridaccord.agents.devices.sums import total
from gridaccord.agents.devices.visits import Visit, list_visits
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin

# Load that is shed while it charges weighs so much more; while it is off, only a vast amount does.
CLASH_OVER_LOST_LOAD = 100
MOST_SHED_OVER_CHARGE = 100
SERIES = (
    *("present", "arriving", "least_charge", "most_charge", "most_discharge", "most_extra"),
    *("least_owed", "most_owed", "least_missed", "most_missed", "pace"),
    *("may_charge", "may_finish", "finished_owed", "unfinished_owed", "most_behind"),
)


class Ev(Device[EvTable]):
    """What it is owed rises on arrival, falls as it charges, and is missed when it leaves."""

    table = "ev"
    spec_type = EvTable
    summary = "An electric car, which needs a given energy in each visit and may feed the site."
    gives_way = True
    totals = ("ev_kw", "ev_discharge_kw", "ev_missed_kwh")

    def __init__(self, spec: EvTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        self._visits = visits = list_visits(spec, clock, origin, self.notes)
        self._stops = [visit.stop for visit in visits]
        self._slots = range(1 + max((visit.slot for visit in visits), default=0))
        self._absent: Inputs = {f"{name}{n}": 0.0 for name in SERIES for n in self._slots}
        self._kwh_per_kw = spec.charge_efficiency * clock.step_hours
        self._drawn_kwh_per_kw = clock.step_hours / spec.discharge_efficiency
        self._charger = Charger(
            spec.min_charge_kw * self._kwh_per_kw, spec.max_charge_kw * self._kwh_per_kw
        )
        capacity_kwh, arrival_soc = spec.capacity_kwh or 0.0, spec.arrival_soc or 0.0
        self._room_kwh = (1 - arrival_soc) * capacity_kwh if capacity_kwh else np.inf
        self._depth_kwh = (arrival_soc - spec.min_soc) * capacity_kwh * bool(spec.max_discharge_kw)
        self._span_kwh = 1 + capacity_kwh + max((v.energy_kwh for v in visits), default=0.0)
        """More than any two amounts that it can be owed differ by."""
        if hasattr(spec.sessions, "file"):
            parts = ([visit.first_step, visit.energy_kwh, *visit.shares] for visit in visits)
            self.file_values["sessions"] = np.concatenate([[0.0], *parts])
        self._note_what_cannot_fit()

    def _note_what_cannot_fit(self) -> None:
        short_kwh = np.array(
            [
                visit.energy_kwh
                - self._charger.at_most(min(visit.energy_kwh, self._room_kwh), visit.shares)
                for visit in self._visits
            ]
        )
        if count := (short_kwh > ROUNDING_KWH).sum():
            self.notes.append(
                f"in {count} of {len(short_kwh)} visits the energy does not fit the time, the "
                f"charger's powers or the battery; that misses {short_kwh.sum():.3g} kWh"
            )

    def _visits_within(self, step: int, stop: int) -> Iterator[Visit]:
        visits = self._visits
        for index in range(bisect_right(self._stops, step), len(visits)):
            if visits[index].first_step >= stop:
                return
            yield visits[index]

    def _owed_kwh(self, visit: Visit, step: int, state: Numbers) -> float:
        return state[f"owed{visit.slot}"] if visit.first_step < step else visit.energy_kwh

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
        gain = self._kwh_per_kw * model.variables[f"charge{n}"]
        if self.spec.max_discharge_kw:
            gain -= self._drawn_kwh_per_kw * model.variables[f"discharge{n}"]
            # A last resort: it leaves with what it was to feed to a load that did not come.
            gain -= model.variable(f"extra{n}", upper=model.series(f"most_extra{n}"))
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

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        """Only the slots with a visit get arrays. The others' zeros fix all their variables."""
        series: dict[str, Floats] = {}
        sees_all = self.spec.known == "ahead" or window.strategy == "hindsight"
        for visit in self._visits_within(
            window.step, window.step + (window.steps if sees_all else 1)
        ):
            names = [f"{name}{visit.slot}" for name in SERIES]
            if names[0] not in series:
                series |= dict(zip(names, np.zeros((len(names), window.steps)), strict=True))
            span = slice(max(visit.first_step - window.step, 0), visit.stop - window.step)
            own = {name: series[key][span] for name, key in zip(SERIES, names, strict=True)}
            self._fill_in(own, visit, window, self._owed_kwh(visit, window.step, state))
        return self._absent | series if series else self._absent

    def _fill_in(self, own: dict[str, Floats], visit: Visit, window: Window, owed: float) -> None:
        """`own` holds views of the inputs, over the window's part of one visit."""
        spec, steps = self.spec, len(own["present"])
        shares = visit.shares[max(window.step - visit.first_step, 0) :]
        unaided = window.strategy in ("none", "rules")
        feeds = bool(spec.max_discharge_kw) and not unaided
        least = min(visit.energy_kwh - self._room_kwh, owed)
        if not feeds:
            least = owed - self._charger.at_most(owed - max(least, 0.0), shares)
        most = max(visit.energy_kwh + self._depth_kwh, owed) if feeds else owed
        own["arriving"][0], own["present"][:] = owed, shares[:steps]
        own["least_charge"][:] = spec.min_charge_kw * own["present"]
        own["most_charge"][:] = spec.max_charge_kw * own["present"]
        own["most_discharge"][:] = spec.max_discharge_kw * own["present"] * feeds
        if unaided:
            gains = self._charger.unaided(owed - least, shares, steps, evenly=window.passive)
            own["most_charge"][:] = gains / self._kwh_per_kw
        own["may_charge"][:] = own["most_charge"] > 0
        stays = slice(None) if len(shares) > steps else slice(-1)
        own["least_owed"][stays] = own["unfinished_owed"][stays] = least
        own["most_owed"][stays] = own["pace"][stays] = most
        full = max(least, 0.0) if feeds else least
        if len(shares) == steps:
            own["least_missed"][-1], own["most_missed"][-1] = full, max(most, 0.0)
            own["most_extra"][-1] = max(-owed, 0.0) * window.emergency
            return
        # Past the window's end it cannot count on a use for more than it is to leave with.
        own["least_owed"][-1] = min(full, owed)
        smallest = min(self._charger.least_kwh * shares[steps:].max(), owed - full)
        if smallest > ROUNDING_KWH:
            own["may_finish"][-1], own["finished_owed"][-1] = 1, full
            own["unfinished_owed"][-1] = full + smallest
        if not unaided:
            # It cannot see a shared limit there, so it leaves no more than an even pace would.
            rest = float(visit.energy_kwh * shares[steps:].sum() / visit.shares.sum())
            if rest < owed - full or not feeds:
                rest = self._charger.rest_after(owed - full, shares, steps, rest)
            own["pace"][-1] = full + rest if rest >= smallest - ROUNDING_KWH else full
            own["most_behind"][-1] = max(most - own["pace"][-1], 0.0)

    def news_until(self, step: int) -> int:
        if self.spec.known == "ahead":
            return 0
        visits = self._visits_within(step, step + 1)
        return max((visit.stop for visit in visits if visit.first_step == step), default=0)

    def costs(self, rates: Rates) -> dict[str, Cost]:
        spec = self.spec
        if rates.strategy in ("none", "rules"):
            charge = Cost(-3 * rates.buy * self.clock.step_hours, billed=False)
            costs = {"missed": Cost(spec.missed_cost, planned=0.0), "charge": charge}
        else:
            # To a plan it is worth less than lost load, so that it gives way first.
            worth = min(spec.missed_cost, 0.9 * rates.lost_load * spec.discharge_efficiency)
            costs = {
                "missed": Cost(spec.missed_cost, planned=worth),
                "behind": Cost(worth / 2, billed=False),
            }
            if rates.crowded is not None:
                # Waiting risks a full connection, and more so for a car that leaves soon.
                visits = self._visits_within(rates.step, rates.step + 1)
                urgency = max((1 / (visit.stop - rates.step) for visit in visits), default=0.0)
                per_kw = worth / 4 * (1 + urgency) * self._kwh_per_kw
                costs["charge"] = Cost(per_kw * rates.crowded, billed=False)
        if spec.min_charge_kw:
            per_kw = CLASH_OVER_LOST_LOAD * rates.lost_load * self.clock.step_hours
            costs["clash"] = Cost(per_kw, billed=False)
        if spec.max_discharge_kw:
            costs["extra"] = Cost(rates.lost_load, billed=False)
        return {f"{name}{slot}": cost for name, cost in costs.items() for slot in self._slots}

    def claim_kw(self) -> Floats:
        """In each step of the run, if every visit charged at an even pace."""
        claim_kw = np.zeros(self.clock.steps)
        for visit in self._visits:
            even_kw = visit.energy_kwh / self._kwh_per_kw / (visit.shares.sum() or 1.0)
            claim_kw[visit.first_step : visit.stop] += visit.shares * min(
                even_kw, self.spec.max_charge_kw
            )
        return claim_kw

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats | float:
        return -self.claim_kw() if self.spec.known == "ahead" else 0.0

    def round_binaries(self, relaxed: Mapping[str, Floats], inputs: Inputs) -> dict[str, Floats]:
        guesses: dict[str, Floats] = {}
        for n in self._slots:
            gains = relaxed[f"charge{n}"] * self._kwh_per_kw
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
        for visit in self._visits_within(step, step + 1):
            n, shares = visit.slot, visit.shares[step - visit.first_step :]
            owed = self._owed_kwh(visit, step, state)
            charge_kw, discharge_kw = self._powers_kw(planned, n, shares, owed, visit)
            kept_kw = max(charge_kw - lack_kw, 0.0)
            if lack_kw and kept_kw < spec.min_charge_kw * shares[0] - ROUNDING_KWH:
                kept_kw = 0.0
            lack_kw = max(lack_kw - (charge_kw - kept_kw), 0.0)
            owed += discharge_kw * self._drawn_kwh_per_kw - kept_kw * self._kwh_per_kw
            done[f"present{n}"], done[f"charge{n}"] = float(shares[0]), kept_kw
            if spec.max_discharge_kw:
                done[f"discharge{n}"] = discharge_kw
            if len(shares) > 1:
                done[f"owed{n}"] = owed if spec.max_discharge_kw else max(owed, 0.0)
            elif owed > ROUNDING_KWH:
                done[f"missed{n}"] = owed
        return done

    def _powers_kw(
        self, planned: Numbers, n: int, shares: Floats, owed: float, visit: Visit
    ) -> tuple[float, float]:
        if not planned[f"present{n}"] > 0:
            # The day's plan did not know of this visit.
            wanted = owed - max(visit.energy_kwh - self._room_kwh, 0.0)
            gain = self._charger.unaided(wanted, shares, 1, evenly=True)[0]
            return float(gain) / self._kwh_per_kw, 0.0
        charge_kw, discharge_kw = planned[f"charge{n}"], planned.get(f"discharge{n}", 0.0)
        aim = planned[f"owed{n}"] + planned[f"missed{n}"] - planned.get(f"extra{n}", 0.0)
        if owed - charge_kw * self._kwh_per_kw + discharge_kw * self._drawn_kwh_per_kw > (
            aim + ROUNDING_KWH
        ):
            gain = self._charger.at_most(owed - aim, shares[:1])
            return gain / self._kwh_per_kw, max(aim - owed, 0.0) / self._drawn_kwh_per_kw
        return charge_kw, discharge_kw

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        return {name: done[name] for name in state}

    def columns(self, done: Numbers) -> Numbers:
        charge_kw, discharge_kw = self._total(done, "charge"), self._total(done, "discharge")
        return {
            "task_kw": charge_kw,
            "discharge_kw": discharge_kw,
            "ev_kw": charge_kw,
            "ev_discharge_kw": discharge_kw,
            "ev_missed_kwh": self._total(done, "missed"),
            "ev_owed_kwh": self._total(done, "owed"),
            "present": self._total(done, "present"),
        }
