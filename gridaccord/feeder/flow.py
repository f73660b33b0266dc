"""The AC power flow, by power-grid-model, and its derivatives."""

import cmath
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from power_grid_model import (
    CalculationMethod,
    ComponentType,
    DatasetType,
    LoadGenType,
    PowerGridModel,
    initialize_array,
)

from gridaccord.arrays import Floats
from gridaccord.feeder.network import Network

Complexes = NDArray[np.complex128]
Indices = NDArray[np.intp]

_VOLTS, _VA = 1000.0, 1000.0
"""power-grid-model wants SI units, so every node gets this nominal voltage."""
_OHMS = _VOLTS**2 / _VA
TOLERANCE_PU = 1e-9
LEAST_VOLTAGE_PU = 0.4
"""A solution below this lies at or past the point of collapse."""
GRADIENT_TOLERANCE = 1e-6
MAX_ITERATIONS = 100


class PowerFlow:
    """Arrays have a row a step. Power may be drawn only at the `loaded` nodes."""

    def __init__(self, network: Network, loaded: Sequence[int]) -> None:
        self.loaded: Indices = np.array(loaded)
        self._source = network.source.node
        self._model = _model(network, self.loaded)
        self.ends: Indices = np.array([branch.nodes for branch in network.branches]).T
        """[end, branch]"""
        series = 1 / np.array([branch.impedance for branch in network.branches])
        own = series + np.array([branch.shunt for branch in network.branches]) / 2
        ratio = np.array([branch.ratio for branch in network.branches], dtype=complex)
        self.admittance: Complexes = np.array(
            [[own / np.abs(ratio) ** 2, -series / ratio.conj()], [-series / ratio, own]]
        )
        """The current into one end of a branch per voltage at one end: [end, end, branch]."""
        nodal = np.zeros((network.nodes, network.nodes), dtype=complex)
        np.add.at(nodal, (self.ends[:, None], self.ends[None, :]), self.admittance)
        self._source_admittance = nodal[self._source].copy()
        nodal[self._source], nodal[:, self._source] = 0, 0
        nodal[self._source, self._source] = 1
        self.impedance: Complexes = np.linalg.inv(nodal).astype(complex)
        """The fall of voltage at one node per current drawn at another."""
        self.impedance[self._source, self._source] = 0
        self._to_loaded = self.impedance[:, self.loaded]
        self._among_loaded = self._to_loaded[self.loaded]

    def voltages(self, drawn_kva: Complexes) -> Complexes:
        """NaN in the steps that have no solution."""
        drawn_va = drawn_kva[:, self.loaded] * _VA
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
        voltage: Complexes = nodes["u_pu"] * np.exp(1j * nodes["u_angle"])
        if (error := self._model.batch_error) is not None:
            voltage[error.failed_scenarios] = np.nan
        voltage[~(np.abs(voltage).min(axis=1) >= LEAST_VOLTAGE_PU)] = np.nan
        return voltage

    def currents(self, voltage: Complexes) -> Complexes:
        """Into each end of each branch, in kVA at nominal voltage: [step, end, branch]."""
        start, end = voltage[:, None, self.ends[0]], voltage[:, None, self.ends[1]]
        return self.admittance[:, 0] * start + self.admittance[:, 1] * end

    def source_kw(self, voltage: Complexes, drawn_kva: Complexes) -> Floats:
        sent_kva = voltage[:, self._source] * (voltage @ self._source_admittance).conj()
        source_kw: Floats = np.real(sent_kva + drawn_kva[:, self._source])
        return source_kw

    def source_weights(self, voltage: Complexes) -> Complexes:
        """The weights, for `gradient`, of the power that the source sends into its branches."""
        weights: Complexes = voltage[:, [self._source]].conj() * self._source_admittance
        return weights

    def gradient(
        self, weights: Complexes, voltage: Complexes, drawn_kva: Complexes, nodes: Indices
    ) -> Complexes:
        """For each row's f = Re Σ weights·V, the g with df = Re Σ g·conj(dS) at these nodes.

        From V = V₀ − Z·conj(S/V) follows dV = −Z·(conj(dS/V) − conj(S/V²)·conj(dV)). This solves
        its adjoint by iteration, which gains about as much each time as the voltage falls.
        """
        response = (drawn_kva[:, self.loaded] / voltage[:, self.loaded] ** 2).conj()
        adjoint = direct = weights @ self._to_loaded
        tolerance = GRADIENT_TOLERANCE * np.abs(direct).max(axis=1, keepdims=True)
        for _ in range(MAX_ITERATIONS):
            last, adjoint = adjoint, direct + (adjoint * response).conj() @ self._among_loaded
            if (np.abs(adjoint - last) <= tolerance).all():
                break
        weights = weights.copy()
        weights[:, self.loaded] += (adjoint * response).conj()
        gradient: Complexes = -(weights @ self.impedance[:, nodes]) / voltage[:, nodes].conj()
        return gradient

    def nearby(self, voltage: Complexes, change_kva: Complexes) -> Complexes:
        """A rough guess at the voltages after a change of the power drawn."""
        current = (change_kva[:, self.loaded] / voltage[:, self.loaded]).conj()
        return voltage - current @ self._to_loaded.T


def _model(network: Network, loaded: Indices) -> PowerGridModel:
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
        # With this short-circuit power the source holds its voltage.
        table(
            ComponentType.source,
            1,
            node=network.source.node,
            status=1,
            u_ref=network.source_voltage_pu,
            sk=1e24,
        ),
        table(
            ComponentType.sym_load,
            len(loaded),
            node=loaded,
            status=1,
            type=LoadGenType.const_power,
            p_specified=0,
            q_specified=0,
        ),
    ]
    return PowerGridModel(dict(tables))
