"""The measurements, as the Markdown tables of docs/peers.md."""

import sys
from pathlib import Path
from typing import Any

from benchmarks.peers.environments import PeerError, measure
from benchmarks.peers.systems import Plain, fleet_files, make_fleet, make_site, site_files

ONE_SHOT_STEPS = 48
ROLLING_STEPS = 36
HORIZON_STEPS = 24
# gridaccord's default regret tolerance, which for a lone microgrid is a MIP gap.
ROLLING_GAP = 1e-3
CLOSED_GAP = {"coordination.regret_tolerance": 1e-7, "coordination.regret_floor": 1e-4}
HALF_CENT = 0.005

SLOWER = "times slower than gridaccord"
TIME_COLUMNS = ["after imports, s", SLOWER, "whole process, s", SLOWER]
BASELINE = "gridaccord, one process"

HOMES = 4
RHO = 2.0
# The peer's own example's growth of gamma, and a stop as loose as gridaccord's 0.1 kW.
CONVEX_ADMM = {"eps_primal": 0.1, "eps_dual": 0.1, "max_iterations": 200}
MIQP_ADMM = {
    "mode": "integer",
    "gamma_incr": 1.1,
    "eps_exch_primal": 0.1,
    "eps_exch_dual": 0.1,
    "max_iterations": 200,
}


def one_shot_optimum(pypsa: Path) -> str:
    site = make_site(ONE_SHOT_STEPS)
    peer = measure(pypsa, "pypsa", site=site, horizon_steps=ONE_SHOT_STEPS, gap=0)
    # Each window reaches the run's end, so the run carries out the first one's optimum.
    ours = _ours(site_files(site), CLOSED_GAP)
    if abs(ours["cost"] - peer["cost"]) > HALF_CENT:
        raise PeerError(f"the optima differ: PyPSA {peer['cost']}, gridaccord {ours['cost']}")
    rows = [["PyPSA", f"{peer['cost']:,.4f}"], ["gridaccord", f"{ours['cost']:,.4f}"]]
    return _table([f"{ONE_SHOT_STEPS} steps as one problem", "optimum"], rows)


def rolling_horizon(pypsa: Path) -> str:
    site, overrides = make_site(ROLLING_STEPS), {"clock.horizon_steps": HORIZON_STEPS}
    peer = measure(pypsa, "pypsa", site=site, horizon_steps=HORIZON_STEPS, gap=ROLLING_GAP)
    results = {
        "PyPSA": peer,
        BASELINE: _ours(site_files(site), overrides),
        "gridaccord, operator and agent": _ours(site_files(site), overrides, processes=True),
    }
    rows = [
        [name, f"{found['cost']:,.2f}", *_times(found, results[BASELINE])]
        for name, found in results.items()
    ]
    rows.insert(1, ["of which in HiGHS", "", f"{peer['solver_seconds']:.1f}", "", "", ""])
    return _table([f"{ROLLING_STEPS} windows", "cost", *TIME_COLUMNS], rows)


def battery_fleet(pycity: Path, rho: float) -> str:
    fleet = make_fleet(HOMES)

    def peer(algorithm: str, **settings: Any) -> Plain:
        return measure(pycity, "pycity", fleet=fleet, algorithm=algorithm, **settings)

    bound = peer("CentralOptimization")["cost"]
    miqp = peer("ExchangeMIQPADMM", rho=rho, **MIQP_ADMM)
    results = {
        "pycity_scheduling, Exchange MIQP ADMM": miqp,
        "pycity_scheduling, Exchange ADMM (no binaries)": peer(
            "ExchangeADMM", rho=rho, **CONVEX_ADMM
        ),
        BASELINE: _ours(fleet_files(fleet), {}, cost="social_cost"),
        "gridaccord, a process a home": _ours(
            fleet_files(fleet), {}, cost="social_cost", processes=True
        ),
    }
    rows = [
        [
            name if found["finished"] else f"{name}: NOT CONVERGED",
            str(found["rounds"]),
            f"{100 * (found['cost'] / bound - 1):z.4f}%",
            *_times(found, results[BASELINE]),
        ]
        for name, found in results.items()
    ]
    return _table([f"{HOMES} homes; lower bound {bound:.4f}", "rounds", "gap", *TIME_COLUMNS], rows)


def _ours(
    files: Plain, overrides: Plain, cost: str = "total_cost", processes: bool = False
) -> Plain:
    found = measure(
        sys.executable, "gridaccord", files=files, overrides=overrides, processes=processes
    )
    summary = found["summary"]
    return found | {"cost": summary[cost], "finished": not summary["no_equilibrium_steps"]}


def _times(found: Plain, baseline: Plain) -> list[str]:
    cells = []
    for key in ("seconds", "process_seconds"):
        seconds = found[key]
        cells += [f"{seconds:.2f}", f"{seconds / baseline[key]:.1f}"] if seconds else ["", ""]
    return cells


def _table(head: list[str], rows: list[list[str]]) -> str:
    lines = [head, ["---", *["---:"] * (len(head) - 1)], *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
