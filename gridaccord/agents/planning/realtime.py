"""Carrying out one step: devices follow the plan, and the forecasts' miss goes where it must."""

from dataclasses import dataclass, replace

from gridaccord.agents.devices.base import Flows, Moment, Numbers
from gridaccord.agents.planning.layout import Layout
from gridaccord.agents.planning.planner import Planner, States
from gridaccord.protocol.messages import Settle

ROUNDING_KW = 2e-5


@dataclass(frozen=True)
class Booking:
    """The exchange that the operator scheduled, and the net import that the step allows."""

    import_kw: float
    export_kw: float
    least_kw: float
    most_kw: float
    """These two hold whatever it costs: the connection's limits, and those of an outage."""
    wanted_kw: tuple[float, float]
    """Within them, the range that the operator asks for."""

    @classmethod
    def of(cls, request: Settle, planner: Planner) -> "Booking":
        grid = planner.microgrid.grid
        least_kw, most_kw = (
            -grid.max_export_kw.item(request.step),
            grid.max_import_kw.item(request.step),
        )
        low_kw, high_kw = (
            limit_kw if asked_kw is None else min(max(asked_kw, least_kw), most_kw)
            for asked_kw, limit_kw in (
                (request.least_net_kw, least_kw),
                (request.most_net_kw, most_kw),
            )
        )
        wanted_kw = (min(low_kw, high_kw), high_kw)
        # In an outage load is shed rather than imported, but never in order to export.
        limits_kw = (wanted_kw[0], max(high_kw, 0.0)) if request.firm else (least_kw, most_kw)
        return cls(request.import_kw, request.export_kw, *limits_kw, wanted_kw)


def total_flows(layout: Layout, numbers: States) -> Flows:
    flows = [
        vars(device.flows(numbers[device.key])).values() for device in layout.microgrid.devices
    ]
    return Flows(*map(sum, zip(*flows, strict=True)))


def follow_plan(
    planner: Planner, planned: States, states: States, moment: Moment, booking: Booking
) -> dict[str, Numbers]:
    """Every device's variables as they turn out."""
    layout, grid = planner.layout, planner.microgrid.grid
    running, flows = _run_devices(layout, planned, states, moment, booking.most_kw)
    done = _meet_at_the_grid(planner, running, flows, moment, booking)
    for device in layout.microgrid.devices:
        if device.gives_way and (unserved_kw := done[grid.key]["unserved"]) > ROUNDING_KW:
            starved = replace(moment, unsupplied_kw=unserved_kw)
            running[device.key] = device.realise(running[device.key], states[device.key], starved)
            layout.microgrid.links.keep(running, states, moment)
            done = _meet_at_the_grid(
                planner, running, total_flows(layout, running), moment, booking
            )
    if contract := planner.contract:
        meter, key = done[grid.key], contract.key
        net_kw = meter["import"] + meter["shortfall"] - meter["export"]
        done[key] = contract.read_meter(planned[key], states[key], moment.step, net_kw)
    return done


def _meet_at_the_grid(
    planner: Planner, running: States, flows: Flows, moment: Moment, booking: Booking
) -> dict[str, Numbers]:
    grid, metered = planner.microgrid.grid, planner.rules.settlement == "metered"
    done, planned = dict(running), running[grid.key]
    net_kw = booking.import_kw - booking.export_kw
    if metered:
        net_kw = min(max(planned["net_import"], booking.least_kw), booking.most_kw)
    lack_kw = flows.load - flows.supply - net_kw
    if lack_kw > 0 and flows.spilled > 0:
        # Nobody spills with one hand and buys with the other.
        kept_kw = min(lack_kw, flows.spilled)
        for key, own in done.items():
            if "spilled" in own:
                done[key] = own | {"spilled": own["spilled"] * (1 - kept_kw / flows.spilled)}
        lack_kw -= kept_kw
    lack_kw = lack_kw if abs(lack_kw) > ROUNDING_KW else 0.0
    missing_kw, planned_unserved_kw = max(lack_kw, 0.0), planned["unserved"]
    shed_kw = min(planned_unserved_kw, missing_kw) if planned_unserved_kw > ROUNDING_KW else 0.0
    shortfall_kw = min(missing_kw - shed_kw, max(booking.most_kw - net_kw, 0.0))
    meter = {
        "import": booking.import_kw,
        "export": booking.export_kw,
        "shortfall": shortfall_kw,
        "surplus": max(-lack_kw, 0.0),
        "unserved": missing_kw - shortfall_kw,
    }
    net_kw += shortfall_kw
    if metered:
        if flows.spilled > ROUNDING_KW:
            # A plan that spills has found exporting not worth it.
            meter["surplus"] = _spill(done, meter["surplus"])
        fed_kw = min(meter["surplus"], net_kw - booking.least_kw)
        net_kw -= fed_kw
        meter |= {"import": max(net_kw, 0.0), "export": max(-net_kw, 0.0), "shortfall": 0.0}
        meter["surplus"] = _spill(done, meter["surplus"] - fed_kw)
    meter["co2"] = max(net_kw, 0.0) * grid.co2_per_kwh.item(moment.step) * planner.clock.step_hours
    done[grid.key] = planned | meter
    return done


def _run_devices(
    layout: Layout, planned: States, states: States, moment: Moment, most_import_kw: float
) -> tuple[dict[str, Numbers], Flows]:
    devices = layout.microgrid.devices
    done = {d.key: d.realise(planned[d.key], states[d.key], moment) for d in devices}
    layout.microgrid.links.keep(done, states, moment)
    flows = total_flows(layout, done)
    for device in devices:
        unsupplied_kw = -(flows.supply + flows.spilled + most_import_kw)
        if unsupplied_kw <= ROUNDING_KW:
            break
        starved = replace(moment, unsupplied_kw=unsupplied_kw)
        # A link may have cut it back already.
        before = (done if device.key in layout.microgrid.links.targets else planned)[device.key]
        done[device.key] = device.realise(before, states[device.key], starved)
        layout.microgrid.links.keep(done, states, moment)
        flows = total_flows(layout, done)
    return done, flows


def _spill(done: dict[str, Numbers], surplus_kw: float) -> float:
    """Turn down PV and wind by what the meter cannot take, and return what is left to dump."""
    for key, own in done.items():
        if surplus_kw and "spilled" in own and "available" in own:
            more_kw = min(surplus_kw, own.get("most_spilled", own["available"]) - own["spilled"])
            done[key] = own | {"spilled": own["spilled"] + more_kw}
            surplus_kw -= more_kw
    return surplus_kw if surplus_kw > ROUNDING_KW else 0.0
