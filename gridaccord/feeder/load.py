"""Turn the [feeder] table into a checked feeder."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.feeder.feeder import Connection, Feeder, Load
from gridaccord.feeder.network import Branch, Bus, Network, base_ohm, check_size
from gridaccord.feeder.table import FeederTable, LineTable
from gridaccord.wording import did_you_mean, printable


def load_feeder(
    spec: FeederTable, microgrids: Sequence[str], clock: Clock, origin: Origin
) -> Feeder:
    network = _written_network(spec, origin)
    if spec.source_voltage_pu is not None:
        network = replace(network, source_voltage_pu=spec.source_voltage_pu)
    loads = [
        Load(bus, np.array([kva.real]), np.array([kva.imag])) for bus, kva in network.loads_kva
    ]
    assert isinstance(spec.loads, list)
    for place, load in enumerate(spec.loads):
        bus = network.find(load.bus, origin.child(f"loads[{place}].bus"))
        loads.append(Load(bus, np.array([load.kw]), np.array([load.kvar])))
    members = {
        name: Connection(
            network.find(spec.members[name].bus, origin.child(f"members.{name}.bus")),
            math.tan(math.acos(spec.members[name].power_factor)),
        )
        for name in microgrids
    }
    return Feeder(spec, network, members, tuple(loads), network.notes)


def _written_network(spec: FeederTable, origin: Origin) -> Network:
    assert isinstance(spec.lines, list) and spec.voltage_kv is not None
    lines: list[LineTable] = spec.lines
    names = dict.fromkeys(name for line in lines for name in line.ends)
    check_size(len(names), len(lines), origin.child("lines"))
    buses = {name: Bus(name, node, spec.voltage_kv) for node, name in enumerate(names)}
    if (source := str(spec.source)) not in buses:
        advice = did_you_mean(source, buses)
        raise origin.child("source").error(printable(f'no line ends at "{source}"; {advice}'))
    branches = [
        Branch(
            line.ends,
            (buses[line.ends[0]].node, buses[line.ends[1]].node),
            complex(line.r_ohm, line.x_ohm) / base_ohm(spec.voltage_kv),
            (line.max_kva or math.inf, line.max_kva or math.inf),
        )
        for line in lines
    ]
    network = Network(tuple(buses.values()), tuple(branches), buses[source], 1.0)
    network.check(origin.child("lines"), "add the missing line, or correct a bus's name")
    return network
