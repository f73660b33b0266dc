"""The power flow of balanced phases, by power-grid-model."""

import cmath
from collections.abc import Sequence
from typing import Any

import numpy as np
from power_grid_model import (
    CalculationMethod,
    ComponentType,
    DatasetType,
    LoadGenType,
    PowerGridModel,
    initialize_array,
)
from scipy import sparse

from gridaccord.feeder.flow import (
    LEAST_VOLTAGE_PU,
    MAX_ITERATIONS,
    Background,
    Complexes,
    Flow,
    Gauges,
    Indices,
    PowerFlow,
    Sparse,
    Wiring,
    numbered,
    selection,
)
from gridaccord.feeder.network import Bus, Load, Network
from gridaccord.feeder.sensitivity import Sensitivity

_VOLTS, _VA = 1000.0, 1000.0
"""power-grid-model wants SI units, so every node gets this nominal voltage."""
_OHMS = _VOLTS**2 / _VA
_PARTS = (LoadGenType.const_power, LoadGenType.const_current, LoadGenType.const_impedance)
TOLERANCE_PU = 1e-9


class BalancedFlow(PowerFlow):
    def __init__(self, network: Network, members: Sequence[Bus], loads: Sequence[Load]) -> None:
        super().__init__(network)
        self._source = source = network.source.bus.node
        places = numbered(sorted({bus.node for bus in (*members, *(each.bus for each in loads))}))
        self._members = [places[bus.node] for bus in members]
        self._background = Background(loads, lambda load: [places[load.bus.node]], len(places))
        self.distinct_steps = np.arange(self._background.steps)
        held_pu = {each.bus.node: each.held_pu for each in loads if each.held_pu is not None}
        held_pu.pop(source, None)
        self._held_pu = np.array(list(held_pu.values()))
        loaded, regulated = np.array(list(places)), [places[node] for node in held_pu]
        self.wiring, self._source_admittance = _wiring(network, members, loaded, regulated)
        self._model = _model(network, loaded, self._background.parts)
        self._sensitivity = Sensitivity(self.wiring) if regulated else None
        nothing = 0 * self._background.kva(np.zeros(1, dtype=np.intp))
        self.idle = self._flow(self._voltages(nothing), nothing)

    def solve(self, steps: Indices, member_kva: Complexes) -> Flow:
        drawn_kva = self._background.kva(steps)
        np.add.at(drawn_kva[:, 0].T, self._members, member_kva.T)
        flow = self._flow(self._voltages(drawn_kva), drawn_kva)
        return self._regulated(flow, drawn_kva, self._sensitivity) if self._sensitivity else flow

    def _regulated(self, flow: Flow, drawn_kva: Complexes, sensitivity: Sensitivity) -> Flow:
        """Newton's method on the reactive power of the generators that hold a voltage."""
        places = self.wiring.regulated
        for _ in range(MAX_ITERATIONS):
            miss_pu = self._held_pu - np.abs(flow.voltage[:, self.wiring.loaded[places]])
            if not (off := np.abs(miss_pu).max(axis=1) > 10 * TOLERANCE_PU).any():
                return flow
            steps = np.flatnonzero(off)
            kvar = sensitivity.kvar_for(flow, steps, miss_pu[off])
            drawn_kva[steps[:, None], 0, places] += 1j * kvar
            flow.put(off, self._flow(self._voltages(drawn_kva[off]), drawn_kva[off]))
        flow.voltage[off] = np.nan
        return flow

    def _flow(self, voltage: Complexes, drawn_kva: Complexes) -> Flow:
        """A load draws I = conj(S/V), where S is a polynomial in |V|."""
        own, exponents = voltage[:, self.wiring.loaded], np.arange(drawn_kva.shape[1])[:, None]
        parts = drawn_kva * np.abs(own[:, None]) ** exponents
        kva, half_rise = parts.sum(axis=1), (parts * exponents).sum(axis=1) / 2
        with np.errstate(invalid="ignore"):
            response = np.stack([half_rise / np.abs(own) ** 2, (half_rise - kva) / own**2], axis=1)
            at_source = (kva / own).conj()[:, self.wiring.loaded == self._source].sum(axis=1)
        sent = (self._source_admittance @ voltage.T)[0] + at_source
        source = np.stack([voltage[:, self._source], sent], axis=1)
        return Flow(voltage, source[:, :, None], response.conj()[:, :, None])

    def _voltages(self, drawn_kva: Complexes) -> Complexes:
        drawn_va = drawn_kva.reshape(len(drawn_kva), -1) * _VA
        loads = {"p_specified": drawn_va.real.copy(), "q_specified": drawn_va.imag.copy()}
        voltage = self._solve(loads, CalculationMethod.iterative_current)
        if (failed := np.isnan(voltage[:, 0])).any():
            # Newton's method is slower, but reaches closer to the point of collapse.
            retried = {key: values[failed] for key, values in loads.items()}
            voltage[failed] = self._solve(retried, CalculationMethod.newton_raphson)
        return voltage

    def _solve(self, loads: dict[str, Any], method: CalculationMethod) -> Complexes:
        wanted: Any = {ComponentType.node: ["u_pu", "u_angle"]}
        nodes = self._model.calculate_power_flow(
            update_data={ComponentType.sym_load: loads},
            calculation_method=method,
            error_tolerance=TOLERANCE_PU,
            max_iterations=MAX_ITERATIONS,
            output_component_types=wanted,
            continue_on_batch_error=True,
            decode_error=False,
        )[ComponentType.node]
        if (error := self._model.batch_error) is not None:
            for column in nodes.values():
                column[error.failed_scenarios] = 0
        voltage: Complexes = nodes["u_pu"] * np.exp(1j * nodes["u_angle"])
        voltage[~(np.abs(voltage).min(axis=1) >= LEAST_VOLTAGE_PU)] = np.nan
        return voltage


