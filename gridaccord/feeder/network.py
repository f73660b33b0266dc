"""A network's one-line diagram, in per unit of 1 kVA and of each bus's nominal voltage."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Final, Literal, Protocol, TypeVar

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.errors import Origin
from gridaccord.wording import did_you_mean, listed, printable

MOST: Final = {"buses": 10_000, "lines": 20_000, "loads": 50_000, "switches": 50_000}
PHASES: Final = "abc"

Place = TypeVar("Place", bound=Hashable)
Port = tuple[int, int]
"""The two conductors of a bus between which power is drawn: 1 to 3 are phases, and 0 is earth."""
BALANCED: Final[Mapping[str, Port]] = {"": (1, 0)}
"""One conductor stands for all three phases."""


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
    element: str = field(default="", repr=False)
    """On a circuit, the element whose model in OpenDSS takes the place of the one here."""

    @property
    def name(self) -> str:
        return f"{self.kind} {self.buses[0]} to {self.buses[1]}"


@dataclass(frozen=True)
class Load:
    """Background power."""

    bus: Bus
    kva: tuple[complex, ...]
    """At nominal voltage, the parts of constant power, current and impedance.

    An element of a circuit has none, since OpenDSS runs it.
    """
    kw_factor: Floats = field(default_factory=lambda: np.ones(1))
    kvar_factor: Floats = field(default_factory=lambda: np.ones(1))
    """Each has a value a step, or one for the whole run."""
    names: tuple[str, ...] = ()
    """By which a member can take its place."""
    ports: tuple[Port, ...] = ((1, 0),)
    held_pu: float | None = None
    """The voltage that a generator holds with its reactive power."""

    @property
    def kw(self) -> Floats:
        return self.kw_factor * sum(self.kva).real

    @property
    def kvar(self) -> Floats:
        return self.kvar_factor * sum(self.kva).imag


@dataclass(frozen=True)
class Source:
    bus: Bus
    voltage_pu: float
    element: str = ""


class Solver(Protocol):
    """OpenDSS, with a circuit loaded."""

    digest: bytes

    def settle_controls(self, source: Source) -> list[str]: ...


@dataclass(frozen=True)
class Network:
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    sources: tuple[Source, ...]
    """A file may have several, and a feeder has one."""
    loads: tuple[Load, ...] = ()
    shunts: tuple[tuple[Bus, complex], ...] = ()
    """Admittances to earth."""
    aliases: Mapping[str, Bus] = field(default_factory=dict)
    """The buses of a pandapower file by their index there."""
    notes: tuple[str, ...] = ()
    engine: Solver | None = None
    phases: Mapping[str, Mapping[str, Port]] = field(default_factory=dict)
    """On a circuit, by the bus's name and the phase's letter."""

    @property
    def source(self) -> Source:
        return self.sources[0]

    @cached_property
    def nodes(self) -> int:
        return 1 + max(node for branch in self.branches for node in branch.nodes)

    @cached_property
    def by_name(self) -> dict[str, Bus]:
        return {bus.name: bus for bus in self.buses}

    def ports(self, bus: Bus) -> Mapping[str, Port]:
        return self.phases.get(bus.name, BALANCED)

    def spelled(self, name: str | int) -> str:
        """OpenDSS knows no upper case."""
        return str(name).lower() if self.engine else str(name)

    def find(self, name: str | int, origin: Origin) -> Bus:
        """Text is first taken for a name, and a number for an index."""
        places, text = (self.by_name, self.aliases), self.spelled(name)
        for buses in places if isinstance(name, str) else reversed(places):
            if text in buses:
                return buses[text]
        advice = did_you_mean(text, self.by_name, "its buses are")
        if self.engine and (bus := text.partition(".")[0]) in self.by_name:
            advice = f'write bus = "{bus}"; a member names its phase as phase = "a", "b" or "c"'
        raise origin.error(printable(f'the feeder has no bus "{name}" in service; {advice}'))

    def depths(self, start: Bus) -> dict[int, int]:
        """For each node that this bus reaches, the number of branches between the two."""
        return depths([start.node], neighbours(branch.nodes for branch in self.branches))


def neighbours(links: Iterable[tuple[Place, Place]]) -> dict[Place, set[Place]]:
    found: dict[Place, set[Place]] = {}
    for start, end in links:
        found.setdefault(start, set()).add(end)
        found.setdefault(end, set()).add(start)
    return found


def depths(starts: Iterable[Place], linked: Mapping[Place, set[Place]]) -> dict[Place, int]:
    """The places that the starts reach, with the fewest links to each."""
    found = dict.fromkeys(starts, 0)
    queue = list(found)
    for place in queue:
        for other in linked.get(place, ()):
            if other not in found:
                found[other] = found[place] + 1
                queue.append(other)
    return found


def base_ohm(voltage_kv: float) -> float:
    return 1000 * voltage_kv**2


def some_buses(names: Iterable[str]) -> str:
    names = list(names)
    return f"bus {names[0]}" if len(names) == 1 else f"the buses {listed(names)}"


def check_size(error: Callable[[str], Exception], **counts: int) -> None:
    """Of buses, lines, loads or switches."""
    for kind, count in counts.items():
        if count > MOST[kind]:
            remedy = "keep only the part with members, and give the rest as a few loads"
            raise error(f"has {count:,} {kind}, over the limit of {MOST[kind]:,}; {remedy}")
