"""Programs on which a solver, or cvxpy's own choice of method, gives up."""

import numpy as np
import pytest

from gridaccord.agents.planning.solvers.fast import FastSolver
from tests.devices.sites import run, session, write_home


def test_scips_plan_stands_where_no_convex_solver_can_polish_it(tmp_path, monkeypatch):
    convex, refused = FastSolver.convex, []

    def failing(solver, objective, fixed):
        if np.isnan(fixed.ravel()[solver._program.integer]).any():
            return convex(solver, objective, fixed)
        return refused.append(fixed)

    monkeypatch.setattr(FastSolver, "convex", failing)
    car = {"name": "car", "max_charge_kw": 3, "min_charge_kw": 2, "sessions": [session(0, 3, 4)]}
    result = run(write_home(tmp_path / "home", [0.1, 0.4, 0.2], {"ev": [car]}))
    assert refused
    assert result.column("import_kw") == pytest.approx([2, 0, 2], abs=1e-4)


def test_the_reference_engine_plans_a_site_with_many_devices(tmp_path):
    # From 1,000 parameters on, cvxpy would compile in another way.
    battery = {"capacity_kwh": 9, "max_charge_kw": 3, "max_discharge_kw": 3, "initial_soc": 0}
    battery |= {"min_soc": 0, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    site = {
        "battery": [battery | {"name": f"store{number}"} for number in range(4)],
        "critical_load": {"kw": 2},
    }
    folder = write_home(tmp_path / "home", [0.1] + [0.2] * 11, site)
    result = run(folder, overrides={"coordination.engine": "reference"}, steps=1)
    # All charge in the one cheap hour.
    assert result.column("import_kw") == pytest.approx([2 + 4 * 3], abs=1e-3)
