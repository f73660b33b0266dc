"""A scenario small enough to run many times, in which battery and generator both pay."""


def village():
    grid = {"max_import_kw": 200, "max_export_kw": 50}
    battery = {
        "name": "store",
        "capacity_kwh": 40,
        "min_soc": 0.0,
        "initial_soc": 0.25,
        "max_charge_kw": 20,
        "max_discharge_kw": 20,
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.95,
    }
    generator = {"name": "engine", "min_kw": 0, "max_kw": 30, "c1": 0.002, "c2": 0.3}
    return {
        "clock": {
            "start": "2024-06-03T00:00:00",
            "step_minutes": 60,
            "steps": 4,
            "horizon_steps": 4,
        },
        "utility": {"a1": 0.002, "a2": [0.1, 0.1, 0.4, 0.4]},
        "microgrids": {
            "home": {
                "grid": grid,
                "critical_load": {"kw": [20, 20, 40, 40], "forecast_error": 0.05},
                "battery": [battery],
            },
            "mill": {
                "grid": grid,
                "critical_load": {"kw": 50, "forecast_error": 0.05},
                "generator": [generator],
            },
            "shop": {"grid": grid, "critical_load": {"kw": [0, 0, 30, 30]}},
        },
    }
