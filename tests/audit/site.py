"""One microgrid's rows: its inputs, devices, balance, reserve, costs and emissions."""

import numpy as np

from tests.audit.appliances import check_appliance
from tests.audit.batteries import check_battery
from tests.audit.cars import check_car
from tests.audit.connection import check_connection, import_room_kw, limits_kw, load_kw
from tests.audit.contracts import contract_costs
from tests.audit.findings import HALF_CENT, KW
from tests.audit.generators import check_generator
from tests.audit.heat_pumps import check_heat_pump
from tests.audit.market import planning_steps
from tests.audit.records import metered_kw
from tests.audit.tasks import check_task
from tests.audit.unaided import check_unaided

USES = ("critical", "flexible", "task", "charge", "export", "surplus", "spilled")
SOURCES = ("pv", "wind", "discharge", "generator", "import", "shortfall", "unserved", "curtailed")
# Each total, and the column by which each kind of device adds to it.
DEVICE_TOTALS = {
    "task_kw": {
        "task": "task_kw",
        "ev": "ev_kw",
        "heat_pump": "heat_pump_kw",
        "appliance": "appliance_kw",
    },
    "discharge_kw": {"battery": "discharge_kw", "ev": "ev_discharge_kw"},
    "spilled_kw": {"pv": "spilled_kw", "wind": "spilled_kw"},
} | {
    column: {table: column}
    for table, columns in {
        "pv": ["pv_kw"],
        "wind": ["wind_kw"],
        "battery": ["charge_kw", "stored_kwh", "battery_deficit_kwh"],
        "generator": ["generator_kw"],
        "ev": ["ev_kw", "ev_discharge_kw", "ev_missed_kwh"],
        "heat_pump": ["heat_pump_kw", "discomfort_kh"],
        "appliance": ["appliance_kw"],
    }.items()
    for column in columns
}


def check_site(scenario, name, run, terms, findings):
    """Return the run's `cost`, `device_cost`, `contract_cost` and `co2_kg`, as recomputed here."""
    site, rows = scenario.sites[name], run.agents[name]
    _check_inputs(scenario, site, rows, findings)
    _check_balance(site, rows, findings)
    check_connection(site, rows, run.bills[name], terms, scenario, findings)
    running_cost, reserve_kw = _check_devices(scenario, site, rows, terms, findings)
    # (23) binds the plan, whose forecasts the files show only where they are perfect.
    # A car or a heat pump also leaves its plan, to give way before load is shed.
    gave_way = (site.get("ev") or site.get("heat_pump")) and rows["unserved_kw"].any()
    if (_has_perfect_forecasts(site) and not gave_way) or not site["grid"].get("reserve_ratio"):
        _check_reserve(scenario, site, rows, reserve_kw, findings)
    _check_regret(scenario, rows, run.operator, findings)
    costs = _check_costs(scenario, site, rows, terms, running_cost, findings)
    return costs | {"co2_kg": _check_emissions(scenario, site, rows, findings)}


def _has_perfect_forecasts(site):
    loads = [site["critical_load"], site.get("flexible_load", {})]
    return not any(
        series.get(key)
        for series in [*loads, *site.get("pv", []), *site.get("wind", [])]
        for key in ("forecast_error", "forecast_column", "forecaster", "forecast")
    )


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
    # A plugin's devices add to the totals by rules that are not known here.
    for total, parts in ({} if "plugins" in site else DEVICE_TOTALS).items():
        columns = [
            f"{each['name']}.{parts[table]}" for table in parts for each in site.get(table, [])
        ]
        findings.equal(f"total {total}", rows.or_zeros(total), sum(map(rows.or_zeros, columns)))
    for flow in (*USES, *SOURCES):
        findings.at_least(f"negative {flow}_kw", rows[f"{flow}_kw"], 0, tolerance=0)
    used, supplied = (sum(rows[f"{flow}_kw"] for flow in side) for side in (USES, SOURCES))
    findings.equal("balance", used, supplied)


def _check_devices(scenario, site, rows, terms, findings):
    def check_each(table, check, *more):
        specs = site.get(table, [])
        return [check(spec, rows, scenario, *more, findings.about(spec["name"])) for spec in specs]

    check_each("task", check_task)
    check_each("inverter", _check_inverter)
    check_each("appliance", check_appliance)
    room_kw = import_room_kw(site, rows, scenario) * ~terms.import_may_be_held
    if scenario.setting("strategy") == "rules" and not site.get("inverter"):
        check_unaided(site, rows, scenario, room_kw, findings)
    sources = check_each("battery", check_battery, room_kw) + check_each(
        "generator", check_generator
    )
    costs = [cost for cost, _ in sources]
    costs += check_each("ev", check_car) + check_each("heat_pump", check_heat_pump)
    return sum(costs), sum(reserve_kw for _, reserve_kw in sources)


