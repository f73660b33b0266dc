"""A balanced three-phase network, in per unit of 1 kVA and of each bus's nominal voltage."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Final, Literal

from gridaccord.errors import Origin
from gridaccord.wording import counted, did_you_mean, listed, printable

MAX_BUSES: Final = 2_000
"""The operator holds a dense matrix with a row and a column for each."""


@dataclass(frozen=True)
class Bus:
    name: str
    node: int
    """Buses that a closed switch joins share a node."""
    voltage_kv: float


@dataclass(frozen=True)
class Branch:
    """An ideal transformer at its start, followed by a π section."""

    buses: tuple[str, str]
    nodes: tuple[int, int]
    """An end behind an open switch has a node of its own, with no bus."""
    impedance: complex
    rating_kva: tuple[float, float]
    """The rated current at each end; infinite where there is none."""
    shunt: complex = 0
    """The admittance to earth, half of it at each end."""
    ratio: complex = 1
    kind: Literal["line", "transformer"] = "line"

    @property
    def name(self) -> str:
        return f"{self.kind} {self.buses[0]} to {self.buses[1]}"


@dataclass(frozen=True)
class Network:
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    source: Bus
    source_voltage_pu: float
    loads_kva: tuple[tuple[Bus, complex], ...] = ()
    by_index: Mapping[str, Bus] = field(default_factory=dict)
    """The buses of a pandapower file by their index there."""
    notes: tuple[str, ...] = ()

    @cached_property
    def nodes(self) -> int:
        return 1 + max(node for branch in self.branches for node in branch.nodes)

    @cached_property
    def _by_name(self) -> dict[str, Bus]:
        return {bus.name: bus for bus in self.buses}

    def find(self, name: str | int, origin: Origin) -> Bus:
        """Text is first taken for a name, and a number for an index."""
        places = (self._by_name, self.by_index)
        for buses in places if isinstance(name, str) else reversed(places):
            if str(name) in buses:
                return buses[str(name)]
        advice = did_you_mean(str(name), self._by_name, "its buses are")
        raise origin.error(printable(f'the feeder has no bus "{name}" in service; {advice}'))

    def check(self, origin: Origin, remedy: str) -> None:
        """`remedy` says how to mend a bus that is cut off."""
        reached = self.depths()
        if lost := [bus.name for bus in self.buses if bus.node not in reached]:
            problem = f"no path leads from the source, {self.source.name}, to"
            raise origin.error(printable(f"{problem} {some_buses(lost)}; {remedy}"))
        if len(reached) < 2:
            raise origin.error("has no line or transformer in service; add one")

    def depths(self) -> dict[int, int]:
        """For each node that the source reaches, the number of branches between the two."""
        neighbours: dict[int, list[int]] = {}
        for start, end in (branch.nodes for branch in self.branches):
            neighbours.setdefault(start, []).append(end)
            neighbours.setdefault(end, []).append(start)
        depths, queue = {self.source.node: 0}, [self.source.node]
        for node in queue:
            for other in neighbours.get(node, []):
                if other not in depths:
                    depths[other] = depths[node] + 1
                    queue.append(other)
        return depths


def base_ohm(voltage_kv: float) -> float:
    return 1000 * voltage_kv**2


def some_buses(names: Iterable[str]) -> str:
    names = list(names)
    return f"bus {names[0]}" if len(names) == 1 else f"the buses {listed(names)}"


def check_size(buses: int, branches: int, origin: Origin) -> None:
    if buses > MAX_BUSES or branches > 2 * MAX_BUSES:
        raise origin.error(
            f"has {buses:,} buses and {counted(branches, 'line')}, over the limit of "
            f"{MAX_BUSES:,} buses and {2 * MAX_BUSES:,} lines; keep only the part with members, "
            "and give the rest as loads"
        )
