"""The one-line diagram of the circuit that OpenDSS has built."""

import json
import math
from collections.abc import Iterator
from typing import Any

from gridaccord.clock import Clock
from gridaccord.feeder.network import (
    PHASES,
    Branch,
    Bus,
    Load,
    Network,
    Port,
    Source,
    check_size,
    depths,
    neighbours,
    some_buses,
)
from gridaccord.feeder.network_file import NetworkFile
from gridaccord.feeder.opendss.engine import Engine
from gridaccord.wording import counted

WIRES, NEUTRAL = (1, 2, 3), 4
DEFAULT_AMPS = 400
"""What OpenDSS assumes for a line that states no rating."""
SERIES = ("line", "transformer", "autotrans", "reactor", "capacitor")


def read_circuit(file: NetworkFile, clock: Clock) -> Network:
    engine = Engine(file, clock)
    with engine.errors():
        return _Reader(engine).network()


def terminals(element: Any) -> list[tuple[str, list[int]]]:
    """Of the active element, each terminal's bus and the conductors that it takes there."""
    wires, count = element.NodeOrder(), element.NumConductors()
    buses = (name.lower().partition(".")[0] for name in element.BusNames())
    return [(bus, wires[n * count : (n + 1) * count]) for n, bus in enumerate(buses)]


def rated_amps(engine: Engine, name: str) -> list[float]:
    """Of an element, for each conductor of each terminal; infinite where it has no rating."""
    element = engine.activate(name)
    if name.startswith("line."):
        amps = element.NormalAmps()
        stated = amps != DEFAULT_AMPS or _states_its_rating(engine)
        return [amps if stated and amps > 0 else math.inf] * 2
    if not name.startswith("transformer."):
        return [math.inf] * int(element.NumTerminals())
    kvas, kvs = (json.loads(engine.value(key).replace(", ]", "]")) for key in ("kvas", "kvs"))
    if min(*kvas, *kvs) <= 0:
        raise engine.file.error(f"{name} has a winding with no kV or no kVA; correct it")
    normal = float(engine.value("normhkva")) / kvas[0] or math.inf
    phases = element.NumPhases()
    root = 1 if phases == 1 else phases / math.sqrt(3)
    return [normal * kva / kv / root for kva, kv in zip(kvas, kvs, strict=True)]


def _states_its_rating(engine: Engine) -> bool:
    """OpenDSS's JSON has the properties that were set, with those from a line code in its wake."""
    stated = json.loads(engine.dss.Element.ToJSON())
    if "LineCode" not in stated or list(stated).index("NormAmps") > list(stated).index("EmergAmps"):
        return "NormAmps" in stated
    engine.dss.LineCodes.Name(stated["LineCode"])
    return "NormAmps" in json.loads(engine.dss.Element.ToJSON())