def _check_inverter(spec, rows, scenario, findings):
    signs = {"pv": 1, "wind": 1, "discharge": 1, "generator": 1}
    signs |= {"spilled": -1, "charge": -1, "task": -1}
    through_kw = sum(
        sign * rows.or_zeros(f"{key.partition('.')[2]}.{flow}_kw")
        for key in spec["devices"]
        for flow, sign in signs.items()
    )
    findings.within("inverter limit", through_kw, -spec["max_kw"], spec["max_kw"])
    findings.equal("reported flow", rows[f"{spec['name']}.through_kw"], through_kw)


def _check_reserve(scenario, site, rows, device_reserve_kw, findings):
    ratio = site["grid"].get("reserve_ratio", 0)
    needed_kw = (1 + ratio) * (load_kw(rows) - rows["unserved_kw"])
    max_import_kw, _ = limits_kw(site, scenario, len(rows))
    held_kw = max_import_kw + device_reserve_kw + rows["pv_kw"] + rows["wind_kw"]
    missed_kw = (needed_kw - held_kw).clip(min=0) if ratio else 0
    findings.equal("reported reserve miss", rows["reserve_miss_kw"], missed_kw, 2 * KW)


def _check_regret(scenario, rows, operator, findings):
    regret, gross = rows["regret"], rows["window_cost"]
    findings.at_least("negative regret", regret, 0, tolerance=0)
    optimises = scenario.setting("strategy") not in ("none", "rules")
    optimised = planning_steps(scenario)[: len(rows)] & optimises
    findings.never("regret where nothing was optimised", ~optimised & (regret != 0), regret)
    accepted = np.maximum(
        scenario.setting("regret_tolerance") * gross, scenario.setting("regret_floor")
    )
    findings.at_most("regret in an equilibrium", regret * operator["equilibrium"], accepted, 2e-6)


def _check_costs(scenario, site, rows, terms, running_cost, findings):
    hours, flexible = scenario.timeline.hours, site.get("flexible_load", {})
    penalty = flexible.get("penalty_per_kwh", flexible.get("penalty_factor", 2.5) * abs(terms.base))
    lost_load = site["grid"].get("lost_load_cost", 100) * rows["unserved_kw"] * hours
    device_cost = running_cost + penalty * rows["curtailed_kw"] * hours + lost_load
    if "plugins" in site:
        device_cost = rows["device_cost"]
    contract_cost, peak_cost, tier_cost = contract_costs(site, metered_kw(rows), scenario)
    cost = device_cost + contract_cost + terms.bill_an_hour(rows) * hours
    findings.equal("device_cost", rows["device_cost"], device_cost, HALF_CENT)
    findings.equal("contract_cost", rows.or_zeros("contract_cost"), contract_cost, HALF_CENT)
    findings.equal("peak_cost", rows.or_zeros("peak_cost"), peak_cost, HALF_CENT)
    findings.equal("tier_cost", rows.or_zeros("tier_cost"), tier_cost, HALF_CENT)
    findings.equal("cost", rows["cost"], cost, HALF_CENT)
    # The files do not say how much of the unserved load was planned.
    most = cost - terms.imbalance * rows["shortfall_kw"] * hours
    findings.within("scheduled_cost", rows["scheduled_cost"], most - lost_load, most, HALF_CENT)
    totals = {"cost": cost, "device_cost": device_cost, "contract_cost": contract_cost}
    return {key: value.sum() for key, value in totals.items()}


def _check_emissions(scenario, site, rows, findings):
    sources = [(site["grid"], metered_kw(rows).clip(min=0))]
    sources += [(spec, rows[f"{spec['name']}.generator_kw"]) for spec in site.get("generator", [])]
    co2_kg = scenario.timeline.hours * sum(
        scenario.series(spec.get("co2_per_kwh", 0))[: len(rows)] * kw for spec, kw in sources
    )
    if "plugins" in site:
        co2_kg = rows.or_zeros("co2_kg")
    findings.equal("co2_kg", rows.or_zeros("co2_kg"), co2_kg)
    return co2_kg.sum()
