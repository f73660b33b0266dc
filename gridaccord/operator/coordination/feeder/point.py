"""The AC power flow at given exchanges, and the linear model around it."""

from functools import cached_property

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.feeder.flow import Complexes, Indices
from gridaccord.operator.coordination.feeder.limits import SOURCE_LIMITS, SOURCE_SIGNS, Limits

MAX_REACTIVE_SHARE = 0.99
MAX_HALVINGS = 60


class OperatingPoint:
    """Arrays have a row a step. Members are all of them, in the feeder's order.

    Near this point each limit is linear in two nodes' voltages: Re Σ weight·V ≤ bound. It is
    scaled to kW of the member that moves it most.
    """

    def __init__(self, limits: Limits, background_kva: Complexes, net_import_kw: Floats) -> None:
        self.limits, self._flow = limits, limits.flow
        self.at_kw = net_import_kw.copy()
        """The exchanges of the flow: those asked for, or a part where they have no solution."""
        self.drawn_kva = background_kva + self._at_nodes(self.at_kw)
        self.voltage = self._flow.voltages(self.drawn_kva)
        self.collapsed: Flags = np.isnan(self.voltage[:, 0])
        for _ in range(MAX_HALVINGS):
            if not (steps := np.isnan(self.voltage[:, 0])).any():
                break
            self.at_kw[steps] /= 2
            self.drawn_kva[steps] = background_kva[steps] + self._at_nodes(self.at_kw[steps])
            self.voltage[steps] = self._flow.voltages(self.drawn_kva[steps])
        self.source_kw = self._flow.source_kw(self.voltage, self.drawn_kva)

    def _at_nodes(self, net_import_kw: Floats) -> Complexes:
        limits = self.limits
        drawn_kva = np.zeros((len(net_import_kw), len(self._flow.impedance)), dtype=complex)
        np.add.at(drawn_kva.T, limits.member_nodes, (net_import_kw * limits.kva_per_kw).T)
        return drawn_kva

    @cached_property
    def loading(self) -> Floats:
        """Each branch's current over its rating, at the end where that is higher."""
        current_kva = np.abs(self._flow.currents(self.voltage))
        loading: Floats = (current_kva / self.limits.rating_kva).max(axis=1)
        return loading

    @cached_property
    def source_share(self) -> Floats:
        """The rise of the source's power per kW of each member."""
        flow, limits = self._flow, self.limits
        weights, nodes = flow.source_weights(self.voltage), limits.member_nodes
        gradient = flow.gradient(weights, self.voltage, self.drawn_kva, nodes)
        share: Floats = (gradient * limits.kva_per_kw.conj()).real
        share[:, nodes == limits.feeder.network.source.node] = 1
        return share

    @cached_property
    def _phase(self) -> Complexes:
        """Turns each node's voltage onto the real axis."""
        phase: Complexes = self.voltage.conj() / np.abs(self.voltage)
        return phase

    @cached_property
    def _ratings(self) -> tuple[Complexes, Complexes, Complexes]:
        """[step, rating]: the weights on its two nodes that give the forward loading, and a turn.

        The loading is that of the end where it is higher, with its active part real. Its limit is
        a circle, and the turn points to the tangent at the present reactive part.
        """
        limits, flow = self.limits, self._flow
        start, end = flow.ends[:, limits.rated]
        # What flows into the end flows backward, hence its sign.
        own = flow.admittance[:, :, limits.rated] / limits.rating_kva[:, None, limits.rated]
        own[1] *= -1
        voltages = self.voltage[:, start], self.voltage[:, end]
        loadings = [side[0] * voltages[0] + side[1] * voltages[1] for side in own]
        at_start = np.abs(loadings[0]) >= np.abs(loadings[1])
        phase = np.where(at_start, self._phase[:, start], self._phase[:, end])
        first, second = (phase * np.where(at_start, own[0, node], own[1, node]) for node in (0, 1))
        reactive = (phase * np.where(at_start, loadings[0], loadings[1])).imag
        reactive /= 1 - limits.feeder.spec.margin
        reactive = reactive.clip(-MAX_REACTIVE_SHARE, MAX_REACTIVE_SHARE)
        return first, second, np.sqrt(1 - reactive**2) + 1j * reactive

    def _weights(self, steps: Indices, own: Indices) -> Complexes:
        """[2, pair], for pairs of a step and one of the network's limits."""
        limits, weights = self.limits, np.zeros((2, len(own)), dtype=complex)
        signs, rating = limits.signs[own], own - 2 * len(limits.nodes)
        of_bus = rating < 0
        weights[0, of_bus] = signs[of_bus] * self._phase[steps[of_bus], limits.at[0, own[of_bus]]]
        places = steps[~of_bus], rating[~of_bus] % max(len(limits.rated), 1)
        first, second, turn = (each[places] for each in self._ratings)
        weights[:, ~of_bus] = (signs[~of_bus] * turn.real - 1j * turn.imag) * [first, second]
        weights /= limits.reach[own]
        return weights

    @cached_property
    def levels_kw(self) -> Floats:
        """[step, limit], to be held against `Limits.bounds_kw`."""
        return self._levels_kw(slice(None), self.voltage, self.source_kw)

    def levels_after_kw(self, steps: Indices, change_kw: Floats) -> Floats:
        """Roughly, the levels once the members' exchanges have changed."""
        voltage = self._flow.nearby(self.voltage[steps], self._at_nodes(change_kw))
        source_kw = self.source_kw[steps] + (self.source_share[steps] * change_kw).sum(axis=1)
        return self._levels_kw(steps, voltage, source_kw)

    def _levels_kw(self, steps: Indices | slice, voltage: Complexes, source_kw: Floats) -> Floats:
        limits = self.limits
        start, end = self._flow.ends[:, limits.rated]
        first, second, turn = (each[steps] for each in self._ratings)
        loading = first * voltage[:, start] + second * voltage[:, end]
        active, reactive = turn.real * loading.real, turn.imag * loading.imag
        size = (self._phase[steps] * voltage).real[:, limits.nodes]
        own = np.hstack([size, -size, reactive + active, reactive - active]) / limits.reach
        return np.hstack([source_kw[:, None] * SOURCE_SIGNS, own])

    def effects(self, steps: Indices, limits: Indices, unpriced: Flags) -> Floats:
        """For each pair of a step and a limit, the rise of its level per kW of each member."""
        gradient = self.gradients(steps, limits, unpriced, self.limits.member_nodes)
        return (gradient * self.limits.kva_per_kw.conj()).real

    def rough_effects(self, step: int) -> Floats:
        """[limit, member], as if no other current responded to the voltages."""
        nodes, kva_per_kw = self.limits.member_nodes, self.limits.kva_per_kw
        fall = self._flow.impedance[:, nodes] * (kva_per_kw / self.voltage[step, nodes]).conj()
        every = np.arange(len(self.limits.reach))
        weights = self._weights(np.full_like(every, step), every)
        own = -np.einsum("el,elm->lm", weights, fall[self.limits.at]).real
        return np.vstack([np.outer(SOURCE_SIGNS, self.source_share[step]), own])

    def gradients(
        self, steps: Indices, limits: Indices, unpriced: Flags, nodes: Indices
    ) -> Complexes:
        """For each such pair, the rise per kW (real) and per kvar (imaginary) at these nodes.

        Losses relieve a rating that exports press on. In the `unpriced` steps, where the source's
        power is free, that would pay members for wasting power, and the rounds would creep after
        that gain. So there, such a rating counts each kW behind it alike.
        """
        flow, voltage = self._flow, self.voltage[steps]
        of_source = limits < SOURCE_LIMITS
        signs = (SOURCE_SIGNS[limits * of_source] * of_source)[:, None]
        weights = signs * flow.source_weights(voltage)
        rows = np.flatnonzero(~of_source)
        own = limits[rows] - SOURCE_LIMITS
        for at, weight in zip(self.limits.at[:, own], self._weights(steps[rows], own), strict=True):
            weights[rows, at] += weight
        gradient = flow.gradient(weights, voltage, self.drawn_kva[steps], nodes)
        relieved = unpriced[steps[rows]] & self.limits.of_exports[own]
        if len(rows := rows[relieved]):
            at, idle = self.limits.at[1, own[relieved]], self.limits.idle_voltage
            alike = (voltage[rows, at] / idle[at])[:, None] * idle[nodes]
            gradient[rows] = -(weights[rows] @ flow.impedance[:, nodes]) / alike.conj()
        gradient += signs * (nodes == self.limits.feeder.network.source.node)
        return gradient
