"""A step's rows of buses.csv and lines.csv. A circuit adds a column for each phase."""

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.feeder.feeder import Feeder
from gridaccord.feeder.flow import Flow
from gridaccord.feeder.network import PHASES
from gridaccord.operator.coordination.records import Row


def bus_rows(
    feeder: Feeder, prices: Floats, member_prices: Floats, booked: Flow, metered: Flow
) -> list[Row]:
    """`prices` is [node, phase]. A bus's price is that of its worst phase as booked."""
    network, prices = feeder.network, prices.copy()
    # Methods stop within a tolerance, so the fit may differ from what a member is billed.
    for member, price in zip(feeder.members.values(), member_prices, strict=True):
        for letter, port in network.ports(member.bus).items():
            if member.ports == (port,) and not member.kvar_per_kw:
                prices[member.bus.node, PHASES.find(letter)] = price
    nodes = [bus.node for bus in network.buses]
    planned_pu, metered_pu = (feeder.power_flow.voltages_pu(f)[0, nodes] for f in (booked, metered))
    tables = {
        "price{}": (prices[nodes], _stress(feeder, planned_pu)),
        "voltage{}_pu": (planned_pu, _stress(feeder, planned_pu)),
        "metered_voltage{}_pu": (metered_pu, _stress(feeder, metered_pu)),
    }
    return _rows(feeder, [{"bus": bus.name} for bus in network.buses], tables, 9)


def line_rows(feeder: Feeder, booked: Flow, metered: Flow) -> list[Row]:
    planned, actual = (feeder.power_flow.loadings(flow)[0] for flow in (booked, metered))
    ends: list[Row] = [{"from": b.buses[0], "to": b.buses[1]} for b in feeder.network.branches]
    tables = {"loading{}": (planned, planned), "metered_loading{}": (actual, actual)}
    return _rows(feeder, ends, tables, 6)


def _stress(feeder: Feeder, voltages_pu: Floats) -> Floats:
    """Highest for the voltage that is nearest to a limit or, with none, furthest from 1."""
    least, most = feeder.spec.min_voltage_pu, feeder.spec.max_voltage_pu
    if least is None and most is None:
        return np.abs(voltages_pu - 1)
    return np.maximum((least or -np.inf) - voltages_pu, voltages_pu - (most or np.inf))


def _rows(
    feeder: Feeder, rows: list[Row], tables: dict[str, tuple[Floats, Floats]], digits: int
) -> list[Row]:
    """Each table has values by row and phase, and the stress that chooses the worst phase."""
    columns = {}
    for name, (values, stress) in tables.items():
        worst = np.nan_to_num(stress, nan=-np.inf).argmax(axis=1)
        columns[name.format("")] = values[np.arange(len(values)), worst]
    for name, (values, _) in tables.items() if feeder.network.engine else ():
        columns |= {name.format(f"_{x}"): values[:, phase] for phase, x in enumerate(PHASES)}
    numbers = np.transpose(list(columns.values())).round(digits) + 0.0
    cells = np.where(np.isnan(numbers), "", numbers.astype(object)).tolist()
    return [
        row | dict(zip(columns, own, strict=True)) for row, own in zip(rows, cells, strict=True)
    ]
