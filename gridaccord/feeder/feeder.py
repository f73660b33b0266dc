"""A checked feeder: its network, its limits, and where the members are."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gridaccord.feeder.network import PHASES, Bus, Load, Network, Port
from gridaccord.feeder.table import FeederTable
from gridaccord.wording import amount, counted

if TYPE_CHECKING:
    from gridaccord.feeder.flow import PowerFlow

VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Connection:
    bus: Bus
    kvar_per_kw: float
    ports: tuple[Port, ...] = field(repr=False)
    """The member draws an equal part at each."""

    @property
    def phases(self) -> str:
        wires = {wire for port in self.ports for wire in port}
        return "".join(letter for wire, letter in enumerate(PHASES, 1) if wire in wires)


@dataclass(frozen=True)
class Extremes:
    """Of the background alone, over the whole run. Each has its value and its place."""

    source_kw: tuple[float, float]
    lowest_pu: tuple[float, str]
    highest_pu: tuple[float, str]
    loading: tuple[float, str]
    failed_step: int | None = None
    """The first that has no power flow; the rest then mean nothing."""


@dataclass(frozen=True, eq=False)
class Feeder:
    spec: FeederTable
    network: Network
    members: Mapping[str, Connection]
    """In the order of `microgrids`."""
    loads: tuple[Load, ...]
    notes: tuple[str, ...]
    """What was assumed or left out while reading."""

    @cached_property
    def power_flow(self) -> "PowerFlow":
        if self.network.engine:
            from gridaccord.feeder.opendss.flow import CircuitFlow

            places = [(each.bus, each.ports) for each in self.members.values()]
            return CircuitFlow(self.network, places, self.loads)
        from gridaccord.feeder.balanced import BalancedFlow

        return BalancedFlow(self.network, [each.bus for each in self.members.values()], self.loads)

    @cached_property
    def bus_names(self) -> dict[int, str]:
        """By node, that of its first bus."""
        return {bus.node: bus.name for bus in reversed(self.network.buses)}

    def on_phase(self, place: str, phase: int) -> str:
        return f"{place} phase {PHASES[phase]}" if self.network.engine else place

    @cached_property
    def background(self) -> Extremes:
        flow, network, nowhere = self.power_flow, self.network, (-np.inf, "")
        steps, highest, source_kw = flow.distinct_steps, [nowhere] * 3, list[float]()
        buses = [f"bus {self.bus_names.get(node)}" for node in range(network.nodes)]
        lines = [branch.name for branch in network.branches]
        for part in np.array_split(steps, 1 + len(steps) * network.nodes // VALUES_AT_ONCE):
            found = flow.solve(part, np.zeros((len(part), len(self.members)), dtype=complex))
            if found.failed.any():
                return Extremes((0, 0), nowhere, nowhere, nowhere, int(part[found.failed][0]))
            source_kw += found.source_kw.tolist()
            voltages_pu = flow.voltages_pu(found)
            voltages_pu[:, network.source.bus.node] = np.nan
            tables = ((-voltages_pu, buses), (voltages_pu, buses), (flow.loadings(found), lines))
            for kind, (values, names) in enumerate(tables):
                worst = np.nan_to_num(np.fmax.reduce(values), nan=-np.inf)
                place, phase = divmod(int(worst.argmax()), len(PHASES))
                own = float(worst[place, phase]), self.on_phase(names[place], phase)
                highest[kind] = max(highest[kind], own)
        lowest = -highest[0][0], highest[0][1]
        return Extremes((min(source_kw), max(source_kw)), lowest, highest[1], highest[2])

    def fingerprint(self) -> str:
        """Changes with anything that was read from a file. Checkpoints hold it, so only add."""
        network, source = self.network, self.network.source
        places = [dict(self.members), [load.bus for load in self.loads]]
        parts = (network.buses, network.branches, source.bus, source.voltage_pu, places)
        digest = hashlib.sha256(repr(parts).encode())
        for load in self.loads:
            digest.update(np.concatenate([load.kw, load.kvar]).astype("<f8").tobytes())
            if load.kva[1:] or load.held_pu:
                digest.update(repr((load.kva, load.held_pu)).encode())
        for shunt in network.shunts:
            digest.update(repr(shunt).encode())
        digest.update(network.engine.digest if network.engine else b"")
        return digest.hexdigest()

    def topology(self) -> dict[str, Any]:
        """For a run's info.json. Buses and lines are in the order of each step's CSV rows."""
        network, first = self.network, self.bus_names
        phases = {name: each.phases for name, each in self.members.items()}
        return {
            "source": network.source.bus.name,
            "buses": [{"name": bus.name, "voltage_kv": bus.voltage_kv} for bus in network.buses],
            "lines": [
                {
                    "from": branch.buses[0],
                    "to": branch.buses[1],
                    "kind": branch.kind,
                    "max_kva": None if math.isinf(kva := min(branch.rating_kva)) else round(kva, 3),
                    "open": not all(node in first for node in branch.nodes),
                }
                for branch in network.branches
            ],
            "switches": [
                {"from": first[bus.node], "to": bus.name}
                for bus in network.buses
                if first[bus.node] != bus.name
            ],
            "members": {name: each.bus.name for name, each in self.members.items()},
            **({"member_phases": phases} if network.engine else {}),
            "min_voltage_pu": self.spec.min_voltage_pu,
            "max_voltage_pu": self.spec.max_voltage_pu,
        }

    def describe(self) -> list[str]:
        """A few lines for people. They hold the user's own names, not yet escaped."""
        network, spec, source, alone = self.network, self.spec, self.network.source, self.background
        kinds = [branch.kind for branch in network.branches]
        parts = ", ".join(counted(kinds.count(kind), kind) for kind in sorted(set(kinds)))
        rated = sum(math.isfinite(branch.rating_kva[0]) for branch in network.branches)
        bounds = [
            f"{word} {limit:g} pu"
            for word, limit in (("at least", spec.min_voltage_pu), ("at most", spec.max_voltage_pu))
            if limit is not None
        ]
        source_kw = " to ".join(dict.fromkeys(map(amount, alone.source_kw)))
        worst = "voltage from {:.3f} pu ({}) to {:.3f} pu ({})"
        worst = worst.format(*alone.lowest_pu, *alone.highest_pu)
        if rated:
            worst += "; loading up to {:.0%} ({})".format(*alone.loading)
        return [
            f"{len(network.buses):,} buses, {parts}; the source is {source.bus.name}, "
            f"at {source.voltage_pu:g} pu of {source.bus.voltage_kv:g} kV",
            f"limits: {counted(rated, 'rating')}; voltage {' and '.join(bounds) or 'free'}",
            f"background: {counted(len(self.loads), 'load')}, {source_kw} kW at the source",
            f"background alone: {worst}",
            *(f"{name} is at {self._place(each)}" for name, each in self.members.items()),
            *self.notes,
        ]

    def _place(self, member: Connection) -> str:
        place = f"bus {member.bus.name} ({member.bus.voltage_kv:.4g} kV)"
        if not self.network.engine:
            return place
        return f"{place}, phase{'s' * (len(member.phases) > 1)} {', '.join(member.phases)}"
