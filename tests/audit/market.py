"""The operator's rows: prices (25)-(27), the limits (21), (22), bills, rent and the cost (29)."""

from dataclasses import dataclass

import numpy as np

from tests.audit.feeder import check_feeder
from tests.audit.findings import HALF_CENT
from tests.audit.refunds import check_refunds
from tests.audit.supply import read_supply

# How near to a limit the utility's load must be for that limit to explain a moved price.
LIMIT_KW = 1.0
# A breach is reported from the default resolution of the stopping rule up.
UNREPORTED_BREACH_KW = 0.1
UNCOORDINATED = ("none", "rules", "alone")


@dataclass
class Terms:
    """What the operator offered one member, a value a step."""

    base: np.ndarray
    buy: np.ndarray
    sell: np.ndarray
    imbalance: np.ndarray
    outage: np.ndarray
    import_may_be_held: np.ndarray
    export_may_be_held: np.ndarray
    """Where a shared limit may keep the member from using its whole connection."""

    def bill_an_hour(self, rows):
        traded = self.buy * rows["import_kw"] - self.sell * rows["export_kw"]
        return traded + self.imbalance * rows["shortfall_kw"]


def planning_steps(scenario):
    strategy, steps = scenario.setting("strategy"), scenario.timeline.steps
    if strategy in ("dda", "none"):
        planned = np.append(True, scenario.timeline.day_ends()[:-1])
        for outage in scenario.public.get("outage", []) if strategy == "dda" else []:
            first = scenario.timeline.minute_of(outage["start"]) // scenario.timeline.step_minutes
            planned |= (np.arange(steps) == first) & (not outage.get("announced"))
        return planned
    return (np.arange(steps) == 0) | (strategy != "hindsight")


def check_market(scenario, run, findings):
    """Return each member's terms."""
    rows, supply = run.operator, read_supply(scenario, run.steps)
    if "feeder" in scenario.public:
        load_kw, metered_kw, base = check_feeder(scenario, run, findings)
    else:
        load_kw, metered_kw = sum(run.booked_kw.values()), sum(run.metered_kw.values())
        base = dict.fromkeys(run.bills, rows["base_price"])
    _check_load(run, supply, load_kw, metered_kw, findings)
    if "feeder" not in scenario.public:
        _check_base_price(scenario, rows, supply, findings)
    for column, price in _retail(scenario, supply, rows["base_price"]).items():
        findings.equal(f"{column}_price", rows[f"{column}_price"], price, 1e-8 * (1 + abs(price)))
    _check_flags(scenario, rows, findings)

    terms = {name: _terms(scenario, rows, supply, base[name]) for name in run.bills}
    for name, bill in run.bills.items():
        paid = terms[name].bill_an_hour(bill) * scenario.timeline.hours
        findings.equal(f"bill of {name}", bill["bill"], paid, HALF_CENT)
    _check_costs(scenario, run, supply, terms, findings)
    if "congestion_rent" in rows:
        check_refunds(scenario, run, supply, findings)
        if "feeder" not in scenario.public:
            _check_rent(scenario, run, supply, terms, findings)
    return terms


def _check_load(run, supply, load_kw, metered_kw, findings):
    rows = run.operator
    findings.equal("utility_kw", rows["utility_kw"], load_kw)
    findings.equal("fast_kw", rows["fast_kw"], sum(b["shortfall_kw"] for b in run.bills.values()))
    breaches = {"breach_kw": np.where(supply.outage, metered_kw, load_kw)}
    if "metered_kw" in rows:
        findings.equal("metered_kw", rows["metered_kw"], metered_kw)
        breaches["metered_breach_kw"] = metered_kw
    for column, kw in breaches.items():
        breach_kw = kw - kw.clip(supply.min_kw, supply.max_kw)
        findings.equal(column, rows[column], breach_kw, UNREPORTED_BREACH_KW)
    findings.equal("power flows in an outage", metered_kw * supply.outage, 0, UNREPORTED_BREACH_KW)


def _slope(scenario, supply):
    return supply.a1 * (2 if scenario.public["tariff"]["pricing"] == "marginal" else 1)


def _unmoved_range(scenario, rows, supply):
    """The least and greatest base price that the load explains, with no limit in play."""
    load_kw = rows["utility_kw"]
    rise = _slope(scenario, supply) * load_kw
    least = np.where(load_kw > LIMIT_KW, supply.buy, supply.sell)
    most = np.where(load_kw < -LIMIT_KW, supply.sell, supply.buy)
    if scenario.setting("strategy") == "alone":
        least = most = supply.buy
    tolerance = 1e-8 + 1e-8 * np.abs(rows["base_price"]) + 1e-5 * _slope(scenario, supply)
    return least + rise - tolerance, most + rise + tolerance


