"""Every limit of a feeder, in one fixed order."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from gridaccord.arrays import Flags, Floats
from gridaccord.feeder.feeder import Feeder
from gridaccord.feeder.flow import Complexes, Indices
from gridaccord.feeder.sensitivity import Sensitivity
from gridaccord.operator.coordination.feeder.twins import telling_conductors, telling_phases

MOST, LEAST, BALANCE = range(3)
"""The limits on the source's power come first. A community's price jumps at its balance."""
SOURCE_LIMITS = 3
SOURCE_SIGNS = np.array([1.0, -1.0, 1.0])
NO_EFFECT = 1e-6
"""Members that move a limit by less than this share of the usual cannot hold it."""


class Limits:
    """After the source's: high voltages, low voltages, ratings forward and ratings backward.

    They are read from gauges: the voltages, the loadings at the conductors' starts, and those at
    their ends. Limits that follow from others are left out.
    """

    def __init__(self, feeder: Feeder) -> None:
        self.feeder, self.flow = feeder, feeder.power_flow
        spec, network, wiring, idle = feeder.spec, feeder.network, self.flow.wiring, self.flow.idle
        members = feeder.members.values()
        self.kva_per_kw: Complexes = np.array([1 + 1j * member.kvar_per_kw for member in members])
        sides = {"high": (1, spec.max_voltage_pu), "low": (-1, spec.min_voltage_pu)}
        bounds_pu = {side: (sign, sign * pu) for side, (sign, pu) in sides.items() if pu}
        limited = np.flatnonzero((wiring.phases.owner != network.source.bus.node) & bool(bounds_pu))
        phases, rated = telling_phases(wiring, idle, limited), telling_conductors(wiring, idle)
        self.phases, self.conductors = len(phases), len(rated)
        self.gauges = sparse.vstack(
            [wiring.phases.rows[phases], *(end.rows[rated] for end in wiring.ends)], format="csr"
        )
        self.sensitivity = Sensitivity(wiring, self.gauges)
        self.end_nodes: Indices = wiring.end_nodes[:, rated]
        buses = [
            feeder.on_phase(feeder.bus_names[wiring.phases.owner[n]], wiring.phases.phase[n])
            for n in phases
        ]
        branches = [network.branches[branch] for branch in wiring.ends[0].owner[rated]]
        lines = map(feeder.on_phase, (each.name for each in branches), wiring.ends[0].phase[rated])
        self.names = [
            *("utility.max_kw", "utility.min_kw", "community"),
            *(f"{side} voltage at {bus}" for side in bounds_pu for bus in buses),
            *[*lines] * 2,
        ]
        counts = [self.phases] * len(bounds_pu) + [self.conductors] * 2
        self.of: Indices = np.concatenate(
            [np.arange(self.phases)] * len(bounds_pu) + [self.phases + np.arange(len(rated))] * 2
        )
        """For each of the network's limits, its voltage or, after those, its conductor."""
        self.signs = np.repeat([sign for sign, _ in bounds_pu.values()] + [1, -1], counts)
        bounds = [pu - spec.margin_pu for _, pu in bounds_pu.values()] + [1 - spec.margin] * 2
        self._bounds = np.repeat(bounds, counts)
        self.idle_moves = self.sensitivity.moves(idle, 0, self.kva_per_kw)
        """[member, gauge], for a kW with no other load."""
        self.losses = self.sensitivity.losses(idle)
        self.reach, self._holdable = self._reach(wiring.rating_kva[rated])
        depths = network.depths(network.source.bus)
        outward = [depths[each.nodes[1]] - depths[each.nodes[0]] for each in branches]
        self.of_exports: Flags = np.array([0] * self.phases + outward)[self.of] * self.signs < 0
        """Which of the network's limits are ratings, on a flow toward the source."""

    def bounds_kw(self, source_kw: Floats) -> Floats:
        """[step, limit], given the source's bounds. Infinite where members hold no limit."""
        own = np.where(self._holdable, self._bounds, np.inf) / self.reach
        return np.hstack([source_kw * SOURCE_SIGNS, np.tile(own, (len(source_kw), 1))])

    def _reach(self, rating_kva: Floats) -> tuple[Floats, Flags]:
        """The most that one member's kW moves each of the network's limits, with no other load."""
        idle = (self.gauges @ self.flow.idle.voltage[0])[: self.phases]
        voltage, loading, _ = np.split(
            self.idle_moves, np.cumsum([self.phases, self.conductors]), 1
        )
        size = np.abs((voltage * idle.conj() / np.abs(idle)).real).max(axis=0)
        share = np.abs(loading).max(axis=0)
        moved = [size > NO_EFFECT * np.abs(voltage).max(initial=0), share * rating_kva > 0.01]
        holdable = np.concatenate(moved)[self.of]
        return np.where(holdable, np.concatenate([size, share])[self.of], 1.0), holdable


@lru_cache(maxsize=1)
def limits_of(feeder: Feeder) -> Limits:
    return Limits(feeder)
