"""Of a file's network, the part that one source feeds."""

from collections.abc import Mapping
from dataclasses import replace

from gridaccord.errors import Origin
from gridaccord.feeder.network import Bus, Network, Source, some_buses
from gridaccord.wording import listed, printable


def choose_source(network: Network, given: str | int | None, member: Bus, origin: Origin) -> Source:
    """The one at the given bus, or else the one that feeds the member."""
    choices = listed([f'"{each.bus.name}"' for each in network.sources], 20)
    if given is None:
        reached = network.depths(member)
        found = [each for each in network.sources if each.bus.node in reached]
        return (found or network.sources)[0]
    bus = network.find(given, origin)
    for source in network.sources:
        if source.bus.node == bus.node:
            return source
    raise origin.error(printable(f"bus {bus.name} has no source; use one of {choices}"))


def require_fed(network: Network, source: Source, places: Mapping[Origin, Bus]) -> None:
    reached = network.depths(source.bus)
    for origin, bus in places.items():
        if bus.node not in reached:
            problem = f"no path leads from the source, {source.bus.name}, to bus {bus.name}"
            remedy = "close a switch, or choose another bus"
            if len(network.sources) > 1:
                remedy += ". A feeder has one source, which feeder.source chooses"
            raise origin.error(printable(f"{problem}; {remedy}"))


def fed_part(network: Network, source: Source, origin: Origin) -> Network:
    reached = network.depths(source.bus)
    if len(reached) < 2:
        raise origin.error("has no line or transformer in service at its source; add one")
    fed = [each.bus for each in network.sources if each.bus.node in reached]
    if len(fed) > 1:
        raise origin.error(
            printable(
                f"the sources at {some_buses(bus.name for bus in fed)} feed the same lines, and a "
                "feeder has one; open a switch between them, or set all but one out of service"
            )
        )
    nodes = {node: number for number, node in enumerate(sorted(reached))}
    kept = {bus: replace(bus, node=nodes[bus.node]) for bus in network.buses if bus.node in nodes}
    notes = list(network.notes)
    if lost := [bus.name for bus in network.buses if bus not in kept]:
        notes.append(f"not fed from {source.bus.name}, and left out: {some_buses(lost)}")
    return replace(
        network,
        buses=tuple(kept.values()),
        branches=tuple(
            replace(branch, nodes=(nodes[branch.nodes[0]], nodes[branch.nodes[1]]))
            for branch in network.branches
            if branch.nodes[0] in nodes
        ),
        sources=(replace(source, bus=kept[source.bus]),),
        loads=tuple(
            replace(each, bus=kept[each.bus]) for each in network.loads if each.bus in kept
        ),
        shunts=tuple((kept[bus], value) for bus, value in network.shunts if bus in kept),
        aliases={name: kept[bus] for name, bus in network.aliases.items() if bus in kept},
        notes=tuple(notes),
    )
