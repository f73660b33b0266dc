"""Run folders with small made-up numbers, so that every total can be worked out by hand."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

from gridaccord.agents.planning.accounting import TOTALS
from gridaccord.clock import Clock
from gridaccord.scenario.public import CoordinationTable
from gridaccord.store.csv_text import format_lines
from gridaccord.store.documents import common_info

HOSTILE = ["<b>x</b>", "=1+1", r"_$\frac$ {{1}}", "電池 &amp; --"]
ZONE = "Europe/Brussels"
START = datetime(2024, 6, 3, tzinfo=ZoneInfo(ZONE))

# Half-hour steps. A member imports 10 kW at 0.6 and is 2 kW short at 1.5: its bill is 4.5 a step.
OPERATOR = {
    **{"base_price": 0.5, "buy_price": 0.6, "sell_price": 0.4, "utility_kw": 20, "fast_kw": 4},
    **{"rounds": 3, "converged": 1, "equilibrium": 1, "breach_kw": 0, "imbalance_price": 1.5},
    **{"utility_cost": 5, "fast_cost": 3, "generation_cost": 7, "supply_potential": 6},
    **{"solver_gap": "", "absent": ""},
}
BILL = {"import_kw": 10, "export_kw": 0, "shortfall_kw": 2, "bill": 4.5, "absent": 0}
AGENT = {
    **dict.fromkeys(TOTALS, 0),
    **{"critical_kw": 20, "generator_kw": 8, "import_kw": 10, "shortfall_kw": 2, "stored_kwh": 5},
    **{"cost": 5.5, "scheduled_cost": 4, "device_cost": 1, "regret": 0.01, "window_cost": 100},
}


def write_run(
    folder,
    names=("east", "west"),
    *,
    steps=4,
    start=START,
    run_id="made-up",
    method="admm",
    batteries=("cell",),
    changes=None,
):
    """`changes` maps (who, step) to cells, where who is "operator" or a microgrid."""
    clock, changes = Clock(start, ZONE, 30, steps, 2), changes or {}
    coordination = CoordinationTable()

    def row(who, step, usual):
        changed = {
            key: value for key, value in changes.get((who, step), {}).items() if key in usual
        }
        return {"step": step, "time": clock.time(step).isoformat(), **usual, **changed}

    def write(part, name, info, **tables):
        part.mkdir(parents=True)
        info = {**common_info(run_id, name, clock, coordination.rules("scheduled")), **info}
        (part / "info.json").write_text(json.dumps(info))
        for stem, rows in tables.items():
            lines = [rows[0].keys(), *(cells.values() for cells in rows)]
            (part / f"{stem}.csv").write_text(format_lines(lines), encoding="utf-8")

    spec = {
        "utility": {"a1": 0.01, "min_kw": 0, "max_kw": 21},
        "tariff": {},
        "coordination": coordination.model_dump(),
    }
    write(
        folder / "operator",
        "operator",
        {"scenario": "made_up", "microgrids": list(names), "method": method, "spec": spec},
        steps=[row("operator", step, OPERATOR) for step in range(steps)],
        bills=[
            row(name, step, {"microgrid": name, **BILL}) for step in range(steps) for name in names
        ],
        rounds=[
            {"step": step, "round": number, "kind": kind, "change": change}
            for step in range(steps)
            for number, (kind, change) in enumerate([("relax", ""), ("commit", 2), ("regret", 0)])
        ],
    )
    size = {"capacity_kwh": 10, "initial_soc": 0.5}
    devices = [{"name": name, "table": "battery", "spec": size} for name in batteries]
    own = {f"{name}.{key}": 5 for name in batteries for key in ("stored_kwh", "charge_kw")}
    for name in names:
        write(
            folder / "agents" / name,
            name,
            {"devices": devices, "grid": {"lost_load_cost": 100}},
            steps=[row(name, step, AGENT | own) for step in range(steps)],
        )
    return folder


def drop_lines(path, count):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-count]))
