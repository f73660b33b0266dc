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
        loading: Floats = np.abs(self._flow.currents(self.voltage)) / self.limits.rating_kva
        return loading.max(axis=1)

    @cached_property
    def source_share(self) -> Floats:
        """The rise of the source's power per kW of each member."""
        flow, limits = self._flow, self.limits
        weights, nodes = flow.source_weights(self.voltage), limits.member_nodes
        gradient = flow.gradient(weights, self.voltage, self.drawn_kva, nodes)
        share: Floats = (gradient * limits.kva_per_kw.conj()).real
        return share + (nodes == limits.feeder.network.source.node)

    @cached_property
    def _nodes(self) -> Indices:
        """[2, limit] for the network's limits."""
        nodes, ends = [self.limits.nodes] * 2, self._flow.ends[:, self.limits.rated]
        return np.hstack([nodes, nodes, ends, ends])

    @cached_property
    def _weights(self) -> Complexes:
        """[step, 2, limit]. A rating is the tangent to its circle at the present reactive flow."""
        limits, flow, rated = self.limits, self._flow, self.limits.rated
        phase = self.voltage / np.abs(self.voltage)
        along = np.zeros((len(phase), 2, len(limits.nodes)), dtype=complex)
        along[:, 0] = phase[:, limits.nodes].conj()
        rating_kva = limits.rating_kva[:, rated]
        loading = flow.currents(self.voltage)[:, :, rated] / rating_kva
        loading *= phase[:, flow.ends[:, rated]].conj()
        at_start = np.abs(loading[:, 0]) >= np.abs(loading[:, 1])
        # What flows into the end flows backward, hence its sign.
        per_kva = phase[:, flow.ends[:, rated]].conj() / (rating_kva * [[1], [-1]])
        weights = np.where(
            at_start[:, None],
            per_kva[:, :1] * flow.admittance[0][:, rated],
            per_kva[:, 1:] * flow.admittance[1][:, rated],
        )
        reactive = np.where(at_start, loading[:, 0], -loading[:, 1]).imag
        reactive /= 1 - limits.feeder.spec.margin
        reactive = reactive.clip(-MAX_REACTIVE_SHARE, MAX_REACTIVE_SHARE)[:, None]
        active = np.sqrt(1 - reactive**2)
        sides = [(sign * active - 1j * reactive) * weights for sign in (1, -1)]
        scaled: Complexes = np.concatenate([along, -along, *sides], axis=2) / limits.reach
        return scaled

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
        own = (self._weights[steps] * voltage[:, self._nodes]).real.sum(axis=1)
        return np.hstack([source_kw[:, None] * SOURCE_SIGNS, own])

    def effects(self, steps: Indices, limits: Indices, unpriced: Flags) -> Floats:
        """For each pair of a step and a limit, the rise of its level per kW of each member."""
        gradient = self.gradients(steps, limits, unpriced, self.limits.member_nodes)
        return (gradient * self.limits.kva_per_kw.conj()).real

    def rough_effects(self, step: int) -> Floats:
        """[limit, member], as if no other current responded to the voltages."""
        nodes, kva_per_kw = self.limits.member_nodes, self.limits.kva_per_kw
        fall = self._flow.impedance[:, nodes] * (kva_per_kw / self.voltage[step, nodes]).conj()
        own = -np.einsum("el,elm->lm", self._weights[step], fall[self._nodes]).real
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
        for end in range(2):
            weights[rows, self._nodes[end, own]] += self._weights[steps[rows], end, own]
        gradient = flow.gradient(weights, voltage, self.drawn_kva[steps], nodes)
        relieved = unpriced[steps[rows]] & self.limits.of_exports[own]
        if len(rows := rows[relieved]):
            at, idle = self._nodes[1, own[relieved]], self.limits.idle_voltage
            alike = (voltage[rows, at] / idle[at])[:, None] * idle[nodes]
            gradient[rows] = -(weights[rows] @ flow.impedance[:, nodes]) / alike.conj()
        return gradient + signs * (nodes == self.limits.feeder.network.source.node)
