"""Made-up cars, heat pumps and appliances for the members of a made-up fleet."""

import numpy as np
from numpy.random import Generator

from gridaccord.scenario.toml_file import Document

# A cool day, which all members share.
OUTDOOR_C = [round(float(9 - 4 * np.cos((hour - 4) * np.pi / 12)), 1) for hour in range(24)]
COP = 3.5


def add_household_devices(member: Document, random: Generator, *, at_home: bool) -> None:
    member["ev"] = [_car(f"car{n + 1}", random, at_home) for n in range(random.integers(1, 3))]
    member["heat_pump"] = [_heat_pump(max(member["critical_load"]["kw"]), random)]
    if at_home:
        member["appliance"] = [_washer(random)]


def _car(name: str, random: Generator, at_home: bool) -> Document:
    evening, morning = (
        f"{random.integers(first, first + 3):02}:{15 * random.integers(4):02}" for first in (16, 6)
    )
    return {
        "name": name,
        "max_charge_kw": 11,
        "min_charge_kw": 4.1,
        "charge_efficiency": 0.9,
        "arrive": evening if at_home else morning,
        "depart": morning if at_home else evening,
        "energy_kwh": int(random.integers(16, 40)),
    }


def _heat_pump(peak_kw: float, random: Generator) -> Document:
    loss_kw_per_k = round(peak_kw * random.uniform(0.01, 0.025), 2)
    return {
        "name": "heating",
        # Enough for a day 25 kelvins colder than the room.
        "max_kw": round(25 * loss_kw_per_k / COP, 1),
        "cop": COP,
        "outdoor_c": OUTDOOR_C,
        "loss_kw_per_k": loss_kw_per_k,
        "capacity_kwh_per_k": round(loss_kw_per_k * random.uniform(25, 60), 1),
        "initial_c": 21,
        "min_c": 20,
        "max_c": 23,
        # Above the cost of warming the building by a kelvin, so that it never pays to stay cold.
        "discomfort_cost": round(20 * loss_kw_per_k, 1),
    }


def _washer(random: Generator) -> Document:
    start_hour = int(random.integers(7, 12))
    return {
        "name": "washer",
        "profile_kw": [2.1, 0.3, 0.3, 0.8],
        "profile_minutes": 30,
        "start": f"{start_hour:02}:00",
        "end": f"{start_hour + 9:02}:00",
    }
