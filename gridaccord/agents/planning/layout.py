"""Which row of a plan holds which variable, and the costs of (28) laid out likewise."""

from collections.abc import Mapping

import numpy as np

from gridaccord.agents.devices.base import Inputs, Numbers, Rates, Window
from gridaccord.agents.microgrid import Microgrid
from gridaccord.agents.planning.model import END
from gridaccord.agents.planning.solvers.compiled import CompiledModel
from gridaccord.agents.planning.solvers.program import FEASIBILITY_TOLERANCE, Objective, Program
from gridaccord.arrays import Floats

TIE_BREAK_SHARE = 1e-4
"""Of a typical price: a tenth of the usual regret tolerance."""
LARGEST_EVEN_KW = 1e4
"""A limit above this stands for none, and would make the cost of uneven trade vanish."""


class Layout:
    def __init__(self, microgrid: Microgrid, model: CompiledModel) -> None:
        self.microgrid, self.compiled = microgrid, model
        self.keys = list(model.variables)
        self.rows: dict[str, dict[str, int]] = {device.key: {} for device in microgrid.devices}
        for row, (device_key, name) in enumerate(self.keys):
            self.rows[device_key][name] = row
        self.grid = self.rows[microgrid.grid.key]
        self.stocks = model.stocks
        self.net_import = self.grid["net_import"]
        self.watched = slice(self.grid["served_load"], self.grid["generator_power"] + 1)
        """Served load, battery and generator power: the rows of ξ2, ξ3, ξ4 and the penalty (30)."""
        self.spills = [rows["spilled"] for rows in self.rows.values() if "spilled" in rows]
        contract = microgrid.contract
        names = contract.period_binaries if contract else []
        self.period_binaries = [self.rows["contract"][name] for name in names]
        self.binary, self.loose = model.binary, model.loose
        owners = {self.keys[row][0] for row in np.flatnonzero(self.binary)}
        self.with_binaries = [device for device in microgrid.devices if device.key in owners]
        self._hours = microgrid.grid.clock.step_hours
        self.has_binaries, self.has_loose = bool(self.binary.any()), bool(self.loose.any())
        self.held_in_real_time = [
            self.rows[device.key][name]
            for device in microgrid.devices
            for name in device.held_in_real_time
        ]

    def of_device(self, values: Floats, device_key: str) -> dict[str, Floats]:
        return {name: values[row] for name, row in self.rows[device_key].items()}

    def by_device(self, column: Floats) -> dict[str, Numbers]:
        numbers = column.tolist()
        return {
            key: {name: numbers[row] for name, row in rows.items()}
            for key, rows in self.rows.items()
        }

    def column(self, numbers: Mapping[str, Numbers]) -> Floats:
        return np.array([[numbers[device_key][name]] for device_key, name in self.keys])

    def inputs(self, window: Window, states: Mapping[str, Numbers]) -> dict[str, Inputs]:
        devices = self.microgrid.devices
        inputs = {device.key: device.inputs(window, states[device.key]) for device in devices}
        return inputs | {END: vars(window.end_values)} if window.end_values else inputs

    def program(self, window: Window, states: Mapping[str, Numbers]) -> Program:
        return self.compiled.program(window.steps, self.inputs(window, states))

    def costs(self, rates: Rates, *, billed_only: bool = False) -> Objective:
        linear, quadratic, centre = np.zeros((3, len(self.keys), len(rates.base)))
        for device in self.microgrid.devices:
            for name, cost in device.costs(rates).items():
                if cost.billed or not billed_only:
                    row = self.rows[device.key][name]
                    planned = cost.linear if billed_only or cost.planned is None else cost.planned
                    linear[row], quadratic[row] = planned, cost.quadratic
        if rates.end_values is not None and self.stocks and not billed_only:
            linear[-rates.end_values.costs.size :, -1] = rates.end_values.costs.ravel()
        return Objective(linear, quadratic, centre, rates.typical_per_kwh * self._hours)

    def break_ties(self, costs: Objective, rates: Rates) -> None:
        """Among equal plans, spill late, when more is known, and trade as `timing` says."""
        steps, grid = len(rates.base), self.microgrid.grid
        stake = TIE_BREAK_SHARE * rates.typical_per_kwh * self._hours
        late = stake * np.arange(steps, 0, -1) / steps
        traded = [self.grid["import"], self.grid["export"]]
        costs.linear[self.spills] += late
        if grid.spec.timing == "even":
            size_kw = max(
                grid.max_import_kw[rates.span].max(), grid.max_export_kw[rates.span].max()
            )
            costs.quadratic[traded] += stake / np.clip(size_kw, 1, LARGEST_EVEN_KW)
            costs.linear[self.spills] += 2 * stake
        else:
            costs.linear[traded] += late if grid.spec.timing == "late" else late[::-1]

    def gross_cost(self, costs: Objective, plan: Floats) -> float:
        """With each meter running one way. At equal prices a solver may buy and sell at once."""
        plan = np.where(np.isnan(plan), 0.0, plan)
        for key, *names in (("grid", "import", "export"), ("contract", "bought", "sold")):
            if key in self.rows:
                both = [self.rows[key][name] for name in names]
                plan[both] -= plan[both].min(axis=0)
        return costs.gross(plan)

    def sheds_load(self, plan: Floats) -> bool:
        return bool(plan[self.grid["unserved"]].max() > FEASIBILITY_TOLERANCE)
