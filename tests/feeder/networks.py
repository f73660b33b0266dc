"""Small made-up feeders."""

import copy
import json
from datetime import datetime

import numpy as np

from gridaccord.scenario.read import read_public
from tests.random_scenarios import write_scenario

CABLE = {"r_ohm_per_km": 0.21, "x_ohm_per_km": 0.08, "c_nf_per_km": 830, "max_i_ka": 0.27}
TRAFO = {"sn_mva": 0.25, "vn_hv_kv": 20.5, "vn_lv_kv": 0.41, "vk_percent": 6, "vkr_percent": 1.4}
TRAFO |= {"pfe_kw": 0.8, "i0_percent": 1.5, "shift_degree": 150, "tap_changer_type": "Ratio"}
TRAFO |= {"tap_neutral": 0, "tap_step_percent": 2.5, "hv_bus": 0}
# A mesh through two transformers on different taps, a busbar switch and an open line.
TOWN = {
    "bus": [{"name": "mv", "vn_kv": 20}] + [{"name": name, "vn_kv": 0.4} for name in "abcde"],
    "ext_grid": [{"bus": 0, "vm_pu": 1.02}],
    "trafo": [
        TRAFO | {"lv_bus": 1, "tap_side": "hv", "tap_pos": -1, "parallel": 2, "df": 0.9},
        TRAFO | {"lv_bus": 4, "tap_side": "lv", "tap_pos": 2, "tap_step_degree": 30},
    ],
    "line": [
        CABLE | {"from_bus": 2, "to_bus": 3, "length_km": 0.3, "parallel": 2, "df": 0.8},
        CABLE | {"from_bus": 3, "to_bus": 4, "length_km": 0.2, "g_us_per_km": 900},
        CABLE | {"from_bus": 3, "to_bus": 5, "length_km": 0.25},
        CABLE | {"from_bus": 5, "to_bus": 1, "length_km": 0.1},
        CABLE | {"from_bus": 5, "to_bus": 4, "length_km": 0.1, "in_service": False},
    ],
    "switch": [
        {"bus": 1, "element": 2, "et": "b", "closed": True},
        {"bus": 1, "element": 3, "et": "l", "closed": False},
    ],
    "load": [
        {"bus": 5, "p_mw": 0.08, "q_mvar": 0.03, "scaling": 1.2},
        {"bus": 2, "p_mw": 0.2, "q_mvar": 0.05},
    ],
    "sgen": [{"bus": 3, "p_mw": 0.04, "q_mvar": -0.01}],
}
CLOCK = {"start": datetime(2024, 6, 3), "step_minutes": 60, "steps": 4, "horizon_steps": 4}
GRID = {"max_import_kw": 500, "max_export_kw": 500}
STREET = {
    "voltage_kv": 0.4,
    "source": "mv",
    "lines": [
        {"from": "mv", "to": "a", "r_ohm": 0.015, "x_ohm": 0.04, "max_kva": 100},
        {"from": "b", "to": "a", "r_ohm": 0.05, "x_ohm": 0.02, "max_kva": 80},
        {"from": "a", "to": "c", "r_ohm": 0.03, "x_ohm": 0.01},
    ],
}


def pandapower_json(tables):
    content = {"f_hz": 50}
    for name, rows in tables.items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        data = [[row.get(column) for column in columns] for row in rows]
        frame = {"columns": columns, "index": list(range(len(rows))), "data": data}
        content[name] = {"_class": "DataFrame", "_object": json.dumps(frame), "orient": "split"}
    return json.dumps({"_class": "pandapowerNet", "_object": content})


def changed_town(table, row, **cells):
    tables = copy.deepcopy(TOWN)
    rows = tables.setdefault(table, [])
    rows[row : row + 1] = [(rows[row] if row < len(rows) else {}) | cells]
    return tables


def read_feeder(folder, feeder, files={}):  # noqa: B006
    """With one member, `site`, at bus b unless `feeder` says otherwise."""
    feeder = {"members": {"site": {"bus": "b"}}} | feeder
    write_scenario(folder / "in", {"clock": CLOCK, "feeder": feeder}, {"site": {}})
    for name, content in files.items():
        (folder / "in" / name).write_bytes(content if type(content) is bytes else content.encode())
    return read_public(folder / "in" / "scenario.toml").feeder


def background_flow(feeder):
    """The source's kW, each bus's voltage and each branch's loading, in the first step."""
    flow, network, drawn_kva = feeder.power_flow, feeder.network, feeder.background_kva(0, 1)
    voltage = flow.voltages(drawn_kva)
    ratings = np.transpose([branch.rating_kva for branch in network.branches])
    return (
        flow.source_kw(voltage, drawn_kva)[0],
        np.abs(voltage[0, [bus.node for bus in network.buses]]),
        (np.abs(flow.currents(voltage)[0]) / ratings).max(axis=0),
    )
