"""A checked feeder: its network, its limits, and where the members are."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.feeder.network import Bus, Network
from gridaccord.feeder.table import FeederTable
from gridaccord.wording import amount, counted

if TYPE_CHECKING:
    from gridaccord.feeder.flow import Complexes, PowerFlow


@dataclass(frozen=True)
class Connection:
    bus: Bus
    kvar_per_kw: float


@dataclass(frozen=True)
class Load:
    """Background power. Each array has a value a step, or one for the whole run."""

    bus: Bus
    kw: Floats
    kvar: Floats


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
        from gridaccord.feeder.flow import PowerFlow

        buses = [each.bus for each in self.members.values()] + [load.bus for load in self.loads]
        return PowerFlow(self.network, sorted({bus.node for bus in buses}))

    def background_kva(self, step: int, steps: int) -> "Complexes":
        """[step, node]"""
        drawn = np.zeros((steps, self.network.nodes), dtype=complex)
        for load in self.loads:
            for values, unit in ((load.kw, 1), (load.kvar, 1j)):
                own = values if len(values) == 1 else values[step : step + steps]
                drawn[:, load.bus.node] += unit * own
        return drawn

    def fingerprint(self) -> str:
        """Changes with anything that was read from a file."""
        network = self.network
        places = [dict(self.members), [load.bus for load in self.loads]]
        parts = (network.buses, network.branches, network.source, network.source_voltage_pu, places)
        digest = hashlib.sha256(repr(parts).encode())
        for load in self.loads:
            digest.update(np.concatenate([load.kw, load.kvar]).astype("<f8").tobytes())
        return digest.hexdigest()

    def topology(self) -> dict[str, Any]:
        """For a run's info.json. Buses and lines are in the order of each step's CSV rows."""
        network = self.network
        first = {bus.node: bus.name for bus in reversed(network.buses)}
        return {
            "source": network.source.name,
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
            "min_voltage_pu": self.spec.min_voltage_pu,
            "max_voltage_pu": self.spec.max_voltage_pu,
        }

    def describe(self) -> list[str]:
        """A few lines for people. They hold the user's own names, not yet escaped."""
        network, spec = self.network, self.spec
        kinds = [branch.kind for branch in network.branches]
        parts = ", ".join(counted(kinds.count(kind), kind) for kind in sorted(set(kinds)))
        rated = sum(math.isfinite(branch.rating_kva[0]) for branch in network.branches)
        bounds = [
            f"{word} {limit:g} pu"
            for word, limit in (("at least", spec.min_voltage_pu), ("at most", spec.max_voltage_pu))
            if limit is not None
        ]
        background_kw = sum(float(load.kw.mean()) for load in self.loads)
        return [
            f"{len(network.buses):,} buses, {parts}; the source is {network.source.name}, "
            f"at {network.source_voltage_pu:g} pu of {network.source.voltage_kv:g} kV",
            f"limits: {counted(rated, 'rating')}; voltage {' and '.join(bounds) or 'free'}",
            f"background: {counted(len(self.loads), 'load')}, {amount(background_kw)} kW net",
            *self.notes,
        ]
