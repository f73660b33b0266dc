"""What a car's visits allow and ask for in a window, as the inputs of its model."""

from bisect import bisect_right
from collections.abc import Iterator, Mapping

import numpy as np

from gridaccord.agents.devices.base import Inputs, Numbers, Window
from gridaccord.agents.devices.charger import ROUNDING_KWH, Charger
from gridaccord.agents.devices.ev_table import EvTable
from gridaccord.agents.devices.hooks import Foresighted
from gridaccord.agents.devices.visits import Visit, list_visits
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin

SERIES = (
    *("present", "arriving", "least_charge", "most_charge", "most_discharge", "most_extra"),
    *("least_owed", "most_owed", "least_missed", "most_missed", "pace"),
    *("may_charge", "may_finish", "finished_owed", "unfinished_owed", "most_behind"),
    "most_welcomed",
)


class Car(Foresighted[EvTable]):
    def __init__(self, spec: EvTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        self._visits = visits = list_visits(spec, clock, origin, self.notes)
        self._stops = [visit.stop for visit in visits]
        self._slots = range(1 + max((visit.slot for visit in visits), default=0))
        self._absent: Inputs = {f"{name}{n}": 0.0 for name in SERIES for n in self._slots}
        self.kwh_per_kw = spec.charge_efficiency * clock.step_hours
        self.drawn_kwh_per_kw = clock.step_hours / spec.discharge_efficiency
        self._charger = Charger(
            spec.min_charge_kw * self.kwh_per_kw, spec.max_charge_kw * self.kwh_per_kw
        )
        capacity_kwh, arrival_soc = spec.capacity_kwh or 0.0, spec.arrival_soc or 0.0
        self.room_kwh = (1 - arrival_soc) * capacity_kwh if capacity_kwh else np.inf
        self.depth_kwh = (arrival_soc - spec.min_soc) * capacity_kwh * bool(spec.max_discharge_kw)
        most_kwh = max((visit.energy_kwh for visit in visits), default=0.0)
        self._span_kwh = 1 + capacity_kwh + most_kwh + spec.extra_kwh
        """More than any two amounts that it can be owed differ by."""
        if hasattr(spec.sessions, "file"):
            parts = ([visit.first_step, visit.energy_kwh, *visit.shares] for visit in visits)
            self.file_values["sessions"] = np.concatenate([[0.0], *parts])
        self.totals = ("ev_kw", "ev_discharge_kw", "ev_missed_kwh")
        if spec.extra_kwh:
            self.totals += ("ev_extra_kwh",)
        self._note_what_cannot_fit()

    def _note_what_cannot_fit(self) -> None:
        short_kwh = np.array(
            [
                visit.energy_kwh
                - self._charger.at_most(min(visit.energy_kwh, self.room_kwh), visit.shares)
                for visit in self._visits
            ]
        )
        if count := (short_kwh > ROUNDING_KWH).sum():
            self.notes.append(
                f"in {count} of {len(short_kwh)} visits the energy does not fit the time, the "
                f"charger's powers or the battery; that misses {short_kwh.sum():.3g} kWh"
            )

    def visits_within(self, step: int, stop: int) -> Iterator[Visit]:
        visits = self._visits
        for index in range(bisect_right(self._stops, step), len(visits)):
            if visits[index].first_step >= stop:
                return
            yield visits[index]

    def owed_kwh(self, visit: Visit, step: int, state: Numbers) -> float:
        return state[f"owed{visit.slot}"] if visit.first_step < step else visit.energy_kwh

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        """Only the slots with a visit get arrays. The others' zeros fix all their variables."""
        series: dict[str, Floats] = {}
        sees_all = self.spec.known == "ahead" or window.strategy == "hindsight"
        for visit in self.visits_within(
            window.step, window.step + (window.steps if sees_all else 1)
        ):
            names = [f"{name}{visit.slot}" for name in SERIES]
            if names[0] not in series:
                series |= dict(zip(names, np.zeros((len(names), window.steps)), strict=True))
            span = slice(max(visit.first_step - window.step, 0), visit.stop - window.step)
            own = {name: series[key][span] for name, key in zip(SERIES, names, strict=True)}
            self._fill_in(own, visit, window, self.owed_kwh(visit, window.step, state))
        return self._absent | series if series else self._absent

    def _fill_in(self, own: dict[str, Floats], visit: Visit, window: Window, owed: float) -> None:
        """`own` holds views of the inputs, over the window's part of one visit."""
        spec, steps = self.spec, len(own["present"])
        shares = visit.shares[max(window.step - visit.first_step, 0) :]
        feeds = bool(spec.max_discharge_kw) and not window.unaided
        extra = 0.0 if window.passive else spec.extra_kwh
        least = min(visit.energy_kwh - self.room_kwh, owed)
        if not feeds:
            least = owed - self._charger.at_most(owed - max(least, -extra), shares)
        # The least that it can be owed in the end, and the same with the extra energy.
        full, fullest = max(least, 0.0), max(least, -extra)
        most = max(visit.energy_kwh + self.depth_kwh, owed) if feeds else owed
        own["arriving"][0], own["present"][:] = owed, shares[:steps]
        own["least_charge"][:] = spec.min_charge_kw * own["present"]
        own["most_charge"][:] = spec.max_charge_kw * own["present"]
        own["most_discharge"][:] = spec.max_discharge_kw * own["present"] * feeds
        if window.unaided and not extra:
            gains = self._charger.unaided(owed - least, shares, steps, evenly=window.passive)
            own["most_charge"][:] = gains / self.kwh_per_kw
        own["may_charge"][:] = own["most_charge"] > 0
        stays = slice(None) if len(shares) > steps else slice(-1)
        own["least_owed"][stays] = own["unfinished_owed"][stays] = least
        own["most_owed"][stays] = own["pace"][stays] = most
        if len(shares) == steps:
            own["least_missed"][-1], own["most_missed"][-1] = full, max(most, 0.0)
            own["most_extra"][-1] = max(-owed, 0.0) * window.emergency
            own["most_welcomed"][-1] = max(-fullest, 0.0)
            return
        # Past the window's end it cannot count on a use for more than it is to leave with.
        own["least_owed"][-1] = min(fullest, owed)
        smallest = min(self._charger.least_kwh * shares[steps:].max(), owed - full)
        if smallest > ROUNDING_KWH:
            own["may_finish"][-1], own["finished_owed"][-1] = 1, full
            own["unfinished_owed"][-1] = full + smallest
        if not window.unaided:
            # It cannot see a shared limit there, so it leaves no more than an even pace would.
            rest = float(visit.energy_kwh * shares[steps:].sum() / visit.shares.sum())
            if rest < owed - full or not feeds:
                rest = self._charger.rest_after(owed - full, shares, steps, rest)
            own["pace"][-1] = full + rest if rest >= smallest - ROUNDING_KWH else full
        elif extra:
            own["pace"][-1] = full
        own["most_behind"][-1] = max(most - own["pace"][-1], 0.0)

    def news_until(self, step: int) -> int:
        if self.spec.known == "ahead":
            return 0
        visits = self.visits_within(step, step + 1)
        return max((visit.stop for visit in visits if visit.first_step == step), default=0)

    def claim_kw(self) -> Floats:
        """In each step of the run, if every visit charged at an even pace."""
        claim_kw = np.zeros(self.clock.steps)
        for visit in self._visits:
            even_kw = visit.energy_kwh / self.kwh_per_kw / (visit.shares.sum() or 1.0)
            claim_kw[visit.first_step : visit.stop] += visit.shares * min(
                even_kw, self.spec.max_charge_kw
            )
        return claim_kw

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats | float:
        return -self.claim_kw() if self.spec.known == "ahead" else 0.0
