"""Turn the [feeder] table into a checked feeder."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.feeder.fed_part import choose_source, fed_part, require_fed
from gridaccord.feeder.feeder import Connection, Feeder
from gridaccord.feeder.network import (
    Branch,
    Bus,
    Load,
    Network,
    Source,
    base_ohm,
    check_size,
    some_buses,
)
from gridaccord.feeder.network_file import NetworkFile
from gridaccord.feeder.table import ConnectionTable, FeederTable, LineTable, LoadTable
from gridaccord.series.load import load_values
from gridaccord.series.reading_keys import RowsFile
from gridaccord.series.spec import OverTime
from gridaccord.tables import Table
from gridaccord.wording import amount, did_you_mean, printable

Entry = TypeVar("Entry", bound=Table)


def load_feeder(
    spec: FeederTable, microgrids: Sequence[str], clock: Clock, origin: Origin
) -> Feeder:
    notes: list[str] = []
    whole = _saved_network(spec, clock, origin) if spec.file else _written(spec, origin, notes)
    places = {name: origin.child(f"members.{name}") for name in microgrids}
    taken: dict[int, str] = {}
    members = {
        name: _connection(whole, spec.members[name], place, taken, notes)
        for name, place in places.items()
    }
    loads = [load for load in whole.loads if spec.background and id(load) not in taken]
    needed = {places[name]: each.bus for name, each in members.items()}
    for entry, place in _entries(spec.loads, LoadTable, ["bus"], origin.child("loads"), notes):
        kw = _values(entry.kw, clock, place.child("kw"), notes)
        kvar = _values(entry.kvar, clock, place.child("kvar"), notes)
        needed[place] = bus = _bus(whole, entry.bus, place, notes)
        loads.append(Load(bus, (1 + 1j,), kw, kvar, ports=tuple(whole.ports(bus).values())))
    source = choose_source(whole, spec.source, members[microgrids[0]].bus, origin.child("source"))
    require_fed(whole, source, needed)
    source = replace(source, voltage_pu=spec.source_voltage_pu or source.voltage_pu)
    network = fed_part(replace(whole, loads=tuple(loads)), source, origin.child("file"))
    members = {name: replace(m, bus=network.by_name[m.bus.name]) for name, m in members.items()}
    if network.engine:
        notes += network.engine.settle_controls(source)
    distinct_notes = tuple(dict.fromkeys((*network.notes, *notes)))
    feeder = Feeder(spec, network, members, network.loads, distinct_notes)
    _require_solution(feeder, origin)
    return feeder


def _saved_network(spec: FeederTable, clock: Clock, origin: Origin) -> Network:
    file = NetworkFile(origin.file.parent / str(spec.file), origin.child("file"))
    if file.path.suffix.lower() == ".dss":
        from gridaccord.feeder.opendss.read import read_circuit

        return read_circuit(file, clock)
    if file.path.suffix.lower() == ".m":
        from gridaccord.feeder.matpower.read import read_matpower

        return read_matpower(file)
    from gridaccord.feeder.pandapower.read import read_pandapower

    return read_pandapower(file, clock if spec.background else None)


def _bus(network: Network, name: str | int, origin: Origin, notes: list[str]) -> Bus:
    bus = network.find(name, origin)
    if network.by_name.get(str(name), bus) != bus:
        notes.append(
            f'{origin.key}: {name} is the index of the bus named "{bus.name}"; '
            f'for the bus named "{name}", put it in quotes'
        )
    return bus


def _connection(
    network: Network, spec: ConnectionTable, origin: Origin, taken: dict[int, str], notes: list[str]
) -> Connection:
    """`taken` gathers the loads whose places members take, by identity."""
    kvar_per_kw = math.tan(math.acos(spec.power_factor))
    if spec.bus is None:
        load = _named_load(network, network.spelled(spec.load or 0), origin.child("load"))
        if (first := taken.setdefault(id(load), origin.key)) != origin.key:
            problem = f"is taken by {first}; choose another, or give this member's bus"
            raise origin.child("load").error(problem)
        return Connection(load.bus, kvar_per_kw, load.ports)
    bus = _bus(network, spec.bus, origin.child("bus"), notes)
    ports = network.ports(bus)
    if spec.phase is None:
        return Connection(bus, kvar_per_kw, tuple(ports.values()))
    if spec.phase not in ports:
        problem = f"bus {bus.name} has only {' and '.join(ports)}; choose one that it has"
        if not network.engine:
            problem = "needs an OpenDSS circuit, since this network is balanced; remove it"
        raise origin.child("phase").error(printable(problem))
    return Connection(bus, kvar_per_kw, (ports[spec.phase],))


def _named_load(network: Network, name: str, origin: Origin) -> Load:
    """A load's own name goes before another's index."""
    for place in (slice(1), slice(1, None)):
        if len(found := [each for each in network.loads if name in each.names[place]]) == 1:
            return found[0]
        if found:
            raise origin.error(printable(f'{len(found)} loads are named "{name}"; use its index'))
    names = [each.names[0] for each in network.loads if each.names]
    advice = did_you_mean(name, names, "its loads are") if names else "give the member's bus"
    raise origin.error(printable(f'the network has no load "{name}" in service; {advice}'))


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


def _written(spec: FeederTable, origin: Origin, notes: list[str]) -> Network:
    assert spec.lines is not None and spec.voltage_kv is not None
    entries = _entries(spec.lines, LineTable, ["from", "to"], origin.child("lines"), notes)
    lines = [line for line, _ in entries]
    names = dict.fromkeys(name for line in lines for name in line.ends)
    check_size(origin.child("lines").error, buses=len(names))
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
    network = Network(tuple(buses.values()), tuple(branches), (Source(buses[source], 1.0),))
    # Such a list has no switches, so a bus that is cut off is a slip.
    reached = network.depths(buses[source])
    if lost := [name for name, bus in buses.items() if bus.node not in reached]:
        problem = f"no path leads from the source, {source}, to {some_buses(lost)}"
        remedy = "add the missing line, or correct a bus's name"
        raise origin.child("lines").error(printable(f"{problem}; {remedy}"))
    return network


def _require_solution(feeder: Feeder, origin: Origin) -> None:
    """With no member's exchange. The rounds fall back on this flow where theirs has none."""
    if (step := feeder.background.failed_step) is None:
        return
    kw = sum(float(load.kw[step % len(load.kw)]) for load in feeder.loads)
    facts = [f"{amount(kw)} kW"] * (not feeder.network.engine)
    facts += [f"at step {step}"] * (len(feeder.power_flow.distinct_steps) > 1)
    which = f" ({' '.join(facts)})" if facts else ""
    remedy = "check the units of the loads, the impedances and the nominal voltage"
    if any(load.held_pu for load in feeder.loads):
        remedy += ". A grid that stands only on its generators' reactive power is not supported"
    raise origin.error(f"the power flow of the background alone{which} does not converge; {remedy}")
