"""Every limit of a feeder, in one fixed order."""

from functools import lru_cache

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.feeder.feeder import Feeder
from gridaccord.feeder.flow import Complexes, Indices

MOST, LEAST, BALANCE = range(3)
"""The limits on the source's power come first. A community's price jumps at its balance."""
SOURCE_LIMITS = 3
SOURCE_SIGNS = np.array([1.0, -1.0, 1.0])
NO_EFFECT = 1e-6
"""Members that move a limit by less than this share of the usual cannot hold it."""


class Limits:
    """After the source's: high voltages, low voltages, ratings forward and ratings backward."""

    def __init__(self, feeder: Feeder) -> None:
        self.feeder, self.flow = feeder, feeder.power_flow
        spec, network, members = feeder.spec, feeder.network, feeder.members.values()
        self.member_nodes: Indices = np.array([member.bus.node for member in members])
        self.kva_per_kw: Complexes = np.array([1 + 1j * member.kvar_per_kw for member in members])
        buses = {bus.node: bus.name for bus in reversed(network.buses)}
        del buses[network.source.node]
        if spec.min_voltage_pu is None and spec.max_voltage_pu is None:
            buses.clear()
        self.nodes: Indices = np.array(list(buses), dtype=np.intp)
        self.rating_kva: Floats = np.array([branch.rating_kva for branch in network.branches]).T
        """[end, branch]"""
        self.rated: Indices = np.flatnonzero(np.isfinite(self.rating_kva[0]))
        self.names = [
            *("utility.max_kw", "utility.min_kw", "community"),
            *(f"{side} voltage at {bus}" for side in ("high", "low") for bus in buses.values()),
            *[network.branches[branch].name for branch in self.rated] * 2,
        ]
        ends = self.flow.ends[:, self.rated]
        self.at: Indices = np.hstack([[self.nodes] * 2, [self.nodes] * 2, ends, ends])
        """The two nodes whose voltages decide each of the network's limits."""
        self.signs = np.repeat([1, -1, 1, -1], [len(self.nodes)] * 2 + [len(self.rated)] * 2)
        counts = [len(self.nodes), len(self.nodes), 2 * len(self.rated)]
        highest_pu, lowest_pu = spec.max_voltage_pu or np.inf, spec.min_voltage_pu or -np.inf
        self._bounds = np.repeat(
            [highest_pu - spec.margin_pu, -lowest_pu - spec.margin_pu, 1 - spec.margin], counts
        )
        self.idle_voltage = self.flow.voltages(np.zeros((1, network.nodes), dtype=complex))[0]
        self.reach, self._holdable = self._reach()
        depths = network.depths()
        start, end = np.vectorize(depths.get, otypes=[int])(ends)
        self.of_exports: Flags = np.concatenate(
            [np.zeros(2 * len(self.nodes), dtype=bool), start > end, start < end]
        )
        """Which of the network's limits are ratings, on a flow toward the source."""

    def bounds_kw(self, source_kw: Floats) -> Floats:
        """[step, limit], given the source's bounds. Infinite where members hold no limit."""
        own = np.where(self._holdable, self._bounds, np.inf) / self.reach
        return np.hstack([source_kw * SOURCE_SIGNS, np.tile(own, (len(source_kw), 1))])

    def _reach(self) -> tuple[Floats, Flags]:
        """The most that one member's kW moves each of the network's limits, with no other load."""
        flow, rated, idle = self.flow, self.rated, self.idle_voltage
        impedance = flow.impedance[:, self.member_nodes]
        turned = impedance * (self.kva_per_kw / idle[self.member_nodes]).conj()
        voltage = np.abs((turned[self.nodes] / idle[self.nodes, None]).real).max(axis=1)
        current = np.einsum("eb,ebm->bm", flow.admittance[0][:, rated], turned[flow.ends[:, rated]])
        share = np.abs(current).max(axis=1)
        reach = np.concatenate([voltage, voltage, *[share / self.rating_kva[0, rated]] * 2])
        moved = [voltage > NO_EFFECT * np.abs(impedance).max()] * 2 + [share > 0.01] * 2
        holdable = np.concatenate(moved)
        return np.where(holdable, reach, 1.0), holdable


@lru_cache(maxsize=1)
def limits_of(feeder: Feeder) -> Limits:
    return Limits(feeder)
