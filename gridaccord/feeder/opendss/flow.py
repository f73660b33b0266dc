"""The power flow of three phases, by OpenDSS."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridaccord.feeder.flow import (
    LEAST_VOLTAGE_PU,
    MAX_ITERATIONS,
    Background,
    Complexes,
    Flow,
    Indices,
    PowerFlow,
    numbered,
)
from gridaccord.feeder.network import Bus, Load, Network, Port, some_buses
from gridaccord.feeder.opendss.engine import Engine
from gridaccord.feeder.opendss.shapes import follow_clock
from gridaccord.feeder.opendss.wiring import Nodes, wiring

TOLERANCE_PU, AT_REST_PU, ITERATIONS_A_TRY = 1e-8, 1e-4, 10
NUDGE_PU = 1e-6
# OpenDSS turns a load into an impedance outside vminpu to vmaxpu, and scales it unless it is fixed.
CONSTANT_POWER = "phases=1 kw=0 kvar=0 vminpu=0 vlowpu=0 vmaxpu=1e6 status=fixed growth=gridaccord"


class CircuitFlow(PowerFlow):
    """Members, and the loads of scenario.toml, become loads of the circuit: one at each port."""

    def __init__(
        self, network: Network, members: Sequence[tuple[Bus, Sequence[Port]]], loads: Sequence[Load]
    ) -> None:
        super().__init__(network)
        assert isinstance(network.engine, Engine)
        self._engine, self._dss = network.engine, network.engine.dss
        added = [load for load in loads if load.kva]
        groups = [*members, *((load.bus, load.ports) for load in added)]
        ports = numbered((bus, port) for bus, own in groups for port in own)
        self._background = Background(
            added, lambda load: [ports[load.bus, port] for port in load.ports], len(ports)
        )
        self._parts = np.zeros((len(members), len(ports)))
        for member, (bus, own) in enumerate(members):
            np.add.at(self._parts[member], [ports[bus, port] for port in own], 1 / len(own))
        with self._engine.errors():
            self._prepare(list(ports), {load.names[-1] for load in loads if not load.kva})
            self._nodes = nodes = Nodes(self._engine, network)
            idle = self._idle_voltage()
            for bus, port in ports:
                if not nodes.is_live(bus, port, idle):
                    raise self._engine.file.error(
                        f"bus {bus.name} has no voltage between its nodes {port[0]} and {port[1]}; "
                        "close the line to that phase, correct VoltageBases, or choose another"
                    )
            self.wiring = wiring(network, nodes, members, idle)
        self._require_voltages()
        source = np.array(nodes.of(network.source.element))
        self._source_conductors, self._source = np.flatnonzero(source >= 0), source[source >= 0]
        self._of_loads = nodes.of_loads[nodes.loaded][:, nodes.loaded]
        self.idle = Flow(idle[None], *(each[None] for each in self._nothing()[1:]))
        _, firsts = np.unique(self._hours, return_index=True)
        varies = self._background.steps > 1
        self.distinct_steps = np.arange(len(self._hours)) if varies else np.sort(firsts)

    def _prepare(self, ports: list[tuple[Bus, Port]], kept: set[str]) -> None:
        engine = self._engine
        self._first_load = self._dss.Loads.Count() + 1
        for name in set(engine.drawing()) - kept:
            engine.activate(name).Enabled(False)
        self._hours = follow_clock(engine, [*sorted(kept), *engine.enabled("vsource", "isource")])
        engine.command("new growthshape.gridaccord npts=1 year=[1] mult=[1]")
        for number, (bus, (first, second)) in enumerate(ports):
            place = f'bus1="{bus.name}.{first}.{second}" kv={bus.voltage_kv}'
            engine.command(f"new load.gridaccord_{number} {place} {CONSTANT_POWER}")
        engine.command(f"set mode=yearly controlmode=off algorithm=normal tolerance={TOLERANCE_PU}")
        engine.command(f"set miniterations=2 maxiterations={ITERATIONS_A_TRY}")
        self._set_hour(self._hours[0])
        self._dss.Solution.BuildYMatrix(2, True)

    def _set_hour(self, hour: int) -> None:
        self._dss.Solution.DblHour(float(hour))
        self._dss.YMatrix.LoadsNeedUpdating(True)

    def _vector(self, pointer: Any) -> Complexes:
        """OpenDSS's own memory, without earth's entry."""
        from dss import api_util

        size = 16 * (self._dss.Circuit.NumNodes() + 1)
        return np.frombuffer(api_util.ffi.buffer(pointer, size), dtype=complex)[1:]

    def _idle_voltage(self) -> Complexes:
        nodes, matrix = self._nodes, self._dss.YMatrix
        matrix.ZeroInjCurr()
        matrix.GetSourceInjCurrents()
        sent = self._vector(matrix.IVector())[nodes.places] * nodes.volts / 1000
        try:
            idle: Complexes = splu(sparse.csc_array(nodes.system)).solve(sent)
        except RuntimeError:
            raise self._engine.file.error(
                "has a part with no impedance, or none to earth; correct its lines and windings"
            ) from None
        self._start = np.zeros(self._dss.Circuit.NumNodes(), dtype=complex)
        self._start[nodes.places] = idle * nodes.volts
        return idle

    def _require_voltages(self) -> None:
        live = set(self.wiring.phases.owner.tolist())
        if dead := [bus.name for bus in self._network.buses if bus.node not in live]:
            raise self._engine.file.error(
                f"with no load, no phase of {some_buses(dead)} has {LEAST_VOLTAGE_PU} pu; "
                "correct VoltageBases, or the phases of the lines that lead there"
            )

    def _nothing(self) -> tuple[Complexes, Complexes, Complexes]:
        shapes = len(self._nodes.volts), (2, len(self._source)), (2, *self.wiring.mates.shape)
        voltage, source, response = (np.zeros(shape, dtype=complex) for shape in shapes)
        voltage[:] = np.nan
        return voltage, source, response

    def solve(self, steps: Indices, member_kva: Complexes) -> Flow:
        drawn_kva = self._background.kva(steps)[:, 0] + member_kva @ self._parts
        found = map(self._solve_step, self._hours[steps].tolist(), drawn_kva.tolist())
        return Flow(*map(np.array, zip(*found, strict=True)))

    def _solve_step(self, hour: int, drawn_kva: list[complex]) -> tuple[Complexes, ...]:
        dss, nodes, loads = self._dss, self._nodes, self._dss.Loads
        for number, kva in enumerate(drawn_kva, self._first_load):
            loads.Idx(number)
            loads.kW(kva.real)
            loads.kvar(kva.imag)
        self._set_hour(hour)
        # From the last solution, a resumed run would differ in its last digits.
        self._vector(dss.YMatrix.VVector())[:] = self._start
        dss.YMatrix.SolutionInitialized(True)
        if (voltage := self._iterate()) is None:
            return self._nothing()
        amps = np.array(self._engine.activate(self._network.source.element).Currents()).view(
            complex
        )
        sent = -amps[self._source_conductors] * nodes.volts[self._source] / 1000
        return voltage, np.array([voltage[self._source], sent]), self._response(voltage)

    def _iterate(self) -> Complexes | None:
        """Behind a delta winding, rounding shakes the voltages to earth, by which OpenDSS judges.

        So it is enough if those of the phases have come to rest.
        """
        dss, nodes, phases_pu = self._dss, self._nodes, np.full(1, np.inf)
        for _ in range(MAX_ITERATIONS // ITERATIONS_A_TRY):
            with self._engine.errors():
                dss.Solution.SolveNoControl()
            voltage = self._vector(dss.YMatrix.VVector())[nodes.places] / nodes.volts
            last_pu, phases_pu = phases_pu, np.abs(self.wiring.phases.read(voltage))
            if dss.Solution.Converged() or np.abs(phases_pu - last_pu).max() < AT_REST_PU:
                return voltage if phases_pu.min() >= LEAST_VOLTAGE_PU else None
        return None

    def _response(self, voltage: Complexes) -> Complexes:
        """Ask OpenDSS for the currents at nudged voltages, so that any model of a load counts.

        A load sees only its own bus, so one nudge serves a node of every bus.
        """
        matrix, loaded, mates = self._dss.YMatrix, self._nodes.loaded, self.wiring.mates
        places, volts = self._nodes.places[loaded], self._nodes.volts[loaded]
        voltages, currents = self._vector(matrix.VVector()), self._vector(matrix.IVector())

        def drawn(own: Complexes) -> Complexes:
            voltages[places] = own * volts
            matrix.ZeroInjCurr()
            matrix.GetPCInjCurr()
            current: Complexes = self._of_loads @ own - currents[places] * volts / 1000
            return current

        own, nudges = voltage[loaded], NUDGE_PU * (mates == np.arange(len(loaded)))
        before = drawn(own)
        real, imaginary = (
            np.array([drawn(own + unit * nudge) - before for nudge in nudges]) / NUDGE_PU / unit
            for unit in (1, 1j)
        )
        return np.array([real + imaginary, real - imaginary]) / 2