def _wiring(
    network: Network, members: Sequence[Bus], loaded: Indices, regulated: list[int]
) -> tuple[Wiring, Sparse]:
    """With the admittances' row of the source."""
    branches, size, source = network.branches, network.nodes, network.source.bus.node

    def voltages(nodes: Indices, owner: Indices) -> Gauges:
        return Gauges(selection(nodes, size), owner, 0 * owner)

    ends = np.array([branch.nodes for branch in branches]).T
    start, end = (selection(nodes, size) for nodes in ends)
    series = 1 / np.array([[branch.impedance] for branch in branches])
    own = series + np.array([[branch.shunt] for branch in branches]) / 2
    ratio = np.array([[branch.ratio] for branch in branches], dtype=complex)
    into_start = start * (own / np.abs(ratio) ** 2) - end * (series / ratio.conj())
    into_end = end * own - start * (series / ratio)
    shunts = np.zeros(size, dtype=complex)
    for bus, value in network.shunts:
        shunts[bus.node] += value
    admittance = (start.T @ into_start + end.T @ into_end + sparse.diags_array(shunts)).tocsr()
    free, at_source = np.arange(size) != source, selection(np.array([source]), size)
    rating_kva = np.array([branch.rating_kva for branch in branches]).T
    rated = np.flatnonzero(np.isfinite(rating_kva[0]))
    forward = [
        Gauges((rows.tocsr()[rated] / kva[rated, None]).tocsr(), rated, 0 * rated)
        for rows, kva in zip((into_start, -into_end), rating_kva, strict=True)
    ]
    places = numbered(bus.node for bus in network.buses)
    with_bus = np.array(list(places))
    links = [[places[a], places[b]] for a, b in ends.T.tolist() if a in places and b in places]
    wiring = Wiring(
        system=admittance * free - at_source.T @ at_source,
        free=free,
        source_rows=sparse.vstack([0 * at_source, at_source]),
        loaded=loaded,
        mates=np.arange(len(loaded))[None],
        regulated=np.array(regulated, dtype=np.intp),
        ports=voltages(np.array([bus.node for bus in members]), np.arange(len(members))),
        phases=voltages(with_bus, with_bus),
        links=np.array(links, dtype=np.intp).reshape(-1, 2).T,
        ends=(forward[0], forward[1]),
        end_nodes=ends[:, rated],
        rating_kva=rating_kva[0, rated],
    )
    return wiring, at_source @ admittance


def _model(network: Network, loaded: Indices, parts: int) -> PowerGridModel:
    branches, next_id = network.branches, 0

    def table(component: ComponentType, rows: int, **columns: Any) -> Any:
        nonlocal next_id
        array = initialize_array(DatasetType.input, component, rows)
        array["id"], next_id = next_id + np.arange(rows), next_id + rows
        for name, values in columns.items():
            array[name] = values
        return component, array

    tables = [
        table(ComponentType.node, network.nodes, u_rated=_VOLTS),
        table(
            ComponentType.generic_branch,
            len(branches),
            from_node=[branch.nodes[0] for branch in branches],
            to_node=[branch.nodes[1] for branch in branches],
            from_status=1,
            to_status=1,
            r1=[branch.impedance.real * _OHMS for branch in branches],
            x1=[branch.impedance.imag * _OHMS for branch in branches],
            g1=[branch.shunt.real / _OHMS for branch in branches],
            b1=[branch.shunt.imag / _OHMS for branch in branches],
            k=[abs(branch.ratio) for branch in branches],
            theta=[cmath.phase(branch.ratio) for branch in branches],
        ),
        table(
            ComponentType.shunt,
            len(network.shunts),
            node=[bus.node for bus, _ in network.shunts],
            status=1,
            g1=[value.real / _OHMS for _, value in network.shunts],
            b1=[value.imag / _OHMS for _, value in network.shunts],
        ),
        # With this short-circuit power the source holds its voltage.
        table(
            ComponentType.source,
            1,
            node=network.source.bus.node,
            status=1,
            u_ref=network.source.voltage_pu,
            sk=1e24,
        ),
        table(
            ComponentType.sym_load,
            parts * len(loaded),
            node=np.tile(loaded, parts),
            status=1,
            type=np.repeat(_PARTS[:parts], len(loaded)),
            p_specified=0,
            q_specified=0,
        ),
    ]
    return PowerGridModel(dict(tables))
