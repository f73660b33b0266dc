"""summary.json: its totals, and that it hides nothing that went wrong."""

import numpy as np

from tests.audit.connection import load_kw
from tests.audit.findings import KW, KWH
from tests.audit.records import metered_kw
from tests.audit.site import SOURCES, USES

CENT = 0.01
SHARE = 1e-4
DEVICE_SUMS = ("peak_cost", "ev_missed_kwh", "discomfort_kh")


def check_summary(scenario, run, costs, findings):
    summary, operator, hours = run.summary, run.operator, scenario.timeline.hours
    stated = {key: scenario.setting(key) for key in ("strategy", "method", "balancing")} | {
        "settlement": scenario.public["tariff"]["settlement"],
        "seed": scenario.public["clock"]["seed"],
        "steps": run.steps,
        "planned_steps": scenario.timeline.steps,
        "unconverged_steps": int((operator["converged"] == 0).sum()),
        "no_equilibrium_steps": int((operator["equilibrium"] == 0).sum()),
    }
    for key, value in stated.items():
        if summary[key] != value:
            findings.note(f"{key}: {summary[key]} against {value}")

    members = {name: _member_totals(run, name, costs.get(name), hours) for name in run.bills}
    totals = _operator_totals(operator, hours)
    for key in set.intersection(*map(set, members.values())):
        totals[f"total_{key}" if key in ("cost", "bill") else key] = sum(
            member[key] for member in members.values()
        )
    if costs.keys() == members.keys():
        own_cost = totals.pop("device_cost") + totals["contract_cost"]
        totals["social_cost"] = own_cost + operator["generation_cost"].sum()
        totals["potential"] = own_cost + operator["supply_potential"].sum()
        totals["worst_regret"] = max(rows["regret"].max() for rows in run.agents.values())
        _check_shares(list(run.agents.values()), summary, findings)
    for key, value in totals.items():
        findings.equal(key, summary[key], value, CENT)

    for key, column in (("breaches", "breach_kw"), ("metered_breaches", "metered_breach_kw")):
        if column in operator:
            _check_listed(key, summary[key], operator[column], findings)
    for name, rows in run.agents.items():
        _check_member(name, rows, summary, members[name], hours, findings.about(name))


def _operator_totals(operator, hours):
    totals = {
        "utility_cost": operator["utility_cost"].sum(),
        "fast_cost": operator["fast_cost"].sum(),
        "utility_kwh": operator["utility_kw"].sum() * hours,
        "fast_kwh": operator["fast_kw"].sum() * hours,
        "peak_kw": (operator["utility_kw"] + operator["fast_kw"]).max(),
    }
    if "metered_kw" in operator:
        totals["peak_kw"] = operator["metered_kw"].max()
        totals["metered_breach_kwh"] = np.abs(operator["metered_breach_kw"]).sum() * hours
    return totals


def _member_totals(run, name, costs, hours):
    """Net of the refund. Without its own records, a member costs what it was billed."""
    bill = run.bills[name]
    refund = bill.or_zeros("refund").sum()
    totals = dict.fromkeys(("cost", "bill"), bill["bill"].sum() - refund) | {"refund": refund}
    if "congestion_rent" in bill:
        totals["congestion_rent"] = bill["congestion_rent"].sum()
    if costs is None:
        return totals
    rows = run.agents[name]
    totals |= {key: costs[key] for key in costs if key != "co2_kg" or key in rows}
    totals |= {key: rows.or_zeros(key).sum() for key in DEVICE_SUMS}
    for flow in ("unserved", "curtailed", "spilled", "surplus"):
        totals[f"{flow}_kwh"] = rows[f"{flow}_kw"].sum() * hours
    return totals | {
        "cost": costs["cost"] - refund,
        "scheduled_cost": rows["scheduled_cost"].sum() - refund,
    }


def _check_shares(sites, entry, findings):
    """Several sites count as one, so what they sell to each other stays inside."""

    def total(*flows):
        return sum(rows[f"{flow}_kw"].sum() for rows in sites for flow in flows)

    net_kw = sum(map(metered_kw, sites))
    lacked = net_kw.clip(min=0).sum() + total("unserved")
    lost = (-net_kw).clip(min=0).sum() + total("spilled", "surplus")
    for key, part, whole in (
        ("self_sufficiency", lacked, sum(map(load_kw, sites)).sum()),
        ("self_consumption", lost, total("pv", "wind", "generator")),
    ):
        if whole > KW:
            findings.equal(key, entry[key], max(1 - part / whole, 0), SHARE)


def _check_member(name, rows, summary, totals, hours, findings):
    entry = summary["microgrids"][name]
    for key, value in totals.items():
        findings.equal(key, entry[key], value, CENT)
    for flow in (*USES, *SOURCES, "ev", "ev_discharge", "heat_pump", "appliance"):
        energy_kwh = rows.or_zeros(f"{flow}_kw").sum() * hours
        findings.equal(f"{flow}_kwh", entry[f"{flow}_kwh"], energy_kwh, KWH)
    _check_shares([rows], entry, findings)
    for key, column in (
        ("unserved", "unserved_kw"),
        ("reserve_misses", "reserve_miss_kw"),
        ("battery_deficits", "battery_deficit_kwh"),
        ("ev_misses", "ev_missed_kwh"),
        ("discomforts", "discomfort_kh"),
    ):
        spells = [spell for spell in summary[key] if spell["microgrid"] == name]
        _check_listed(key, spells, rows.or_zeros(column), findings)


def _check_listed(key, spells, values, findings):
    listed = np.zeros(len(values), dtype=bool)
    for spell in spells:
        listed[spell["step"] : spell["step"] + spell["steps"]] = True
    findings.never(f"{key} leaves out a step", ~listed & (np.abs(values) > KW), values)
    findings.never(f"{key} lists a sound step", listed & (values == 0))
