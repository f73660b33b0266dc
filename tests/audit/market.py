"""The operator's rows: prices (25)-(27), the limits (21), (22), bills and the cost (29)."""

import numpy as np

from tests.audit.findings import HALF_CENT

# How near to a limit the utility's load must be for that limit to explain a moved price.
LIMIT_KW = 1.0
# A breach is reported from the default resolution of the stopping rule up.
UNREPORTED_BREACH_KW = 0.1


def planning_steps(scenario):
    if scenario.setting("strategy") == "dmpc":
        return np.ones(scenario.timeline.steps, dtype=bool)
    return np.append(True, scenario.timeline.day_ends()[:-1])


def check_market(scenario, run, findings):
    rows, bills = run.operator, run.bills.values()
    net_kw = sum(bill["import_kw"] - bill["export_kw"] for bill in bills)
    findings.equal("utility_kw", rows["utility_kw"], net_kw)
    findings.equal("fast_kw", rows["fast_kw"], sum(bill["shortfall_kw"] for bill in bills))

    utility, tariff = scenario.public["utility"], scenario.public["tariff"]
    a2, slope = scenario.series(utility["a2"])[: run.steps], utility["a1"]
    if tariff["pricing"] == "marginal":
        slope, tariff = 2 * slope, tariff | {"buy_factor": 1, "sell_factor": 1}
    _check_base_price(scenario, rows, a2, slope, findings)
    _check_retail(tariff, rows, findings)
    _check_flags(scenario, rows, findings)

    hours = scenario.timeline.hours
    for name, bill in run.bills.items():
        paid = rows["buy_price"] * bill["import_kw"] - rows["sell_price"] * bill["export_kw"]
        paid += rows["imbalance_price"] * bill["shortfall_kw"]
        findings.equal(f"bill of {name}", bill["bill"], paid * hours, HALF_CENT)
    fuel = utility["a1"] * net_kw**2 + a2 * net_kw
    hourly = {
        "generation_cost": fuel,
        "utility_cost": fuel + rows["sell_price"] * sum(bill["export_kw"] for bill in bills),
        "fast_cost": rows["imbalance_price"] * rows["fast_kw"],
        "supply_potential": tariff["buy_factor"] * (slope * net_kw**2 / 2 + a2 * net_kw),
    }
    for column, cost in hourly.items():
        findings.equal(column, rows[column], cost * hours, HALF_CENT)


def _check_base_price(scenario, rows, a2, slope, findings):
    utility, load_kw = scenario.public["utility"], rows["utility_kw"]
    over_kw, under_kw = load_kw - utility["max_kw"], utility["min_kw"] - load_kw
    breach_kw = over_kw.clip(min=0) - under_kw.clip(min=0)
    findings.equal("breach_kw", rows["breach_kw"], breach_kw, UNREPORTED_BREACH_KW)

    price, rule = rows["base_price"], slope * load_kw + a2
    tolerance = 1e-8 + 1e-8 * np.abs(price) + 1e-5 * slope
    may_move = scenario.setting("strategy") != "none"
    # A window marked unconverged may have stopped while its price was still seeking a limit.
    seeking = rows["converged"] == 0
    raised = (price > rule + tolerance) & ~(may_move & ((over_kw >= -LIMIT_KW) | seeking))
    lowered = (price < rule - tolerance) & ~(may_move & ((under_kw >= -LIMIT_KW) | seeking))
    raised |= (price > rule + tolerance) & (utility["max_kw"] == np.inf)
    findings.never("base price off (25) where no limit binds", raised | lowered, price, rule)


def _check_retail(tariff, rows, findings):
    base = rows["base_price"]
    size = np.abs(base)
    expected = {
        "buy_price": base + (tariff["buy_factor"] - 1) * size,
        "sell_price": base - (1 - tariff["sell_factor"]) * size,
        "imbalance_price": tariff["imbalance_factor"] * size,
    }
    for column, price in expected.items():
        findings.equal(column, rows[column], price, 1e-8 * (1 + np.abs(price)))


def _check_flags(scenario, rows, findings):
    findings.flag("converged", rows["converged"])
    findings.flag("equilibrium", rows["equilibrium"])
    findings.never("an unconverged equilibrium", rows["equilibrium"] > rows["converged"])
    planned = planning_steps(scenario)[: len(rows)]
    nobody = np.array([len(row["absent"].split()) for row in rows.rows]) == len(
        scenario.public["microgrids"]
    )
    findings.never("plans out of turn", ((rows["rounds"] > 0) != planned) & ~nobody, rows["rounds"])
