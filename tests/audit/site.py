"""One microgrid's rows: its inputs, devices, balance, settlement, reserve and costs."""

import numpy as np

from tests.audit.batteries import check_battery
from tests.audit.findings import HALF_CENT, KW
from tests.audit.generators import check_generator
from tests.audit.market import planning_steps
from tests.audit.tasks import check_task

USES = ("critical", "flexible", "task", "charge", "export", "surplus", "spilled")
SOURCES = ("pv", "wind", "discharge", "generator", "import", "shortfall", "unserved", "curtailed")
DEVICE_TOTALS = {
    "task_kw": ["task"],
    "pv_kw": ["pv"],
    "wind_kw": ["wind"],
    "spilled_kw": ["pv", "wind"],
    "charge_kw": ["battery"],
    "discharge_kw": ["battery"],
    "stored_kwh": ["battery"],
    "battery_deficit_kwh": ["battery"],
    "generator_kw": ["generator"],
}


def check_site(scenario, name, run, findings):
    """Return the run's `cost` and `device_cost`, as recomputed here."""
    site, rows = scenario.sites[name], run.agents[name]
    _check_inputs(scenario, site, rows, findings)
    _check_balance(site, rows, findings)
    _check_settlement(scenario, site["grid"], rows, run.operator, findings)
    for column in ("import_kw", "export_kw", "shortfall_kw"):
        billed = run.bills[name][column]
        present = rows["absent"] == 0
        findings.equal(f"billed {column}", billed * present, rows[column] * present)
    running_cost, reserve_kw = _check_devices(scenario, site, rows, findings)
    # (23) binds the plan, whose forecasts the files show only where they are perfect.
    if _has_perfect_forecasts(site) or not site["grid"].get("reserve_ratio"):
        _check_reserve(site["grid"], rows, reserve_kw, findings)
    _check_regret(scenario, rows, run.operator, findings)
    return _check_costs(scenario, site, rows, run.operator, running_cost, findings)


def _has_perfect_forecasts(site):
    loads = [site["critical_load"], site.get("flexible_load", {})]
    return not any(
        series.get(key)
        for series in [*loads, *site.get("pv", []), *site.get("wind", [])]
        for key in ("forecast_error", "forecast_column", "forecaster")
    )


def _load_kw(rows):
    return rows["critical_kw"] + rows["flexible_kw"] - rows["curtailed_kw"] + rows["task_kw"]


def _import_room_kw(grid, rows):
    """What the connection could carry on top of the scheduled exchange."""
    return grid["max_import_kw"] - rows["import_kw"] + rows["export_kw"]


def _check_inputs(scenario, site, rows, findings):
    def actual(spec):
        return scenario.series(spec)[: len(rows)]

    critical = actual(site["critical_load"])
    findings.equal("critical load", rows["critical_kw"], critical)
    flexible = site.get("flexible_load", {"kw": 0, "max_curtailment": 0})
    share = flexible.get("share_of_critical")
    flexible_kw = actual(flexible) if share is None else share * critical
    findings.equal("flexible load", rows["flexible_kw"], flexible_kw)
    most_kw = flexible["max_curtailment"] * flexible_kw
    findings.within("curtailment limits", rows["curtailed_kw"], 0, most_kw)
    for table in ("pv", "wind"):
        for plant in site.get(table, []):
            name, output_kw = plant["name"], actual(plant)
            findings.equal(f"{name}: output", rows[f"{name}.{table}_kw"], output_kw)
            findings.within(f"{name}: spill limits", rows[f"{name}.spilled_kw"], 0, output_kw)


def _check_balance(site, rows, findings):
    for column, tables in DEVICE_TOTALS.items():
        names = [device["name"] for table in tables for device in site.get(table, [])]
        findings.equal(f"total {column}", rows[column], sum(rows[f"{n}.{column}"] for n in names))
    for flow in (*USES, *SOURCES):
        findings.at_least(f"negative {flow}_kw", rows[f"{flow}_kw"], 0, tolerance=0)
    used, supplied = (sum(rows[f"{flow}_kw"] for flow in side) for side in (USES, SOURCES))
    findings.equal("balance", used, supplied)


