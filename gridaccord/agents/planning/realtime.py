"""Carrying out one step: devices follow the plan, and the miss is settled and booked."""

from dataclasses import dataclass, replace

import numpy as np

from gridaccord.agents.devices.base import Flows, Moment, NamedTable, Numbers, Rates
from gridaccord.agents.devices.grid import WAIVED
from gridaccord.agents.planning.layout import Layout
from gridaccord.agents.planning.planner import Planner, States
from gridaccord.arrays import Floats

ROUNDING_KW = 2e-5
BALANCING_GAP_SHARE = 1e-4


@dataclass(frozen=True)
class Booking:
    """The exchange that the operator scheduled, which is paid for whatever happens."""

    import_kw: float
    export_kw: float


def total_flows(layout: Layout, numbers: States) -> Flows:
    devices = layout.microgrid.devices
    return sum((device.flows(numbers[device.key]) for device in devices), Flows())


def follow_plan(
    layout: Layout, planned: States, states: States, moment: Moment, booking: Booking
) -> dict[str, Numbers]:
    """Every device's variables as they turn out."""
    grid, devices = layout.microgrid.grid, layout.microgrid.devices
    room_kw = max(grid.spec.max_import_kw - booking.import_kw + booking.export_kw, 0.0)
    done = {d.key: d.realise(planned[d.key], states[d.key], moment) for d in devices}
    flows = total_flows(layout, done)
    for device in devices:
        unsupplied_kw = -(flows.supply + flows.spilled + grid.spec.max_import_kw)
        if unsupplied_kw > ROUNDING_KW:
            starved = replace(moment, unsupplied_kw=unsupplied_kw)
            done[device.key] = device.realise(planned[device.key], states[device.key], starved)
            flows = total_flows(layout, done)
    lack_kw = flows.load + booking.export_kw - flows.supply - booking.import_kw
    if lack_kw > 0 and flows.spilled > 0:
        # Nobody spills with one hand and buys a shortfall with the other.
        kept_kw = min(lack_kw, flows.spilled)
        for key, own in done.items():
            if "spilled" in own:
                done[key] = own | {"spilled": own["spilled"] * (1 - kept_kw / flows.spilled)}
        lack_kw -= kept_kw
    lack_kw = lack_kw if abs(lack_kw) > ROUNDING_KW else 0.0
    missing_kw, planned_unserved_kw = max(lack_kw, 0.0), planned[grid.key]["unserved"]
    shed_kw = min(planned_unserved_kw, missing_kw) if planned_unserved_kw > ROUNDING_KW else 0.0
    shortfall_kw = min(missing_kw - shed_kw, room_kw)
    done[grid.key] = planned[grid.key] | {
        "import": booking.import_kw,
        "export": booking.export_kw,
        "shortfall": shortfall_kw,
        "surplus": max(-lack_kw, 0.0),
        "unserved": missing_kw - shortfall_kw,
    }
    return done


def balance_locally(
    planner: Planner, states: States, moment: Moment, plan: Floats, rates: Rates, settled: Numbers
) -> Floats:
    """Re-solve the rest of the window with this step's actual values and booked exchange.

    `settled` is the grid's part if the plan were followed. The miss may shrink and not grow, and
    stored energy is valued by what it would have saved later, so a cover is always the cheaper way.
    """
    layout, steps = planner.layout, plan.shape[1]
    lack_kw = settled["shortfall"] + settled["unserved"]
    if not lack_kw and not settled["surplus"]:
        return plan
    booked_steps = 1 if planner.rules.strategy == "dmpc" else steps
    held = planner.blank(steps)
    held[layout.held_in_real_time, :booked_steps] = plan[layout.held_in_real_time, :booked_steps]
    net_kw = plan[layout.net_import, :booked_steps].copy()
    net_kw[0] = settled["import"] - settled["export"]
    held[[layout.grid["import"], layout.grid["export"]], :booked_steps] = [
        net_kw.clip(min=0),
        (-net_kw).clip(min=0),
    ]
    window = planner.window(moment.step, steps)
    for key, actual_kw in moment.actual_kw.items():
        window.forecast_kw[key][0] = actual_kw
    later_cap_kw = np.where(np.arange(1, steps) < booked_steps, np.abs(plan).max(), 0.0)
    window = replace(
        window,
        shortfall_cap_kw=np.append(lack_kw + ROUNDING_KW / 2, later_cap_kw),
        surplus_cap_kw=np.append(settled["surplus"] + ROUNDING_KW / 2, later_cap_kw),
    )
    costs = layout.costs(rates)
    if "reserve_miss" in layout.grid:
        # The reserve is there to be used now.
        costs.linear[layout.grid["reserve_miss"], 0] *= WAIVED
    # A small charge on any change keeps to the plan wherever a cover would gain nothing.
    stake = float(np.abs(rates.buy).mean()) * planner.clock.step_hours
    miss_kw = lack_kw + settled["surplus"]
    costs.quadratic[layout.watched, 0] = 1e-3 * stake / max(miss_kw, 1.0)
    costs.centre[layout.watched, 0] = plan[layout.watched, 0]
    gap = BALANCING_GAP_SHARE * costs.gross(plan) + 1e-6
    found = planner.search(window, states, held).commit(costs, plan, gap, 10 * gap)
    return plan if found is None else found


TOTALS = (
    *("critical_kw", "flexible_kw", "curtailed_kw", "task_kw", "pv_kw", "wind_kw", "spilled_kw"),
    *("charge_kw", "discharge_kw", "stored_kwh", "generator_kw", "import_kw", "export_kw"),
    *("shortfall_kw", "surplus_kw", "unserved_kw", "cost", "regret", "scheduled_cost"),
    *("device_cost", "window_cost", "reserve_miss_kw", "battery_deficit_kwh", "absent"),
)
DIGITS = 6


def account(layout: Layout, planned: States, done: States, rates: Rates) -> Numbers:
    """Totals, costs at the step's `rates`, then each named device's own columns."""
    totals = (*TOTALS, *(name for device in layout.microgrid.devices for name in device.totals))
    row = dict.fromkeys(totals, 0.0)
    for device in layout.microgrid.devices:
        for column, value in device.columns(done[device.key]).items():
            if column in totals:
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
