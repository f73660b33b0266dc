"""Seeded random fleets of the kinds that upset price coordination."""

import numpy as np
import tomli_w

KINDS = (
    *("mixed", "heavy_export", "identical", "giant_among_dwarfs", "upper_limit", "lower_limit"),
    *("flat_price_limit", "cents", "homes", "megawatts"),
)
HOURS = np.arange(24)


def microgrid(rng, size_kw, money, pv_share):
    evening = np.exp(-(((HOURS - rng.uniform(17, 20)) / 2.5) ** 2))
    morning = np.exp(-(((HOURS - rng.uniform(7, 11)) / 3) ** 2))
    load_kw = size_kw * (0.5 + 0.45 * evening + 0.25 * morning + rng.normal(0, 0.02, 24))
    pv_kw = size_kw * pv_share * rng.uniform(0.6, 1.4) * np.sin((HOURS - 6) / 12 * np.pi).clip(0)
    power_kw, start = size_kw * rng.uniform(0.15, 0.35), int(rng.integers(0, 20))
    battery = {
        "name": "battery",
        "capacity_kwh": power_kw * rng.uniform(2, 4),
        "min_soc": 0.2,
        "initial_soc": 0.5,
        "max_charge_kw": power_kw,
        "max_discharge_kw": power_kw,
        "charge_efficiency": rng.uniform(0.9, 0.98),
        "discharge_efficiency": rng.uniform(0.9, 0.98),
        "cost_per_kwh": 0.01 * money,
    }
    if rng.random() < 0.5:
        battery |= {"min_charge_kw": power_kw / 20, "min_discharge_kw": power_kw / 20}
        battery["switch_cost"] = 0.005 * power_kw * money
    generator = {
        "name": "engine",
        "min_kw": 0.08 * size_kw,
        "max_kw": 0.4 * size_kw,
        "c1": 0.4 * money / size_kw,
        "c2": rng.uniform(0.7, 1.1) * money,
        "min_up_hours": 3,
        "min_down_hours": 2,
        "start_cost": 0.03 * size_kw * money,
    }
    task = {
        "name": "pump",
        "start": f"{start:02}:00",
        "end": f"{(start + 8) % 24:02}:00",
        "max_kw": 0.15 * size_kw,
        "energy_kwh": 0.15 * size_kw * rng.uniform(2, 5),
    }
    return {
        "grid": {
            "max_import_kw": 3 * size_kw,
            "max_export_kw": 3 * size_kw,
            "lost_load_cost": 100 * money,
        },
        "critical_load": {"kw": load_kw.tolist(), "forecast_error": 0.02},
        "flexible_load": {"share_of_critical": 0.2, "max_curtailment": 0.5},
        "pv": [{"name": "roof", "kw": pv_kw.round(9).tolist(), "forecast_error": 0.05}],
        "battery": [battery],
        "task": [task],
        "generator": [generator] if rng.random() < 0.35 else [],
    }


def write_fleet(folder, kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    money = 100.0 if kind == "cents" else 1.0
    size_kw = {"homes": 3.0, "megawatts": 20_000.0}.get(kind, 300.0)
    sizes_kw = size_kw * rng.uniform(0.5, 1.5, rng.integers(3, 7))
    if kind == "giant_among_dwarfs":
        sizes_kw[0], sizes_kw[1:] = 20 * size_kw, sizes_kw[1:] / 20
    pv_share = {"heavy_export": 2.5, "lower_limit": 0.9}.get(kind, 0.4)
    members = [microgrid(rng, float(size), money, pv_share) for size in sizes_kw]
    if kind == "identical":
        members = members[:1] * len(members)
    load_kw = sum(1.2 * np.array(member["critical_load"]["kw"]) for member in members)
    utility = {"a1": 0.5 * money / float(load_kw.max()), "a2": 0.4 * money}
    if kind == "heavy_export":
        utility["min_kw"] = -10 * float(load_kw.max())
    if kind == "lower_limit":
        utility["min_kw"] = 0.4 * float(load_kw.max())
    if kind in ("upper_limit", "flat_price_limit"):
        utility["a1"] *= 0.2 if kind == "upper_limit" else 0
        utility["max_kw"] = 0.9 * float(load_kw.max())
    names = [f"mg{number}" for number in range(len(members))]
    clock = {"start": "2024-06-03T00:00:00", "step_minutes": 60, "steps": 24, "horizon_steps": 24}
    folder.mkdir(parents=True, exist_ok=True)
    scenario = {"microgrids": names, "clock": clock, "utility": utility}
    for name, document in [("scenario", scenario), *zip(names, members, strict=True)]:
        (folder / f"{name}.toml").write_text(tomli_w.dumps(document))
    return folder
