"""Two made-up systems that gridaccord and a peer can both state exactly, as plain data."""

from typing import Any

import numpy as np

Plain = dict[str, Any]


def _bump(hours: Any, centre: float, width: float) -> Any:
    return np.exp(-(((hours % 24 - centre) / width) ** 2))


def make_site(steps: int, seed: int = 0) -> Plain:
    """One site with PV, a battery and a committable generator, under an hourly price."""
    random, hours = np.random.default_rng(seed), np.arange(steps)
    price = 0.14 + 0.14 * _bump(hours, 8, 2) + 0.24 * _bump(hours, 19, 2.5)
    sun = np.sin(np.pi * (hours % 24 - 6) / 12).clip(min=0)
    load_kw = 120 + 110 * _bump(hours, 11, 4) + 140 * _bump(hours, 19, 3)
    return {
        "price": (price * random.uniform(0.8, 1.2, len(hours))).round(4).tolist(),
        "load_kw": (load_kw * random.uniform(0.9, 1.1, len(hours))).round(1).tolist(),
        "pv_kw": (320 * sun * random.uniform(0.4, 1, steps)[hours // 24]).round(1).tolist(),
        "tariff": {"buy_factor": 1.2, "sell_factor": 0.8},
        "grid": {"max_import_kw": 500, "max_export_kw": 150},
        "battery": {
            "capacity_kwh": 300,
            "min_soc": 0.2,
            "initial_soc": 0.5,
            "max_charge_kw": 100,
            "max_discharge_kw": 100,
            "charge_efficiency": 0.95,
            "discharge_efficiency": 0.95,
            "cost_per_kwh": 0.01,
        },
        "generator": {
            "min_kw": 60,
            "max_kw": 200,
            "c1": 0,
            "c2": 0.26,
            "ramp_kw_per_hour": 90,
            "min_up_hours": 3,
            "min_down_hours": 2,
            "start_cost": 8,
            "stop_cost": 2,
        },
    }


def make_fleet(homes: int, seed: int = 0) -> Plain:
    """A day of homes with a battery each, coupled by the utility's quadratic cost."""
    random, hours = np.random.default_rng(seed), np.arange(24)

    def home() -> Plain:
        morning, evening = random.uniform(6, 9), random.uniform(17, 21)
        load_kw = 1 + 2 * _bump(hours, morning, 2) + 4 * _bump(hours, evening, 2.5)
        capacity_kwh = round(random.uniform(5, 14), 1)
        return {
            "load_kw": (random.uniform(0.7, 1.5) * load_kw).round(2).tolist(),
            "capacity_kwh": capacity_kwh,
            "power_kw": 0.4 * capacity_kwh,
        }

    return {
        "a1": 0.04 / homes,
        "a2": (0.1 + 0.05 * _bump(hours, 18, 4)).round(4).tolist(),
        "initial_soc": 0.5,
        "efficiency": 0.95,
        "homes": [home() for _ in range(homes)],
    }


def _hourly_clock(steps: int) -> Plain:
    start = "2024-06-03T00:00:00"
    return {"start": start, "step_minutes": 60, "steps": steps, "horizon_steps": steps}


def site_files(site: Plain) -> dict[str, Plain]:
    """The site as gridaccord's TOML files, by stem."""
    return {
        "scenario": {
            "microgrids": ["site"],
            "clock": _hourly_clock(len(site["price"])),
            "utility": {
                "a1": 0,
                "a2": site["price"],
                "min_kw": -10 * site["grid"]["max_export_kw"],
            },
            "tariff": site["tariff"],
        },
        "site": {
            "grid": site["grid"],
            "critical_load": {"kw": site["load_kw"]},
            "pv": [{"name": "pv", "kw": site["pv_kw"]}],
            "battery": [{"name": "battery", **site["battery"]}],
            "generator": [{"name": "engine", **site["generator"]}],
        },
    }


def fleet_files(fleet: Plain) -> dict[str, Plain]:
    """Under marginal pricing the agents minimise the utility's cost, as the peer's do."""
    homes = {
        f"home{index}": {
            "grid": {"max_import_kw": 50, "max_export_kw": 50},
            "critical_load": {"kw": home["load_kw"]},
            "battery": [
                {
                    "name": "battery",
                    "capacity_kwh": home["capacity_kwh"],
                    "min_soc": 0,
                    "initial_soc": fleet["initial_soc"],
                    "max_charge_kw": home["power_kw"],
                    "max_discharge_kw": home["power_kw"],
                    "charge_efficiency": fleet["efficiency"],
                    "discharge_efficiency": fleet["efficiency"],
                }
            ],
        }
        for index, home in enumerate(fleet["homes"])
    }
    scenario = {
        "microgrids": list(homes),
        "clock": _hourly_clock(len(fleet["a2"])),
        "utility": {"a1": fleet["a1"], "a2": fleet["a2"], "min_kw": -50 * len(homes)},
        "tariff": {"pricing": "marginal"},
        "coordination": {"strategy": "dda"},
    }
    return {"scenario": scenario, **homes}