def _check_settlement(scenario, grid, rows, operator, findings):
    findings.at_most("import limit", rows["import_kw"], grid["max_import_kw"])
    findings.at_most("export limit", rows["export_kw"], grid["max_export_kw"])
    findings.not_both("imports and exports at once", rows["import_kw"], rows["export_kw"])
    room_kw = _import_room_kw(grid, rows)
    findings.at_most("shortfall over the import limit", rows["shortfall_kw"], room_kw)
    for lacking in ("shortfall", "unserved"):
        for wasted in ("surplus", "spilled"):
            findings.not_both(
                f"{lacking} beside {wasted}", rows[f"{lacking}_kw"], rows[f"{wasted}_kw"]
            )
    findings.at_most("more is unserved than there is load", rows["unserved_kw"], _load_kw(rows))

    # A plan may shed load that is worth less than the price; nothing else excuses it.
    worth_buying = operator["buy_price"] < 0.99 * grid.get("lost_load_cost", 100)
    unused_kw = (room_kw - rows["shortfall_kw"]) * worth_buying
    findings.not_both("load is shed though it could be bought", rows["unserved_kw"], unused_kw)
    if scenario.setting("strategy") == "none" and scenario.setting("balancing") == "utility":
        findings.not_both("needless curtailment under none", rows["curtailed_kw"], room_kw)


def _check_devices(scenario, site, rows, findings):
    for spec in site.get("task", []):
        check_task(spec, rows, scenario, findings.about(spec["name"]))
    room_kw = _import_room_kw(site["grid"], rows) - rows["shortfall_kw"]
    results = [
        check_battery(spec, rows, scenario, room_kw, findings.about(spec["name"]))
        for spec in site.get("battery", [])
    ] + [
        check_generator(spec, rows, scenario, findings.about(spec["name"]))
        for spec in site.get("generator", [])
    ]
    return sum(cost for cost, _ in results), sum(reserve_kw for _, reserve_kw in results)


def _check_reserve(grid, rows, device_reserve_kw, findings):
    ratio = grid.get("reserve_ratio", 0)
    needed_kw = (1 + ratio) * (_load_kw(rows) - rows["unserved_kw"])
    held_kw = grid["max_import_kw"] + device_reserve_kw + rows["pv_kw"] + rows["wind_kw"]
    missed_kw = (needed_kw - held_kw).clip(min=0) if ratio else 0
    findings.equal("reported reserve miss", rows["reserve_miss_kw"], missed_kw, 2 * KW)


def _check_regret(scenario, rows, operator, findings):
    regret, gross = rows["regret"], rows["window_cost"]
    findings.at_least("negative regret", regret, 0, tolerance=0)
    optimised = planning_steps(scenario)[: len(rows)] & (scenario.setting("strategy") != "none")
    findings.never("regret where nothing was optimised", ~optimised & (regret != 0), regret)
    accepted = np.maximum(
        scenario.setting("regret_tolerance") * gross, scenario.setting("regret_floor")
    )
    findings.at_most("regret in an equilibrium", regret * operator["equilibrium"], accepted, 2e-6)


def _check_costs(scenario, site, rows, operator, running_cost, findings):
    hours, flexible = scenario.timeline.hours, site.get("flexible_load", {})
    size = np.abs(operator["base_price"])
    penalty = flexible.get("penalty_per_kwh", flexible.get("penalty_factor", 2.5) * size)
    lost_load = site["grid"].get("lost_load_cost", 100) * rows["unserved_kw"] * hours
    device_cost = running_cost + penalty * rows["curtailed_kw"] * hours + lost_load
    traded = operator["buy_price"] * rows["import_kw"] - operator["sell_price"] * rows["export_kw"]
    imbalance = scenario.public["tariff"]["imbalance_factor"] * size * rows["shortfall_kw"] * hours
    cost = device_cost + traded * hours + imbalance
    findings.equal("device_cost", rows["device_cost"], device_cost, HALF_CENT)
    findings.equal("cost", rows["cost"], cost, HALF_CENT)
    # The files do not say how much of the unserved load was planned.
    most = cost - imbalance
    findings.within("scheduled_cost", rows["scheduled_cost"], most - lost_load, most, HALF_CENT)
    return {"cost": cost.sum(), "device_cost": device_cost.sum()}
