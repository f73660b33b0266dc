"""A step as a row of agents/NAME/steps.csv."""

from gridaccord.agents.devices.base import NamedTable, Numbers, Rates
from gridaccord.agents.devices.hooks import LinkingDevice
from gridaccord.agents.planning.layout import Layout
from gridaccord.agents.planning.planner import States
from gridaccord.agents.planning.realtime import ROUNDING_KW, total_flows

TOTALS = (
    *("critical_kw", "flexible_kw", "curtailed_kw", "task_kw", "pv_kw", "wind_kw", "spilled_kw"),
    *("charge_kw", "discharge_kw", "stored_kwh", "generator_kw", "import_kw", "export_kw"),
    *("shortfall_kw", "surplus_kw", "unserved_kw", "cost", "regret", "scheduled_cost"),
    *("device_cost", "window_cost", "reserve_miss_kw", "battery_deficit_kwh", "absent"),
)
SETTLED_ONLY = (
    *("shortfall_kw", "surplus_kw", "cost", "regret", "scheduled_cost", "device_cost", "absent"),
    *("window_cost", "reserve_miss_kw", "contract_cost", "peak_cost", "tier_cost", "co2_kg"),
)
"""Columns that a plan has no value for."""
DIGITS = 6


def device_columns(layout: Layout, done: States) -> Numbers:
    """The totals, then each named device's own columns."""
    devices = layout.microgrid.devices
    totals = dict.fromkeys((*TOTALS, *(name for each in devices for name in each.totals)), 0.0)
    own = {}
    for device in devices:
        named = isinstance(device.spec, NamedTable)
        for column, value in device.columns(done[device.key]).items():
            if column in totals:
                totals[column] += value
            if named:
                own[f"{device.name}.{column}"] = value
        if named and isinstance(device, LinkingDevice) and device.through_range_kw:
            own[f"{device.name}.through_kw"] = layout.microgrid.links.through_kw(device, done)
    return totals | own


def account(layout: Layout, planned: States, done: States, rates: Rates) -> Numbers:
    """The devices' columns, with the costs at the step's `rates`."""
    row, grid = device_columns(layout, done), layout.microgrid.grid
    terms = layout.costs(rates, billed_only=True).terms(layout.column(done))[:, 0]
    bill = {name: terms[layout.grid[name]] for name in ("import", "export", "shortfall")}
    unplanned_kw = max(row["unserved_kw"] - planned[grid.key]["unserved"], 0.0)
    unplanned_cost = unplanned_kw * rates.lost_load * grid.clock.step_hours
    row["cost"] = terms.sum()
    row["scheduled_cost"] = row["cost"] - bill["shortfall"] - unplanned_cost
    row["device_cost"] = row["cost"] - sum(bill.values()) - row.get("contract_cost", 0.0)
    if grid.spec.reserve_ratio:
        load_kw, flows = planned[grid.key]["served_load"], total_flows(layout, planned)
        lack_kw = grid.reserve_lack_kw(load_kw, flows, grid.max_import_kw[rates.step])
        row["reserve_miss_kw"] = lack_kw if lack_kw > ROUNDING_KW else 0.0
    return rounded(row)


def rounded(row: Numbers) -> Numbers:
    return {
        name: round(float(value), DIGITS) + 0.0 if value else 0.0 for name, value in row.items()
    }
