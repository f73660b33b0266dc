"""Draw the homes' devices. README.md beside this file says which numbers are assumed."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
from numpy.random import Generator

from gridaccord.arrays import Floats
from gridaccord.authoring.street.recipe import YEAR, Street
from gridaccord.scenario.toml_file import Document

PROFILES_FILE = Path(__file__).with_name("profiles.npz")
"""A year by the wall clock, from 1 January. Every profile has a mean of 1."""
QUARTERS = 96
DAYS = 366
HOURS_A_YEAR = 24 * DAYS
HISTORY_DAYS = 7
NEAR_WEEKS = 3
PV_KWH_PER_KW = 950
COP = 3
MOST_VISIT_KWH = 50


def draw_homes(street: Street, seed: int) -> dict[str, Document]:
    """The drawn tables of each home. Raising a share adds devices, and changes no others."""
    pv_ranks, car_ranks, heat_ranks = (
        np.random.default_rng([seed, 0, kind]).permutation(street.homes) for kind in range(3)
    )
    year = _Year(street)
    optional = (
        ("pv", street.pv, pv_ranks, year.pv),
        ("battery", street.batteries, pv_ranks, _battery),
        ("ev", street.cars, car_ranks, year.car),
        ("heat_pump", street.heat_pumps, heat_ranks, year.heat_pump),
    )
    homes = {}
    for place in range(street.homes):
        load, *others = np.random.default_rng([seed, 1, place]).spawn(1 + len(optional))
        home: Document = {"critical_load": year.household(load)}
        for (table, share, ranks, draw), random in zip(optional, others, strict=True):
            home[table] = [draw(random)] if ranks[place] + 0.5 <= share * street.homes else []
        homes[f"home{place + 1}"] = home
    return homes


class _Year:
    """The profiles, laid on the quarter-hours of a run and of the history before it."""

    def __init__(self, street: Street) -> None:
        with np.load(PROFILES_FILE) as file:
            self._profiles = {name: file[name].astype(float) for name in file}
        times = street.times(15, HISTORY_DAYS)
        self._stamps = [moment.isoformat(timespec="minutes") for moment in times]
        self._days = np.array([(moment.date() - date(YEAR, 1, 1)).days for moment in times])
        self._quarters = np.array([4 * moment.hour + moment.minute // 15 for moment in times])
        self._start, self._last = street.start.replace(tzinfo=None), times[-1].replace(tzinfo=None)

    def _series(self, kw: Floats) -> Document:
        return {"times": self._stamps, "values": kw.round(3).tolist()}

    def household(self, random: Generator) -> Document:
        """Five households make many, since each day is the same weekday of a nearby week."""
        profile = random.choice(self._profiles["household"])
        mean_kw = random.uniform(2000, 5000) / HOURS_A_YEAR
        weeks = random.integers(-NEAR_WEEKS, NEAR_WEEKS + 1, DAYS)[self._days % DAYS]
        kw = mean_kw * profile[_in_the_year(self._days + 7 * weeks), self._quarters]
        return {"kw": self._series(kw), "forecast": "history", "history_days": HISTORY_DAYS}

    def pv(self, random: Generator) -> Document:
        profile, rated_kw = random.choice(self._profiles["pv"]), round(random.uniform(4, 12), 1)
        share = PV_KWH_PER_KW / HOURS_A_YEAR * profile[_in_the_year(self._days), self._quarters]
        kw = self._series(rated_kw * share.clip(max=1))
        return {"name": "roof", "kw": kw, "rated_kw": rated_kw, "forecast_error": 0.05}

    def heat_pump(self, random: Generator) -> Document:
        heat_kw = random.uniform(8000, 20000) / HOURS_A_YEAR * self._profiles["heat"]
        return {
            "name": "heating",
            "max_kw": round(float(1.5 * heat_kw.max() / COP), 1),
            "cop": COP,
            "draw_kw": self._series(heat_kw[_in_the_year(self._days)]),
            "outdoor_c": 18,
            "loss_kw_per_k": 0.003,
            "capacity_kwh_per_k": round(random.uniform(0.6, 1.2), 2),
            "initial_c": 40,
            "min_c": 40,
            "max_c": 55,
        }

    def car(self, random: Generator) -> Document:
        return {
            "name": "car",
            "max_charge_kw": 11,
            "charge_efficiency": 0.9,
            "known": "on_arrival",
            "sessions": list(self._visits(random)),
        }

    def _visits(self, random: Generator) -> Iterator[Document]:
        """Each day is the same weekday of any week, at one of the chargers."""
        charger = random.integers(len(self._profiles["arrival"]))
        mean_kwh, free = random.uniform(1500, 3500) / DAYS, self._start
        weeks, leaving = random.integers(52, size=DAYS), random.integers(24, 35, DAYS)
        for day in range(self._days[HISTORY_DAYS * QUARTERS], self._days[-1] + 1):
            like = charger, day % 7 + 7 * weeks[day % DAYS]
            midnight = datetime.combine(date(YEAR, 1, 1) + timedelta(days=day), time())
            # The clocks change before 03:00, so no later time is in doubt.
            arrive = midnight + timedelta(minutes=15 * max(self._profiles["arrival"][like], 12))
            energy_kwh = min(float(mean_kwh * self._profiles["charged"][like]), MOST_VISIT_KWH)
            if energy_kwh and self._start <= arrive <= self._last:
                depart = midnight + timedelta(days=1, minutes=15 * int(leaving[day % DAYS]))
                arrive, free = max(arrive, free), depart
                yield {"arrive": arrive, "depart": depart, "energy_kwh": round(energy_kwh, 1)}


def _in_the_year(days: Floats) -> Floats:
    """A day outside the year stands for the same weekday, 52 weeks further in."""
    return np.where((days >= 0) & (days < DAYS), days, days % 364)


def _battery(random: Generator) -> Document:
    power_kw = round(random.uniform(2.5, 6), 1)
    return {
        "name": "battery",
        "capacity_kwh": 2 * power_kw,
        "min_soc": 0,
        "initial_soc": 0,
        "max_charge_kw": power_kw,
        "max_discharge_kw": power_kw,
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.95,
        "cost_per_kwh": 0.01,
    }