class _Reader:
    def __init__(self, engine: Engine) -> None:
        self._engine, self._dss = engine, engine.dss
        self._buses: dict[str, Bus] = {}
        self._wires: dict[str, list[int]] = {}
        self._earthed: set[str] = set()
        self._notes: list[str] = []

    def network(self) -> Network:
        engine, dss = self._engine, self._dss
        check_size(engine.file.error, buses=dss.Circuit.NumBuses())
        for place, name in enumerate(dss.Circuit.AllBusNames()):
            dss.Circuit.SetActiveBusi(place)
            if set(wires := dss.Bus.Nodes()) & set(WIRES):
                voltage_kv = round(math.sqrt(3) * dss.Bus.kVBase(), 9)
                self._buses[name], self._wires[name] = Bus(name, place, voltage_kv), wires
        sources = [self._source(name) for name in engine.enabled("vsource")]
        if not sources:
            raise engine.file.error("has no Vsource that is enabled; enable one")
        branches = [branch for name in engine.enabled(*SERIES) for branch in self._branches(name)]
        linked = neighbours(branch.buses for branch in branches)
        fed = depths((each.bus.name for each in sources), linked)
        if unknown := [name for name in fed if not self._buses[name].voltage_kv]:
            raise engine.file.error(
                f"has no nominal voltage at {some_buses(sorted(unknown))}; end it with Set "
                "VoltageBases=[...], which lists each in kV, and CalcVoltageBases"
            )
        lines = [branch for branch in branches if branch.kind == "line"]
        earthed = depths(self._earthed, neighbours(line.buses for line in lines))
        if unrated := sum(math.isinf(line.rating_kva[0]) for line in lines):
            self._notes.append(f"no rating holds on {counted(unrated, 'line')} with no normamps")
        loads = tuple(load for name in engine.drawing() for load in self._load(name))
        return Network(
            tuple(self._buses.values()),
            tuple(branches),
            tuple(sources),
            loads,
            notes=tuple(self._notes),
            engine=engine,
            phases={bus: _phases(wires, bus in earthed) for bus, wires in self._wires.items()},
        )

    def _source(self, name: str) -> Source:
        bus = terminals(self._engine.activate(name))[0][0]
        if bus not in self._buses:
            raise self._engine.file.error(f"{name} is on no phase; connect it to nodes 1 to 3")
        self._earthed.add(bus)
        return Source(self._buses[bus], float(self._engine.value("pu")), name)

    def _branches(self, name: str) -> Iterator[Branch]:
        """One from the first terminal to each other bus that it is closed to."""
        amps, element = rated_amps(self._engine, name), self._engine.activate(name)
        is_transformer, ends = name.startswith(("transformer.", "autotrans.")), terminals(element)
        ratings_kva: dict[str, float] = {}
        for place, (bus, wires) in enumerate(ends):
            live = [n for n, wire in enumerate(wires, 1) if wire in WIRES]
            if not all(element.IsOpen(place + 1, n) for n in live):
                volts = self._buses[bus].voltage_kv / math.sqrt(3) or 1
                ratings_kva[bus] = ratings_kva.get(bus, 0) + amps[place] * volts * len(live)
            if is_transformer and len(live) < len(wires):
                self._engine.dss.Properties.Value("wdg", place + 1)
                self._earthed |= set() if self._engine.value("conn") == "delta" else {bus}
        first, *others = ratings_kva or [""]
        for bus in others:
            yield Branch(
                (first, bus),
                (self._buses[first].node, self._buses[bus].node),
                0,
                (ratings_kva[first], ratings_kva[bus]),
                kind="transformer" if is_transformer else "line",
                element=name,
            )

    def _load(self, name: str) -> Iterator[Load]:
        element = self._engine.activate(name)
        (bus, wires), phases = terminals(element)[0], element.NumPhases()
        if phases > len(PHASES):
            # Solving it would corrupt OpenDSS's memory.
            raise self._engine.file.error(f"{name} has {phases} phases; give it 1, 2 or 3")
        ports = [(wire, wires[-1]) for wire in wires[:phases]]
        if self._engine.value("conn") == "delta":
            ports = list(zip(wires[:phases], [*wires[1:], wires[0]], strict=False))
        if self._engine.value("duty") and not any(map(self._engine.value, ("yearly", "daily"))):
            self._notes.append("duty shapes are not followed; name them as daily or yearly")
        if bus in self._buses:
            names = (name.removeprefix("load."), name)
            yield Load(self._buses[bus], (), names=names, ports=tuple(ports))


def _phases(wires: list[int], is_earthed: bool) -> dict[str, Port]:
    """Each phase to the neutral or to earth. Behind a delta winding, each to the next phase."""
    live = [wire for wire in WIRES if wire in wires]
    if is_earthed or len(live) == 1:
        return {PHASES[wire - 1]: (wire, NEUTRAL * (NEUTRAL in wires)) for wire in live}
    return {PHASES[wire - 1]: (wire, wire % 3 + 1) for wire in live if wire % 3 + 1 in live}
