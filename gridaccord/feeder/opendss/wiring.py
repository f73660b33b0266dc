"""A circuit's admittances and gauges, from the matrices that OpenDSS has built."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridaccord.feeder.flow import (
    LEAST_VOLTAGE_PU,
    Complexes,
    Gauges,
    Indices,
    Sparse,
    Wiring,
    numbered,
    selection,
    sparse_rows,
)
from gridaccord.feeder.network import PHASES, Bus, Network, Port
from gridaccord.feeder.opendss.engine import Engine
from gridaccord.feeder.opendss.read import WIRES, rated_amps, terminals

Row = dict[int, complex]


class Nodes:
    """Those that the source reaches, in per unit."""

    def __init__(self, engine: Engine, network: Network) -> None:
        self.engine, dss = engine, engine.dss
        names = [name.lower().rpartition(".") for name in dss.Circuit.YNodeOrder()]
        matrix = sparse.csc_array(dss.YMatrix.getYsparse(), shape=(len(names), len(names)))
        _, parts = connected_components(abs(matrix) > 0, directed=False)
        fed = parts[np.array(engine.activate(network.source.element).NodeRef()) - 1]
        fed = fed[np.array(dss.CktElement.NodeRef()) > 0]
        self.places: Indices = np.flatnonzero(np.isin(parts, fed))
        """In OpenDSS's vectors, after earth's."""
        self.keys = [(names[place][0], int(names[place][2])) for place in self.places]
        self.index: dict[tuple[str, int], int] = numbered(self.keys)
        line_kv = {bus.name: bus.voltage_kv for bus in network.buses}
        self.volts = np.array([1000 * line_kv.get(bus, 1) / math.sqrt(3) for bus, _ in self.keys])
        per_unit = sparse.diags_array(self.volts / math.sqrt(1000))
        drawing = engine.drawing()
        # Behind a delta winding, a load's admittance may be all that ties its bus to earth.
        floats = {
            bus for bus, own in network.phases.items() if any(p[1] in WIRES for p in own.values())
        }
        earthed = [name for name in drawing if terminals(engine.activate(name))[0][0] not in floats]
        self.of_loads = sparse_rows(self._stamps(earthed), len(self.volts))
        """The part of the loads that OpenDSS puts among the admittances, and `system` lacks."""
        self.system = per_unit @ matrix[self.places][:, self.places] @ per_unit - self.of_loads
        self.loaded: Indices = np.unique(
            [node for name in drawing for node in self.of(name) if node >= 0]
        )

    def of(self, element: str) -> list[int]:
        """The node of each conductor of an element, which becomes the active one; -1 for earth."""
        ends = terminals(self.engine.activate(element))
        return [self.index.get((bus, wire), -1) for bus, wires in ends for wire in wires]

    def currents(self, element: str) -> list[Row]:
        """The amperes into each of its conductors, per voltage at the nodes."""
        nodes, rows = self.of(element), []
        for siemens in (self.engine.admittances() * self.volts[nodes]).tolist():
            rows.append(row := Row())
            for node, value in zip(nodes, siemens, strict=True):
                if node >= 0:
                    row[node] = row.get(node, 0) + value
        return rows

    def _stamps(self, elements: Iterable[str]) -> list[Row]:
        rows = [Row() for _ in self.volts]
        for element in elements:
            for node, current in zip(self.of(element), self.currents(element), strict=True):
                for other, value in current.items() if node >= 0 else ():
                    rows[node][other] = rows[node].get(other, 0) + value * self.volts[node] / 1000
        return rows

    def across(self, bus: Bus, port: Port) -> Row:
        signs = zip(port, (1, -1), strict=True)
        return {self.index[bus.name, wire]: sign for wire, sign in signs if wire}

    def is_live(self, bus: Bus, port: Port, idle: Complexes) -> bool:
        known = all((bus.name, wire) in self.index for wire in port if wire)
        row = self.across(bus, port) if known else {}
        return bool(abs(sum(idle[node] * sign for node, sign in row.items())) >= LEAST_VOLTAGE_PU)

    def gauges(self, entries: Iterable[tuple[Row, int, int]]) -> Gauges:
        """From each one's row, owner and phase."""
        rows, owner, phase = list(zip(*entries, strict=True)) or ((), (), ())
        matrix = sparse_rows(rows, len(self.volts))
        return Gauges(matrix, np.array(owner, dtype=np.intp), np.array(phase, dtype=np.intp))


def wiring(
    network: Network, nodes: Nodes, members: Sequence[tuple[Bus, Sequence[Port]]], idle: Complexes
) -> Wiring:
    phases = {}
    for bus in network.buses:
        for letter, port in network.ports(bus).items():
            if nodes.is_live(bus, port, idle):
                scale = 1 / math.sqrt(3) if port[1] in WIRES else 1
                row = {node: sign * scale for node, sign in nodes.across(bus, port).items()}
                phases[nodes.index[bus.name, port[0]]] = row, bus.node, PHASES.index(letter)
    places, links, conductors = numbered(phases), [], []
    branches = {branch.element: place for place, branch in enumerate(network.branches)}
    for element, branch in branches.items():
        amps, own = rated_amps(nodes.engine, element), nodes.of(element)
        rows, count = nodes.currents(element), len(own) // len(amps)
        # A line's conductor has two ends. Each winding of a transformer counts by itself.
        pairs = [(n, n + count) for n in range(count)]
        if network.branches[branch].kind == "transformer":
            pairs = [(n, n) for n in range(len(own))]
        for pair in pairs:
            ends = [own[n] for n in pair]
            if not all(node in places for node in ends):
                continue
            links += [[places[node] for node in ends]] * (ends[0] != ends[1])
            if math.isfinite(most := amps[pair[0] // count]):
                forward = [
                    {
                        node: value / (most if n < count else -most)
                        for node, value in rows[n].items()
                    }
                    for n in pair
                ]
                conductors.append((forward, branch, ends, most * nodes.volts[ends[0]] / 1000))
    start, end = (
        nodes.gauges((rows[side], branch, phases[at[0]][2]) for rows, branch, at, _ in conductors)
        for side in (0, 1)
    )
    return Wiring(
        system=nodes.system,
        free=np.ones(len(idle), dtype=bool),
        source_rows=_source_rows(network, nodes),
        loaded=nodes.loaded,
        mates=_mates([nodes.keys[node][0] for node in nodes.loaded]),
        regulated=np.zeros(0, dtype=np.intp),
        ports=nodes.gauges(
            (nodes.across(bus, port), member, 0)
            for member, (bus, ports) in enumerate(members)
            for port in ports
        ),
        phases=nodes.gauges(phases.values()),
        links=np.array(links, dtype=np.intp).reshape(-1, 2).T,
        ends=(start, end),
        end_nodes=np.array([each[2] for each in conductors], dtype=np.intp).reshape(-1, 2).T,
        rating_kva=np.array([each[3] for each in conductors]),
    )


def _source_rows(network: Network, nodes: Nodes) -> Sparse:
    own, size = np.array(nodes.of(network.source.element)), len(nodes.volts)
    into = sparse_rows(nodes.currents(network.source.element), size)[np.flatnonzero(own >= 0)]
    own = own[own >= 0]
    return sparse.vstack([selection(own, size), -into * (nodes.volts[own, None] / 1000)])


def _mates(buses: Sequence[str]) -> Indices:
    groups: dict[str, list[int]] = {}
    for place, bus in enumerate(buses):
        groups.setdefault(bus, []).append(place)
    width = max(map(len, groups.values()))
    return np.array([(groups[bus] + [-1] * width)[:width] for bus in buses]).T
