"""Schedule the site with PyPSA and HiGHS. Runs in that peer's own environment."""

import json
import logging
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pypsa  # type: ignore


def build_network(site: dict[str, Any]) -> Any:
    network = pypsa.Network()
    network.set_snapshots(range(len(site["price"])))
    network.add("Bus", ["site", "cells"])
    network.add("Load", "load", bus="site", p_set=np.array(site["load_kw"]))
    pv_kw, price = np.array(site["pv_kw"]), np.array(site["price"])
    network.add("Generator", "pv", bus="site", p_nom=pv_kw.max(), p_max_pu=pv_kw / pv_kw.max())
    buy, sell = site["tariff"]["buy_factor"] * price, site["tariff"]["sell_factor"] * price
    grid = site["grid"]
    network.add("Generator", "import", bus="site", p_nom=grid["max_import_kw"], marginal_cost=buy)
    network.add(
        "Generator",
        "export",
        bus="site",
        p_nom=grid["max_export_kw"],
        p_min_pu=-1,
        p_max_pu=0,
        marginal_cost=sell,
    )
    add_battery(network, site["battery"])
    add_generator(network, site["generator"])
    return network


def add_battery(network: Any, battery: dict[str, Any]) -> None:
    """A store and two links, since only a store takes a floor that rises at midnight."""
    ends_day = np.arange(len(network.snapshots)) % 24 == 23
    ends_day[-1] = True
    network.add(
        "Store",
        "battery",
        bus="cells",
        e_nom=battery["capacity_kwh"],
        e_initial=battery["initial_soc"] * battery["capacity_kwh"],
        e_min_pu=np.where(ends_day, battery["initial_soc"], battery["min_soc"]),
    )
    # A link is rated and priced at its input; gridaccord's battery is at its terminals.
    outward = battery["discharge_efficiency"]
    network.add(
        "Link",
        ["charge", "discharge"],
        bus0=["site", "cells"],
        bus1=["cells", "site"],
        efficiency=[battery["charge_efficiency"], outward],
        p_nom=[battery["max_charge_kw"], battery["max_discharge_kw"] / outward],
        marginal_cost=[battery["cost_per_kwh"], battery["cost_per_kwh"] * outward],
    )


def add_generator(network: Any, generator: dict[str, Any]) -> None:
    ramp = generator["ramp_kw_per_hour"] / generator["max_kw"]
    least = generator["min_kw"] / generator["max_kw"]
    network.add(
        "Generator",
        "engine",
        bus="site",
        committable=True,
        p_nom=generator["max_kw"],
        p_min_pu=least,
        marginal_cost=generator["c2"],
        start_up_cost=generator["start_cost"],
        shut_down_cost=generator["stop_cost"],
        min_up_time=generator["min_up_hours"],
        min_down_time=generator["min_down_hours"],
        up_time_before=0,
        down_time_before=generator["min_down_hours"],
        ramp_limit_up=ramp,
        ramp_limit_down=ramp,
        ramp_limit_start_up=max(least, ramp),
        ramp_limit_shut_down=max(least, ramp),
    )


def dispatch_cost(network: Any, generator: dict[str, Any]) -> float:
    """The cost of what was carried out: after a rolling run, `objective` is one window's."""
    dense = network.get_switchable_as_dense
    running = (network.generators_t.p * dense("Generator", "marginal_cost")).to_numpy().sum()
    wear = (network.links_t.p0 * dense("Link", "marginal_cost")).to_numpy().sum()
    switches = np.diff(network.generators_t.status["engine"].round(), prepend=0)
    starts, stops = (switches > 0).sum(), (switches < 0).sum()
    return float(running + wear + starts * generator["start_cost"] + stops * generator["stop_cost"])


def schedule(site: dict[str, Any], horizon_steps: int, gap: float) -> dict[str, Any]:
    network = build_network(site)
    models = []
    options = {
        "extra_functionality": lambda network, snapshots: models.append(network.model),
        "solver_name": "highs",
        "io_api": "direct",
        "include_objective_constant": False,
        "solver_options": {"mip_rel_gap": gap, "threads": 1, "output_flag": False},
    }
    began = time.perf_counter()
    if horizon_steps >= len(network.snapshots):
        status, condition = network.optimize(**options)
        if status != "ok":
            sys.exit(f"HiGHS ended with {condition}")
    else:
        network.optimize.optimize_with_rolling_horizon(
            horizon=horizon_steps, overlap=horizon_steps - 1, **options
        )
    seconds = time.perf_counter() - began
    return {
        "seconds": seconds,
        "solver_seconds": sum(model.solver_model.getRunTime() for model in models),
        "cost": dispatch_cost(network, site["generator"]),
    }


class StopOnFailedWindow(logging.Handler):
    """The rolling horizon only logs a failed window, and goes on."""

    def emit(self, record: logging.LogRecord) -> None:
        if "Optimization failed" in record.getMessage():
            sys.exit(record.getMessage())


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING, handlers=[StopOnFailedWindow()])
    request, reply = map(Path, sys.argv[1:])
    reply.write_text(json.dumps(schedule(**json.loads(request.read_text()))))
