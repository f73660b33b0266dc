"""The derivatives of a power flow, of any number of phases.

A current dI drawn at the loaded nodes lowers their voltages by x = Z·(dI + r), where Z is the
inverse of the admittances and r = −A·x − B·conj(x) is how all loads respond. Iteration solves
this, and gains about as much each time as the voltage falls. Forward it gives all that one member
moves. Backward, as the adjoint, it gives how all members move one quantity.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridaccord.arrays import Floats
from gridaccord.feeder.flow import (
    MAX_ITERATIONS,
    Complexes,
    Flow,
    Indices,
    Sparse,
    Wiring,
    selection,
)

TOLERANCE = 1e-6
DENSE_ENTRIES_A_NODE = 50
"""Up to this size, a product with a dense matrix is quicker than a sparse solve."""


class _Transfer:
    """How far some phasors fall per current drawn at the loaded nodes. Arrays have a row a case."""

    def __init__(self, factors: Sparse, rows: Sparse, loaded: Indices) -> None:
        self._factors, self._rows, self._loaded = factors, rows.tocsr(), loaded
        self._dense: Complexes | None = None
        if max(rows.shape[0], len(loaded)) * len(loaded) <= DENSE_ENTRIES_A_NODE * rows.shape[1]:
            self._dense = self.forward(np.eye(len(loaded), dtype=complex))

    def forward(self, current: Complexes) -> Complexes:
        if self._dense is not None:
            return current @ self._dense
        drawn = np.zeros((len(current), self._rows.shape[1]), dtype=complex)
        drawn[:, self._loaded] = current
        fall: Complexes = (self._rows @ self._factors.solve(drawn.T)).T
        return fall

    def backward(self, weights: Complexes) -> Complexes:
        if self._dense is not None:
            return weights @ self._dense.T
        return self.everywhere(weights)[:, self._loaded]

    def everywhere(self, weights: Complexes) -> Complexes:
        """The fall of Σ weights·phasor per current drawn at any node."""
        fall: Complexes = self._factors.solve(self._rows.T @ weights.T, trans="T").T
        return fall


class Sensitivity:
    """Of some gauges, after which come the source's voltages and currents.

    A row of `weights` stands for the quantity Re Σ weight·gauge.
    """

    def __init__(self, wiring: Wiring, gauges: Sparse | None = None) -> None:
        self._wiring, loaded, free = wiring, wiring.loaded, wiring.free
        factors = splu(sparse.csc_array(wiring.system))
        rows = [wiring.source_rows] if gauges is None else [gauges * free, wiring.source_rows]
        self._seen = _Transfer(factors, sparse.vstack(rows), loaded)
        self._among = _Transfer(factors, selection(loaded, len(free)) * free, loaded)
        self._ports = wiring.ports.rows[:, loaded]
        owner = wiring.ports.owner
        self._parts = sparse.csr_array((1 / np.bincount(owner)[owner], (owner, range(len(owner)))))
        """[member, port]"""
        unit = selection(wiring.regulated, len(loaded)).toarray()
        self._among_regulated = self._among.forward(unit)[:, wiring.regulated].T

    def _per_kva(self, flow: Flow, steps: Indices | list[int]) -> Complexes:
        """[step, port]: the current per conj(kVA)."""
        distinct, places = np.unique(steps, return_inverse=True)
        return 1 / self._wiring.ports.read(flow.voltage[distinct]).conj()[places]

    def _member_currents(self, flow: Flow, step: int, kva: Complexes) -> Complexes:
        """[member, loaded]"""
        ports = self._parts * self._per_kva(flow, [step])
        currents: Complexes = (ports @ self._ports).toarray() * kva.conj()[:, None]
        return currents

    def moves(self, flow: Flow, step: int, kva: Complexes) -> Complexes:
        """[member, gauge]: the change when that member alone draws its `kva` more."""
        current = self._member_currents(flow, step, kva)
        return -self._seen.forward(current + self._respond(current, flow, np.array([step])))

    def rough_moves(self, flow: Flow, steps: Indices, kva: Complexes) -> Complexes:
        """[step, gauge]: the change when all draw that much more, if no load responded."""
        ports = (self._parts.T @ kva.conj().T) * self._per_kva(flow, steps).T
        return -self._seen.forward((self._ports.T @ ports).T)

    def falls(self, current: Complexes) -> Complexes:
        """[case, gauge], for currents at the loaded nodes to which nothing responds."""
        return self._seen.forward(current)

    def losses(self, flow: Flow) -> Floats:
        """[member, member]: roughly, the losses are this quadratic form of the members' kW."""
        current = self._member_currents(flow, 0, np.ones(self._parts.shape[0], dtype=complex))
        losses: Floats = (self._among.forward(current) @ current.conj().T).real
        return losses

    def by_member(self, flow: Flow, steps: Indices, weights: Complexes) -> Complexes:
        """[row, member]: the quantity's rise per kW (real) and per kvar (imaginary)."""
        fall = self._seen.backward(weights)
        fall += self._among.backward(self._respond(fall, flow, steps, backward=True))
        rise: Complexes = -(self._parts @ (self._ports @ fall.T * self._per_kva(flow, steps).T)).T
        return rise

    def by_phase(self, flow: Flow, step: int, weights: Complexes) -> Complexes:
        """The same for one quantity, at every phase of every bus."""
        fall, phases = self._seen.everywhere(weights[None]), self._wiring.phases
        response = self._respond(fall[:, self._wiring.loaded], flow, np.array([step]), True)
        fall += self._among.everywhere(response)
        rise: Complexes = -(phases.read(fall) / phases.read(flow.voltage[[step]]).conj())[0]
        return rise

    def kvar_for(self, flow: Flow, steps: Indices, rise_pu: Floats) -> Floats:
        """Roughly, what more the generators must draw to raise their voltages by this much."""
        along, per_kvar = self._regulation(flow, steps)
        fall_pu = (along[:, :, None] * self._among_regulated * per_kvar[:, None]).real
        kvar: Floats = -(np.linalg.pinv(fall_pu) @ rise_pu[:, :, None])[:, :, 0]
        return kvar

    def _regulation(self, flow: Flow, steps: Indices) -> tuple[Complexes, Complexes]:
        """At each generator: what turns its voltage onto the real axis, and a kvar's current."""
        voltage = flow.voltage[steps[:, None], self._wiring.loaded[self._wiring.regulated]]
        return voltage.conj() / np.abs(voltage), (1j / voltage).conj()

    def _respond(
        self, cause: Complexes, flow: Flow, steps: Indices, backward: bool = False
    ) -> Complexes:
        """r, given dI. Backward, its adjoint, given the quantity's fall where nothing responds."""
        mates, regulated = self._wiring.mates, self._wiring.regulated
        a, b = flow.response[steps].swapaxes(0, 1)
        if not b.any():
            return np.zeros_like(cause)
        sense, push = self._regulation(flow, steps)
        spread = self._among.backward if backward else self._among.forward
        among, kvar = self._among_regulated, np.zeros(sense.shape)
        if backward:
            rank = (mates == np.arange(mates.shape[1])).argmax(axis=0)
            a, b = (each[:, rank, mates] * (mates >= 0) for each in (a, b.conj()))
            among, sense, push = among.T, push, sense
        fall = direct = cause if backward else spread(cause)
        size = np.abs(direct).max(axis=1, keepdims=True)
        # Generators undo each change of their voltage's size.
        undo = np.linalg.pinv((sense[:, :, None] * among * push[:, None]).real)
        for _ in range(MAX_ITERATIONS):
            near = fall[:, mates]
            response: Complexes = -(a * near + b * near.conj()).sum(axis=1)
            if len(regulated):
                kvar -= (undo @ (sense * fall[:, regulated]).real[:, :, None])[:, :, 0]
                response[:, regulated] += push * kvar
            last, fall = fall, direct + spread(response)
            change = np.abs(fall - last).max(axis=1, keepdims=True)
            if (change <= TOLERANCE * size).all() or (change > size / TOLERANCE).any():
                break
        # At the edge of collapse the iteration runs away. The direct part still points the way.
        return np.where(change <= size, response, 0)
