"""Schedule the battery fleet with pycity_scheduling. Runs in that peer's own environment."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyomo  # type: ignore
from pycity_scheduling import algorithms, classes  # type: ignore
from pyomo.repn import generate_standard_repn  # type: ignore

SOLVER = "highs_for_pycity"


@pyomo.SolverFactory.register(SOLVER)
class Highs:
    """Pyomo's HiGHS interface, past the two things that keep pycity_scheduling from using it.

    It refuses the `node_ids` argument, and a quadratic objective under a mutable factor. The model
    stays loaded from round to round, as it would in the peer's default, Gurobi.
    """

    def __init__(self, node_ids: list[int]) -> None:
        self._highs = pyomo.SolverFactory("highs")
        self._highs.config.threads = 1

    def solve(self, model: Any) -> Any:
        objective = generate_standard_repn(model.o.expr, compute_values=True).to_expression()
        if model.component("evaluated") is None:
            model.o.deactivate()
            model.evaluated = pyomo.Objective(expr=objective)
            return self._highs.solve(model)
        model.evaluated.set_value(objective)
        # Only the objective changes between rounds, so spare the search for other changes.
        for check in self._highs.config.auto_updates:
            self._highs.config.auto_updates[check] = check == "update_objective"
        return self._highs.solve(model)


def build_district(fleet: dict[str, Any]) -> Any:
    timer = classes.Timer(op_horizon=len(fleet["a2"]), step_size=3600)
    world = classes.Environment(timer, classes.Weather(timer), classes.Prices(timer))
    # Valley filling minimises P² + 2·v·P, which is the utility's cost over a1.
    valley = np.array(fleet["a2"]) / (2 * fleet["a1"])
    district = classes.CityDistrict(world, objective="valley-filling", valley_profile=valley)
    for index, home in enumerate(fleet["homes"]):
        building = classes.Building(world, objective="none")
        district.addEntity(building, position=[0, index])
        devices, apartment = classes.BuildingEnergySystem(world), classes.Apartment(world)
        building.addEntity(devices)
        building.addEntity(apartment)
        apartment.addEntity(classes.FixedLoad(world, method=0, demand=np.array(home["load_kw"])))
        devices.addDevice(
            classes.Battery(
                world,
                home["capacity_kwh"],
                home["power_kw"],
                soc_init=fleet["initial_soc"],
                eta=fleet["efficiency"],
            )
        )
    return district


def schedule(fleet: dict[str, Any], algorithm: str, **settings: Any) -> dict[str, Any]:
    # The district is built off the clock, since that reads weather files which play no part.
    district = build_district(fleet)
    began = time.perf_counter()
    method = getattr(algorithms, algorithm)(district, solver=SOLVER, solver_options={}, **settings)
    results = method.solve(debug=False)
    seconds = time.perf_counter() - began
    # The buildings' schedules are what would be carried out; the district's is only near them.
    load_kw = sum(building.p_el_schedule for building in district.get_lower_entities())
    rounds = len(results.get("iterations", []))
    return {
        "seconds": seconds,
        "rounds": rounds,
        "cost": float(np.sum((fleet["a1"] * load_kw + fleet["a2"]) * load_kw)),
        "finished": rounds < settings.get("max_iterations", np.inf),
    }


if __name__ == "__main__":
    request, reply = map(Path, sys.argv[1:])
    reply.write_text(json.dumps(schedule(**json.loads(request.read_text()))))
