"""The AC power flow at given exchanges, and the linear model around it."""

from functools import cached_property

import numpy as np

from gridaccord.arrays import Flags, Floats
from gridaccord.feeder.flow import Complexes, Indices
from gridaccord.operator.coordination.feeder.limits import MOST, SOURCE_LIMITS, SOURCE_SIGNS, Limits

MAX_REACTIVE_SHARE = 0.99
MAX_HALVINGS = 60


class OperatingPoint:
    """Arrays have a row a step. Members are all of them, in the feeder's order.

    Near this point each limit is linear in one gauge: Re(weight·gauge) ≤ bound. It is scaled to
    kW of the member that moves it most.

    Losses relieve a rating that exports press on. In the `unpriced` steps, where the source's
    power is free, that would pay members for wasting power, and the rounds would creep after
    that gain. So there, such a rating counts each kW behind it alike, as it does with no load.
    """

    def __init__(self, limits: Limits, run_steps: Indices, net_import_kw: Floats) -> None:
        self.limits, self._sensitivity = limits, limits.sensitivity
        self.at_kw = net_import_kw.copy()
        """The exchanges of the flow: those asked for, or a part where they have no solution."""
        self.flow = flow = limits.flow.solve(run_steps, self.at_kw * limits.kva_per_kw)
        self.collapsed: Flags = flow.failed
        for _ in range(MAX_HALVINGS):
            if not (steps := flow.failed).any():
                break
            self.at_kw[steps] /= 2
            flow.put(
                steps, limits.flow.solve(run_steps[steps], self.at_kw[steps] * limits.kva_per_kw)
            )
        self.source_kw = flow.source_kw

    @cached_property
    def source_share(self) -> Floats:
        """The rise of the source's power per kW of each member."""
        steps = np.arange(len(self.at_kw))
        return self.effects(steps, np.full_like(steps, MOST), np.zeros(len(steps), dtype=bool))

    @cached_property
    def _gauges(self) -> Complexes:
        gauges: Complexes = (self.limits.gauges @ self.flow.voltage.T).T
        return gauges

    @cached_property
    def _tangents(self) -> tuple[Indices, Complexes]:
        """[step, limit of the network]: its gauge and its weight.

        A voltage is turned onto the real axis. A loading is that of the end where it is higher,
        with its active part real. Its limit is a circle, and the weight points to the tangent at
        the present reactive part.
        """
        limits, phases, conductors = self.limits, self.limits.phases, self.limits.conductors
        voltage, start, end = np.split(self._gauges, [phases, phases + conductors], axis=1)
        at_end = np.abs(end) > np.abs(start)
        nodes = np.where(at_end, limits.end_nodes[1], limits.end_nodes[0])
        turn = np.hstack([voltage, np.take_along_axis(self.flow.voltage, nodes, axis=1)]).conj()
        turn /= np.abs(turn)
        reactive = (turn[:, phases:] * np.where(at_end, end, start)).imag
        reactive /= 1 - limits.feeder.spec.margin
        reactive = np.pad(
            reactive.clip(-MAX_REACTIVE_SHARE, MAX_REACTIVE_SHARE), [(0, 0), (phases, 0)]
        )
        tangent = (
            limits.signs * np.sqrt(1 - reactive**2)[:, limits.of] - 1j * reactive[:, limits.of]
        )
        gauge = limits.of + conductors * np.pad(at_end, [(0, 0), (phases, 0)])[:, limits.of]
        return gauge, tangent * turn[:, limits.of] / limits.reach

    @cached_property
    def levels_kw(self) -> Floats:
        """[step, limit], to be held against `Limits.bounds_kw`."""
        return self._levels_kw(slice(None), self._gauges, self.source_kw)

    def levels_after_kw(self, steps: Indices, change_kw: Floats) -> Floats:
        """Roughly, the levels once the members' exchanges have changed."""
        moves = self._sensitivity.rough_moves(self.flow, steps, change_kw * self.limits.kva_per_kw)
        source_kw = (self.source_share[steps] * change_kw).sum(axis=1)
        return self.levels_kw[steps] + self._levels_kw(steps, moves, source_kw)

    def _levels_kw(self, steps: Indices | slice, gauges: Complexes, source_kw: Floats) -> Floats:
        gauge, weight = self._tangents
        own = (weight[steps] * np.take_along_axis(gauges, gauge[steps], axis=1)).real
        return np.hstack([source_kw[:, None] * SOURCE_SIGNS, own])

    def all_effects(self, step: int, unpriced: bool = False) -> Floats:
        """[limit, member]: the rise of its level per kW."""
        gauge, weight = (each[step] for each in self._tangents)
        own = (
            self._sensitivity.moves(self.flow, step, self.limits.kva_per_kw)[:, gauge] * weight
        ).real
        if unpriced and len(alike := np.flatnonzero(self.limits.of_exports)):
            idle_weight = weight[alike] / self._sag(np.full_like(alike, step), alike)
            own[:, alike] = (self.limits.idle_moves[:, gauge[alike]] * idle_weight).real
        return np.vstack([np.outer(SOURCE_SIGNS, self.source_share[step]), own.T])

    def effects(self, steps: Indices, limits: Indices, unpriced: Flags) -> Floats:
        """The same for some pairs of a step and a limit: [pair, member]."""
        weights, alike = self._weights(steps, limits, unpriced)
        rise = self._sensitivity.by_member(self.flow, steps, weights)
        effects: Floats = (rise * self.limits.kva_per_kw.conj()).real
        if alike.any():
            effects[alike] = (weights[alike] @ self.limits.idle_moves.T).real
        return effects

    def phase_prices(self, step: int, limits: Indices, prices: Floats, unpriced: Flags) -> Floats:
        """Σ price·effect over these limits, for a kW at each phase of each bus."""
        weights, alike = self._weights(np.full_like(limits, step), limits, unpriced)
        rise = self._sensitivity.by_phase(self.flow, step, (prices * ~alike) @ weights)
        if alike.any():
            rise += self._sensitivity.by_phase(self.limits.flow.idle, 0, (prices * alike) @ weights)
        return rise.real

    def _weights(self, steps: Indices, limits: Indices, unpriced: Flags) -> tuple[Complexes, Flags]:
        """[pair, gauge], and the pairs whose weights are meant for the flow with no load."""
        of_source = limits < SOURCE_LIMITS
        # The source's power is Re Σ V·conj(I), so each of the two weighs the other's change.
        source = self.flow.source[steps, ::-1].reshape(len(steps), -1).conj()
        source *= (SOURCE_SIGNS[limits * of_source] * of_source)[:, None]
        weights = np.hstack([np.zeros((len(steps), self.limits.gauges.shape[0])), source])
        alike = np.zeros(len(steps), dtype=bool)
        if len(rows := np.flatnonzero(~of_source)):
            own = limits[rows] - SOURCE_LIMITS
            gauge, weight = self._tangents[0][steps[rows], own], self._tangents[1][steps[rows], own]
            alike[rows] = relieved = unpriced[steps[rows]] & self.limits.of_exports[own]
            weight[relieved] /= self._sag(steps[alike], own[relieved])
            weights[rows, gauge] = weight
        return weights, alike

    def _sag(self, steps: Indices, ratings: Indices) -> Complexes:
        """By how much less current a kW flows at these ratings' ends than with no load."""
        limits = self.limits
        nodes = limits.end_nodes[1, limits.of[ratings] - limits.phases]
        sag: Complexes = (
            self.flow.voltage[steps, nodes] / limits.flow.idle.voltage[0, nodes]
        ).conj()
        return sag
