"""summary.json: its totals, and that it hides nothing that went wrong."""

import numpy as np

from tests.audit.findings import KW, KWH
from tests.audit.site import SOURCES, USES

CENT = 0.01


def check_summary(scenario, run, costs, findings):
    summary, operator, hours = run.summary, run.operator, scenario.timeline.hours
    stated = {key: scenario.setting(key) for key in ("strategy", "method", "balancing")} | {
        "seed": scenario.public["clock"]["seed"],
        "steps": run.steps,
        "planned_steps": scenario.timeline.steps,
        "unconverged_steps": int((operator["converged"] == 0).sum()),
        "no_equilibrium_steps": int((operator["equilibrium"] == 0).sum()),
    }
    for key, value in stated.items():
        if summary[key] != value:
            findings.note(f"{key}: {summary[key]} against {value}")

    refunds = {name: rows.or_zeros("refund").sum() for name, rows in run.bills.items()}
    bills = {name: rows["bill"].sum() - refunds[name] for name, rows in run.bills.items()}
    costs = {name: own | {"cost": own["cost"] - refunds[name]} for name, own in costs.items()}
    totals = {
        "total_cost": sum(costs[name]["cost"] if name in costs else bills[name] for name in bills),
        "total_bill": sum(bills.values()),
        "utility_cost": operator["utility_cost"].sum(),
        "fast_cost": operator["fast_cost"].sum(),
        "utility_kwh": operator["utility_kw"].sum() * hours,
        "fast_kwh": operator["fast_kw"].sum() * hours,
        "peak_kw": _metered_kw(operator).max(),
    }
    if costs.keys() == bills.keys():
        totals |= _private_totals(run, costs, hours)
    for key, value in totals.items():
        findings.equal(key, summary[key], value, CENT)

    _check_listed("breaches", summary["breaches"], operator["breach_kw"], findings)
    for name, rows in run.agents.items():
        _check_member(name, rows, summary, costs[name] | {"bill": bills[name]}, hours, findings)


def _metered_kw(operator):
    if "metered_kw" in operator:
        return operator["metered_kw"]
    return operator["utility_kw"] + operator["fast_kw"]


def _private_totals(run, costs, hours):
    def total(column):
        return sum(rows[column].sum() for rows in run.agents.values())

    device_cost = sum(cost["device_cost"] + cost["contract_cost"] for cost in costs.values())
    return {
        "scheduled_cost": total("scheduled_cost"),
        "social_cost": device_cost + run.operator["generation_cost"].sum(),
        "potential": device_cost + run.operator["supply_potential"].sum(),
        "worst_regret": max(rows["regret"].max() for rows in run.agents.values()),
        **{
            f"{key}_kwh": total(f"{key}_kw") * hours for key in ("unserved", "curtailed", "spilled")
        },
    }


def _check_member(name, rows, summary, money, hours, findings):
    entry, findings = summary["microgrids"][name], findings.about(name)
    for key in ("cost", "device_cost", "bill"):
        findings.equal(key, entry[key], money[key], CENT)
    for flow in (*USES, *SOURCES):
        findings.equal(f"{flow}_kwh", entry[f"{flow}_kwh"], rows[f"{flow}_kw"].sum() * hours, KWH)
    for key, column in (
        ("unserved", "unserved_kw"),
        ("reserve_misses", "reserve_miss_kw"),
        ("battery_deficits", "battery_deficit_kwh"),
    ):
        spells = [spell for spell in summary[key] if spell["microgrid"] == name]
        _check_listed(key, spells, rows[column], findings)


def _check_listed(key, spells, values, findings):
    listed = np.zeros(len(values), dtype=bool)
    for spell in spells:
        listed[spell["step"] : spell["step"] + spell["steps"]] = True
    findings.never(f"{key} leaves out a step", ~listed & (np.abs(values) > KW), values)
    findings.never(f"{key} lists a sound step", listed & (values == 0))
