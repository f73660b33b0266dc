"""What the operator asks of an AC power flow, whether balanced or of three phases.

A node is one conductor of a bus. Voltages are in per unit, and a current is the kVA that it
carries at nominal voltage. Arrays of values have a row a step.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from gridaccord.arrays import Flags, Floats
from gridaccord.feeder.network import PHASES, Load, Network

Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]
Sparse = Any

LEAST_VOLTAGE_PU = 0.4
"""A solution below this lies at or past the point of collapse."""
MAX_ITERATIONS = 100


@dataclass(frozen=True)
class Gauges:
    """Phasors that are linear in the nodes' voltages. Each belongs to a bus or a branch."""

    rows: Sparse
    owner: Indices
    """The bus's `node` in the network, or the branch's place."""
    phase: Indices
    """0, 1 or 2; always 0 where the phases are balanced."""

    def read(self, voltage: Complexes) -> Complexes:
        values: Complexes = (self.rows @ voltage.T).T
        return values

    def table(self, values: Floats, owners: int) -> Floats:
        """[step, owner, phase]: the highest of the gauges' values, and NaN where there is none."""
        table = np.full((owners, len(PHASES), len(values)), np.nan)
        np.fmax.at(table, (self.owner, self.phase), values.T)
        return table.transpose(2, 0, 1)


@dataclass(frozen=True)
class Wiring:
    system: Sparse
    """The admittances. An ideal source's voltage is fixed, so its column is for its current."""
    free: Flags
    """False at an ideal source's node."""
    source_rows: Sparse
    """From a change of the system's unknowns: that of the source's voltages, then its currents."""
    loaded: Indices
    """The nodes at which anything draws power."""
    mates: Indices
    """[mate, loaded]: the places in `loaded` of the same bus's nodes, filled up with -1."""
    regulated: Indices
    """The places in `loaded` at which a generator holds the voltage."""
    ports: Gauges
    """The voltages at which members draw power, in equal parts. The owner is the member."""
    phases: Gauges
    """The voltage of each phase of each bus."""
    links: Indices
    """[2, pair]: the places in `phases` that a line joins."""
    ends: tuple[Gauges, Gauges]
    """At a branch's start and end: each rated conductor's forward current, over its rating."""
    end_nodes: Indices
    """[end, conductor]"""
    rating_kva: Floats
    """Of each such conductor, at its start."""


@dataclass(frozen=True)
class Flow:
    voltage: Complexes
    """[step, node], and NaN in a step that has no solution."""
    source: Complexes
    """[step, 2, conductor]: the source's voltages, and the currents that it sends."""
    response: Complexes
    """[step, 2, mate, loaded]: A and B, where the current drawn changes by A·dV + B·conj(dV)."""

    @property
    def failed(self) -> Flags:
        return np.asarray(np.isnan(self.voltage[:, 0]))

    @property
    def source_kw(self) -> Floats:
        source_kw: Floats = (self.source[:, 0] * self.source[:, 1].conj()).real.sum(axis=1)
        return source_kw

    def put(self, steps: Flags, other: "Flow") -> None:
        for each in fields(self):
            getattr(self, each.name)[steps] = getattr(other, each.name)


class PowerFlow(ABC):
    wiring: Wiring
    idle: Flow
    """One step in which nothing draws power."""
    distinct_steps: Indices
    """Steps that between them have every background of the run."""

    def __init__(self, network: Network) -> None:
        self._network = network

    @abstractmethod
    def solve(self, steps: Indices, member_kva: Complexes) -> Flow:
        """With the background of those steps. The same input always gives the same bits."""

    def voltages_pu(self, flow: Flow) -> Floats:
        """[step, the bus's node, phase]"""
        phases = self.wiring.phases
        return phases.table(np.abs(phases.read(flow.voltage)), self._network.nodes)

    def loadings(self, flow: Flow) -> Floats:
        """[step, branch, phase]: current over rating, at the end where that is higher."""
        start, end = (np.abs(gauges.read(flow.voltage)) for gauges in self.wiring.ends)
        return self.wiring.ends[0].table(np.maximum(start, end), len(self._network.branches))


class Background:
    """The loads' power by place. Loads that share a profile share its memory."""

    def __init__(
        self, loads: Iterable[Load], places: Callable[[Load], Sequence[int]], count: int
    ) -> None:
        """A load draws equal parts at its `places`, each of which is below `count`."""
        self._factors, self._count = [np.ones(1)], count
        self.parts = 1
        """How many of constant power, current and impedance are in use."""
        columns: dict[int, int] = {}
        sizes: list[dict[int, complex]] = [{}]
        for load in loads:
            self.parts, own = max(self.parts, len(load.kva)), places(load)
            for factor, unit in ((load.kw_factor, 1), (load.kvar_factor, 1j)):
                if len(factor) > 1 and id(factor) not in columns:
                    columns[id(factor)] = len(sizes)
                    self._factors.append(factor)
                    sizes.append({})
                row = sizes[columns.get(id(factor), 0)]
                scale = unit * (factor[0] if len(factor) == 1 else 1) / len(own)
                for part, kva in enumerate(load.kva):
                    for column in (part * count + place for place in own):
                        row[column] = row.get(column, 0) + scale * (kva / unit).real
        self._sizes = sparse_rows(sizes, self.parts * count)
        self.steps = max(map(len, self._factors))
        """1 if nothing changes over time."""

    def kva(self, steps: Indices) -> Complexes:
        """[step, part, place]"""
        factors = np.array([factor[steps % len(factor)] for factor in self._factors])
        kva: Complexes = (self._sizes.T @ factors).T.reshape(len(steps), self.parts, self._count)
        return kva


def sparse_rows(rows: Sequence[Mapping[int, complex]], width: int) -> Sparse:
    starts = np.cumsum([0, *map(len, rows)])
    values = np.array([value for row in rows for value in row.values()], dtype=complex)
    columns = np.array([column for row in rows for column in row], dtype=np.intp)
    return sparse.csr_array((values, columns, starts), shape=(len(rows), width))


def selection(places: Indices, width: int) -> Sparse:
    """The rows that pick these places."""
    return sparse.eye_array(width, format="csr", dtype=complex)[places]


def numbered(keys: Iterable[Hashable]) -> dict[Any, int]:
    return {key: number for number, key in enumerate(dict.fromkeys(keys))}
