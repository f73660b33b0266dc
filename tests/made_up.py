"""Run folders with small made-up numbers, so that every total can be worked out by hand."""

import json
import re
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
    step_minutes=30,
    tables=None,
    operator=None,
    bill=None,
    agent=None,
):
    """`changes` maps (who, step) to cells, where who is "operator" or a microgrid.

    `tables` are public ones, and `operator`, `bill` and `agent` further cells of every row.
    """
    clock, changes = Clock(start, ZONE, step_minutes, steps, 2), changes or {}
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
        **(tables or {}),
    }
    write(
        folder / "operator",
        "operator",
        {"scenario": "made_up", "microgrids": list(names), "method": method, "spec": spec},
        steps=[row("operator", step, OPERATOR | (operator or {})) for step in range(steps)],
        bills=[
            row(name, step, {"microgrid": name, **BILL, **(bill or {})})
            for step in range(steps)
            for name in names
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
            steps=[row(name, step, AGENT | own | (agent or {})) for step in range(steps)],
        )
    return folder


def add_feeder(folder, loadings, voltages_pu):
    """grid - hub - end. The metered loading of the first line, and voltage of the last bus."""
    file = folder / "operator" / "info.json"
    lines = [
        {"from": "grid", "to": "hub", "kind": "transformer", "max_kva": 200},
        {"from": "hub", "to": "<b>$end^$", "max_kva": None},
    ]
    info = json.loads(file.read_text())
    info["feeder"] = {
        **{"source": "grid", "min_voltage_pu": 0.95, "max_voltage_pu": 1.05, "lines": lines},
        "buses": [{"name": name} for name in ("grid", "hub", "<b>$end^$")],
        "members": dict.fromkeys(info["microgrids"], "<b>$end^$"),
    }
    file.write_text(json.dumps(info))
    buses = [("step", "bus", "price", "voltage_pu", "metered_voltage_pu")]
    rows = [("step", "from", "to", "loading", "metered_loading")]
    for step, (loading, voltage_pu) in enumerate(zip(loadings, voltages_pu, strict=True)):
        buses += [(step, "grid", 0.5, 1.06, 1.06), (step, "hub", 0.6, 1, 1)]
        buses += [(step, "<b>$end^$", 0.7, 1, voltage_pu)]
        rows += [(step, "grid", "hub", 0.5, loading), (step, "hub", "<b>$end^$", "", "")]
    file.with_name("buses.csv").write_text(format_lines(buses))
    file.with_name("lines.csv").write_text(format_lines(rows))
    return folder


def drop_lines(path, count):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-count]))


def words_of(report):
    page = re.sub(r"(?s)<style.*?</style>", "", report.read_text(encoding="utf-8"))
    return " ".join(re.sub(r"<[^>]*>", " ", page).split())
