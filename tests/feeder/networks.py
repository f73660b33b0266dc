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


def data_frame(rows):
    columns = list(dict.fromkeys(column for row in rows for column in row))
    data = [[row.get(column) for column in columns] for row in rows]
    frame = {"columns": columns, "index": list(range(len(rows))), "data": data}
    return {"_class": "DataFrame", "_object": json.dumps(frame), "orient": "split"}


def pandapower_json(tables, **extras):
    content = {"f_hz": 50, **extras} | {name: data_frame(rows) for name, rows in tables.items()}
    return json.dumps({"_class": "pandapowerNet", "_object": content})


def changed_town(table, row, **cells):
    tables = copy.deepcopy(TOWN)
    rows = tables.setdefault(table, [])
    rows[row : row + 1] = [(rows[row] if row < len(rows) else {}) | cells]
    return tables


ZIP = changed_town("load", 0, const_z_p_percent=30, const_i_p_percent=20, const_i_q_percent=60)
PHASES = {f"{kind}_{x}_{unit}": 0.01 for kind, unit in (("p", "mw"), ("q", "mvar")) for x in "abc"}
WARM = TOWN | {"line": [line | {"temperature_degree_celsius": 80} for line in TOWN["line"]]}
VARIANTS = {
    "shunt": (changed_town("shunt", 0, bus=5, q_mvar=-0.02, p_mw=1e-3, step=2, vn_kv=0.42), {}),
    "gen": (changed_town("gen", 0, bus=5, p_mw=0.03, vm_pu=1.02), {}),
    "voltage-dependent": (ZIP, {}),
    "asymmetric": (changed_town("asymmetric_load", 0, bus=5, **PHASES), {}),
    "no tap_neutral": (changed_town("trafo", 0, tap_neutral=None), {}),
    "constant power": (ZIP, {"voltage_depend_loads": False}),
    "pi model": (TOWN, {"trafo_model": "pi"}),
    "warm lines": (WARM, {"consider_line_temperature": True}),
}
"""Each with its saved options."""


def read_feeder(folder, feeder, files={}):  # noqa: B006
    """With one member, `site`, at bus b unless `feeder` says otherwise."""
    feeder = {"members": {"site": {"bus": "b"}}} | feeder
    write_scenario(folder / "in", {"clock": CLOCK, "feeder": feeder}, {"site": {}})
    for name, content in files.items():
        (folder / "in" / name).write_bytes(content if type(content) is bytes else content.encode())
    return read_public(folder / "in" / "scenario.toml").feeder


def flow_of(feeder, member_kw=0, step=0):
    """The source's kW, voltages by bus and phase, and loadings by branch and phase."""
    power_flow = feeder.power_flow
    kva_per_kw = np.array([[1 + 1j * member.kvar_per_kw for member in feeder.members.values()]])
    flow = power_flow.solve(np.array([step]), kva_per_kw * member_kw)
    nodes = [bus.node for bus in feeder.network.buses]
    return flow.source_kw[0], power_flow.voltages_pu(flow)[0, nodes], power_flow.loadings(flow)[0]


def balanced_flow(feeder, member_kw=0, step=0):
    source_kw, voltages_pu, loadings = flow_of(feeder, member_kw, step)
    return source_kw, voltages_pu[:, 0], np.nan_to_num(loadings[:, 0])
