"""One home with cars, heat pumps and appliances, made by hand or from a seed."""

from datetime import datetime, timedelta

import numpy as np

from gridaccord.launch.in_process import run_in_process
from tests.random_scenarios import write_scenario
from tests.runs import Result

START = datetime(2025, 3, 4)
ROOM = {
    "name": "room",
    "max_kw": 3,
    "cop": 3,
    "outdoor_c": 0,
    "loss_kw_per_k": 0.2,
    "capacity_kwh_per_k": 4,
    "initial_c": 20,
    "min_c": 20,
    "max_c": 23,
}


def session(arrive_hours, depart_hours, energy_kwh, start=START):
    arrive, depart = (start + timedelta(hours=hours) for hours in (arrive_hours, depart_hours))
    return {"arrive": arrive, "depart": depart, "energy_kwh": energy_kwh}


def write_home(folder, prices, site, import_kw=20, **clock):
    """Hourly unless `clock` says otherwise; the prices are those of the home's own contract."""
    steps = len(prices)
    clock = {"start": START, "step_minutes": 60, "steps": steps, "horizon_steps": steps} | clock
    site = {
        "grid": {"max_import_kw": import_kw, "max_export_kw": 20},
        "critical_load": {"kw": 0},
        "contract": {"buy": list(prices)},
        **site,
    }
    write_scenario(folder, {"clock": clock, "tariff": {"settlement": "metered"}}, {"site": site})
    return folder


def run(folder, strategy="dmpc", overrides=None, out=None, **options):
    out = out or folder / f"run{len(list(folder.glob('run*')))}"
    run_in_process(
        folder, {"coordination.strategy": strategy, **(overrides or {})}, out=out, **options
    )
    return Result(out)


def random_home(folder, seed):
    """A day and a half across a clock change, on a connection that is often too small."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def clock_time():
        return f"{random.integers(24):02}:{pick(0, 20, 30):02}"

    minutes = pick(30, 60, 60, 120)
    steps = 36 * 60 // minutes
    start = pick(datetime(2025, 3, 29, 12), datetime(2025, 10, 25, 6))
    car = {
        "name": "car",
        "max_charge_kw": pick(3.7, 7.2, 11),
        "min_charge_kw": pick(0, 1.4, 3.7),
        "charge_efficiency": pick(1, 0.9),
        "known": pick("ahead", "ahead", "on_arrival"),
    }
    if pick(True, False):
        car |= {"arrive": clock_time(), "depart": clock_time(), "energy_kwh": pick(4, 12, 30)}
    else:
        zoned = start.replace(tzinfo=datetime.fromisoformat("2025-01-01T00:00+01:00").tzinfo)
        edges = (np.cumsum(random.choice([0.05, 0.3, 2, 9], 12)) - 3).reshape(-1, 2).tolist()
        car["sessions"] = [session(*pair, pick(0.3, 3, 15), zoned) for pair in edges]
    if pick(True, False, False):
        car |= {"max_discharge_kw": 5, "discharge_efficiency": 0.9}
        car |= {"capacity_kwh": 50, "arrival_soc": 0.5, "min_soc": 0.3}
    room = ROOM | {
        "max_kw": pick(1, 3),
        "capacity_kwh_per_k": pick(0.3, 4, 15),
        "outdoor_c": (pick(0, 20) + 9 * np.sin(np.arange(steps) * minutes / 229)).tolist(),
        "min_c": {"daily": {"06:00": 20, "22:00": 17}},
        **pick({}, {"max_cooling_kw": 1, "cooling_cop": 3}),
    }
    appliances = [
        {
            "name": f"machine{index}",
            "profile_kw": random.choice([0.2, 2], pick(1, 3, 5)).tolist(),
            "profile_minutes": pick(20, 45),
            "start": f"{(opens := random.integers(24)):02}:{pick(0, 20):02}",
            "end": f"{(opens + pick(7, 12, 23)) % 24:02}:00",
        }
        for index in range(pick(0, 1, 2))
    ]
    site = {
        "critical_load": {"kw": random.uniform(0.3, 2.2, steps).tolist()},
        "ev": [car],
        "heat_pump": pick([], [room], [room]),
        "appliance": appliances,
    }
    clock = {"start": start, "timezone": "Europe/Berlin", "step_minutes": minutes}
    prices = np.repeat(random.choice([pick(-0.02, 0.03, 0.05, 0.08), 0.1, 0.2, 0.4], steps), 3)[
        :steps
    ].tolist()
    write_home(folder, prices, site, pick(4.3, 6, 20), horizon_steps=pick(1, 3, 6, 12), **clock)
    return site
