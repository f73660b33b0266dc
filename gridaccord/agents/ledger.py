"""A finished step as a row of agents/NAME/steps.csv."""

from gridaccord.agents.device import NamedTable, Numbers, Rates
from gridaccord.agents.layout import Layout
from gridaccord.agents.planner import States
from gridaccord.agents.realtime import ROUNDING_KW, total_flows

TOTALS = (
    *("critical_kw", "flexible_kw", "curtailed_kw", "task_kw", "pv_kw", "wind_kw", "spilled_kw"),
    *("charge_kw", "discharge_kw", "stored_kwh", "generator_kw", "import_kw", "export_kw"),
    *("shortfall_kw", "surplus_kw", "unserved_kw", "cost", "regret", "scheduled_cost"),
    *("device_cost", "window_cost", "reserve_miss_kw", "battery_deficit_kwh", "absent"),
)
DIGITS = 6


def account(layout: Layout, planned: States, done: States, rates: Rates) -> Numbers:
    """Totals, costs at the step's `rates`, then each named device's own columns."""
    row = dict.fromkeys(TOTALS, 0.0)
    for device in layout.microgrid.devices:
        for column, value in device.columns(done[device.key]).items():
            if column in TOTALS:
                row[column] += value
            if isinstance(device.spec, NamedTable):
                row[f"{device.name}.{column}"] = value
    grid, hours = layout.microgrid.grid, layout.microgrid.grid.clock.step_hours
    terms = layout.costs(rates, billed_only=True).terms(layout.column(done))[:, 0]
    bill = {name: terms[layout.grid[name]] for name in ("import", "export", "shortfall")}
    unplanned_kw = max(row["unserved_kw"] - planned[grid.key]["unserved"], 0.0)
    row["cost"] = terms.sum()
    row["scheduled_cost"] = row["cost"] - bill["shortfall"] - unplanned_kw * rates.lost_load * hours
    row["device_cost"] = row["cost"] - sum(bill.values())
    if grid.spec.reserve_ratio:
        lack_kw = grid.reserve_lack_kw(
            planned[grid.key]["served_load"], total_flows(layout, planned)
        )
        row["reserve_miss_kw"] = lack_kw if lack_kw > ROUNDING_KW else 0.0
    return {column: round(float(value), DIGITS) + 0.0 for column, value in row.items()}