def _check_base_price(scenario, rows, supply, findings):
    price, load_kw = rows["base_price"], rows["utility_kw"]
    least, most = _unmoved_range(scenario, rows, supply)
    # A window marked unconverged may have stopped while its price was still seeking a limit.
    seeking = rows["converged"] == 0
    may_move = scenario.setting("strategy") not in UNCOORDINATED
    # Plans keep a margin inside each limit.
    margin = scenario.public.get("utility", {}).get("margin", 0)
    max_kw = supply.max_kw * (1 - margin * np.sign(supply.max_kw))
    min_kw = supply.min_kw * (1 + margin * np.sign(supply.min_kw))
    at_max = np.isfinite(max_kw) & ((load_kw >= max_kw - LIMIT_KW) | seeking)
    at_min = np.isfinite(min_kw) & ((load_kw <= min_kw + LIMIT_KW) | seeking)
    raised = (price > np.where(seeking, most.clip(min=supply.buy), most)) & ~(may_move & at_max)
    lowered = (price < np.where(seeking, least.clip(max=supply.sell), least)) & ~(may_move & at_min)
    # In an outage, bookings are rationed after the price is agreed.
    wrong = (raised | lowered) & ~supply.outage
    findings.never("base price off (25) where no limit binds", wrong, price, most)


def _retail(scenario, supply, base):
    tariff, size = scenario.public["tariff"], np.abs(base)
    buy, sell = base + (_buy_factor(scenario) - 1) * size, base
    if "community" in scenario.public:
        if scenario.setting("strategy") == "alone":
            buy, sell = supply.buy, supply.sell
    elif tariff["pricing"] == "average":
        sell = base - (1 - tariff["sell_factor"]) * size
    return {"buy": buy, "sell": sell, "imbalance": tariff["imbalance_factor"] * size}


def _buy_factor(scenario):
    tariff = scenario.public["tariff"]
    one_price = tariff["pricing"] == "marginal" or "community" in scenario.public
    return 1 if one_price else tariff["buy_factor"]


def _terms(scenario, rows, supply, base):
    on_feeder = "feeder" in scenario.public
    coordinated = scenario.setting("strategy") not in UNCOORDINATED
    return Terms(
        base,
        **_retail(scenario, supply, base),
        outage=supply.outage,
        import_may_be_held=supply.outage | (coordinated & (np.isfinite(supply.max_kw) | on_feeder)),
        export_may_be_held=supply.outage | (coordinated & (np.isfinite(supply.min_kw) | on_feeder)),
    )


def _check_costs(scenario, run, supply, terms, findings):
    rows, community = run.operator, "community" in scenario.public
    load_kw = rows["metered_kw" if scenario.metered or community else "utility_kw"]
    fuel = supply.cost_an_hour(load_kw, supply.a1)
    potential = _buy_factor(scenario) * supply.cost_an_hour(load_kw, _slope(scenario, supply) / 2)
    if community and scenario.setting("strategy") == "alone":
        billed_kw = [bill["import_kw"] - bill["export_kw"] for bill in run.bills.values()]
        fuel = potential = sum(supply.cost_an_hour(kw, 0) for kw in billed_kw)
    exports = sum(terms[name].sell * bill["export_kw"] for name, bill in run.bills.items())
    fast = sum(terms[name].imbalance * bill["shortfall_kw"] for name, bill in run.bills.items())
    hourly = {
        "generation_cost": fuel,
        "utility_cost": fuel if community else fuel + exports,
        "fast_cost": 0 if community else fast,
        "supply_potential": potential,
    }
    for column, cost in hourly.items():
        findings.equal(column, rows[column], cost * scenario.timeline.hours, HALF_CENT)


def _check_rent(scenario, run, supply, terms, findings):
    """The rent is what members pay beyond their bills at the price that no limit moved."""
    rows, hours = run.operator, scenario.timeline.hours
    unmoved = rows["base_price"] - rows["congestion_price"]
    least, most = _unmoved_range(scenario, rows, supply)
    if "community" in scenario.public:
        least, most = supply.sell, supply.buy
    off = ((unmoved < least - 1e-7) | (unmoved > most + 1e-7)) & ~supply.outage
    findings.never("base price less congestion_price is off (25)", off, unmoved, most)
    free = _terms(scenario, rows, supply, unmoved)
    for name, bill in run.bills.items():
        extra = (terms[name].bill_an_hour(bill) - free.bill_an_hour(bill)) * hours
        if "true_up" in bill:
            extra = rows["congestion_price"] * run.metered_kw[name] * hours
        findings.equal(f"congestion rent of {name}", bill["congestion_rent"], extra, HALF_CENT)


def _check_flags(scenario, rows, findings):
    findings.flag("converged", rows["converged"])
    findings.flag("equilibrium", rows["equilibrium"])
    findings.never("an unconverged equilibrium", rows["equilibrium"] > rows["converged"])
    planned = planning_steps(scenario)[: len(rows)]
    nobody = np.array([len(row["absent"].split()) for row in rows.rows]) == len(
        scenario.public["microgrids"]
    )
    findings.never("plans out of turn", ((rows["rounds"] > 0) != planned) & ~nobody, rows["rounds"])
