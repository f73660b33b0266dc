"""Turn the [feeder] table into a checked feeder."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.feeder.feeder import Connection, Feeder, Load
from gridaccord.feeder.network import Branch, Bus, Network, base_ohm, check_size
from gridaccord.feeder.pandapower import read_pandapower
from gridaccord.feeder.table import FeederTable, LineTable, LoadTable, RowsFile
from gridaccord.series.load import load_values
from gridaccord.series.spec import OverTime
from gridaccord.tables import Table
from gridaccord.wording import amount, did_you_mean, printable

Entry = TypeVar("Entry", bound=Table)
STEPS_AT_ONCE = 1000


def load_feeder(
    spec: FeederTable, microgrids: Sequence[str], clock: Clock, origin: Origin
) -> Feeder:
    notes: list[str] = []
    if spec.file is None:
        network = _written_network(spec, origin, notes)
    else:
        path = origin.file.parent / spec.file
        network = read_pandapower(path, origin.child("file"), background=spec.background)
    if spec.source_voltage_pu is not None:
        network = replace(network, source_voltage_pu=spec.source_voltage_pu)
    loads = [
        Load(bus, np.array([kva.real]), np.array([kva.imag])) for bus, kva in network.loads_kva
    ]
    for load, place in _entries(spec.loads, LoadTable, ["bus"], origin.child("loads"), notes):
        kw = _values(load.kw, clock, place.child("kw"), notes)
        kvar = _values(load.kvar, clock, place.child("kvar"), notes)
        loads.append(Load(network.find(load.bus, place), kw, kvar))
    members = {
        name: Connection(
            network.find(spec.members[name].bus, origin.child(f"members.{name}.bus")),
            math.tan(math.acos(spec.members[name].power_factor)),
        )
        for name in microgrids
    }
    feeder = Feeder(spec, network, members, tuple(loads), (*network.notes, *notes))
    _require_solution(feeder, origin)
    return feeder


def _entries(
    given: list[Entry] | RowsFile,
    model: type[Entry],
    texts: Sequence[str],
    origin: Origin,
    notes: list[str],
) -> list[tuple[Entry, Origin]]:
    if isinstance(given, list):
        return [(each, replace(origin, key=f"{origin.key}[{n}]")) for n, each in enumerate(given)]
    from gridaccord.feeder.rows_file import read_rows

    return read_rows(given, model, texts, origin, notes)


def _values(spec: OverTime, clock: Clock, origin: Origin, notes: list[str]) -> Floats:
    if isinstance(spec, int | float):
        return np.array([float(spec)])
    found = load_values(spec, clock, origin, "power")
    notes += [f"{origin.key}: {note}" for note in found.notes]
    return found.values


def _written_network(spec: FeederTable, origin: Origin, notes: list[str]) -> Network:
    assert spec.lines is not None and spec.voltage_kv is not None
    entries = _entries(spec.lines, LineTable, ["from", "to"], origin.child("lines"), notes)
    lines = [line for line, _ in entries]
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
    if doubled := len(lines) - len({frozenset(line.ends) for line in lines}):
        notes.append(f"{doubled} of its lines join the same buses as another, in parallel")
    network = Network(tuple(buses.values()), tuple(branches), buses[source], 1.0)
    network.check(origin.child("lines"), "add the missing line, or correct a bus's name")
    return network


def _require_solution(feeder: Feeder, origin: Origin) -> None:
    """With no member's exchange. The rounds fall back on this flow where theirs has none."""
    steps = max((max(len(load.kw), len(load.kvar)) for load in feeder.loads), default=1)
    for first in range(0, steps, STEPS_AT_ONCE):
        drawn_kva = feeder.background_kva(first, min(STEPS_AT_ONCE, steps - first))
        try:
            failed = np.isnan(feeder.power_flow.voltages(drawn_kva)[:, 0])
        except np.linalg.LinAlgError:
            failed = np.ones(1, dtype=bool)
        if failed.any():
            when = f" at step {first + failed.argmax()}" if steps > 1 else ""
            raise origin.error(
                f"the power flow of the background alone "
                f"({amount(drawn_kva[failed.argmax()].real.sum())} kW{when}) does not converge; "
                "check the units of the loads, the impedances and the nominal voltage"
            )
