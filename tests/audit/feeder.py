"""Recheck a feeder's flows, limits and prices with a power flow of the audit's own.

It works in volts, amperes and ohms of one phase. A transformer is a T of three impedances behind
an ideal ratio, and every derivative is a finite difference.
"""

import json

import numpy as np
from scipy.optimize import nnls

from tests.audit.records import Columns, _rows
from tests.audit.supply import read_supply

LOADING_TOLERANCE, VOLTAGE_TOLERANCE_PU = 0.005, 0.0005
ROOT_3 = np.sqrt(3)


class Grid:
    def __init__(self):
        self.volts, self.names, self.stamps, self.ratings, self.loads = {}, {}, [], [], []

    def add(self, start, end, ohm, ratio=1.0):
        """An impedance, with an ideal transformer at its start. None is earth."""
        self.stamps.append((start, end, ohm, ratio))
        return len(self.stamps) - 1

    def solve(self, drawn_kva):
        """`drawn_kva` is [case, bus]. Gives voltages in per unit, loadings and source kW."""
        place = {bus: number for number, bus in enumerate(self.volts)}
        drops = np.zeros((len(self.stamps), len(place)))
        for row, (start, end, _, ratio) in enumerate(self.stamps):
            drops[row, place[start]] = 1 / ratio
            if end is not None:
                drops[row, place[end]] = -1
        ohms = np.array([stamp[2] for stamp in self.stamps])
        siemens = drops.T / ohms @ drops
        source, nominal = place[self.source], np.array(list(self.volts.values()))
        rest = np.arange(len(place)) != source
        inverse = np.linalg.inv(siemens[rest][:, rest])
        volts = np.tile(nominal * self.source_pu + 0j, (len(drawn_kva), 1))
        va = drawn_kva * 1000 / 3
        for _ in range(500):
            amperes = -(va / volts).conj()[:, rest] - volts[:, [source]] * siemens[rest, source]
            last, volts[:, rest] = volts[:, rest], amperes @ inverse.T
            if np.abs((volts[:, rest] - last) / nominal[rest]).max() < 1e-12:
                break
        through = volts @ drops.T / ohms
        loading = [
            np.max(
                [np.abs(through[:, parts] @ signs) / most for parts, signs, most in ends], axis=0
            )
            for ends in self.ratings
        ]
        sent = volts[:, source] * (volts @ siemens[source]).conj() + va[:, source]
        return np.abs(volts) / nominal, np.transpose(loading), sent.real * 3 / 1000


def _entries(given, folder):
    if isinstance(given, list):
        return given
    rows = _rows(folder / given["file"])
    return [
        {key: cell if key in ("from", "to", "bus") else float(cell) for key, cell in row if cell}
        for row in map(dict.items, rows)
    ]


def _written(table, folder):
    grid, volts = Grid(), table["voltage_kv"] * 1000 / ROOT_3
    for line in _entries(table["lines"], folder):
        ends = str(line["from"]), str(line["to"])
        grid.volts |= dict.fromkeys(ends, volts)
        grid.names |= {end: end for end in ends}
        part = grid.add(*ends, complex(line["r_ohm"], line["x_ohm"]))
        grid.ratings.append([([part], [1], line.get("max_kva", np.inf) * 1000 / 3 / volts)])
    grid.source, grid.source_pu = str(table["source"]), 1.0
    return grid


def _saved(table, folder):
    """Only radial networks with every switch closed between a bus and a branch."""
    content = json.loads((folder / table["file"]).read_text())["_object"]

    def rows(name):
        frame = json.loads(content[name]["_object"])
        every = [dict(zip(frame["columns"], row, strict=True)) for row in frame["data"]]
        return {i: r for i, r in zip(frame["index"], every, strict=True) if r.get("in_service", 1)}

    assert all(switch["closed"] and switch["et"] != "b" for switch in rows("switch").values())
    grid = Grid()
    grid.volts = {index: bus["vn_kv"] * 1000 / ROOT_3 for index, bus in rows("bus").items()}
    grid.names = {str(bus["name"]): index for index, bus in rows("bus").items()}
    for line in rows("line").values():
        km, count, ends = line["length_km"], line["parallel"], (line["from_bus"], line["to_bus"])
        series = grid.add(*ends, complex(line["r_ohm_per_km"], line["x_ohm_per_km"]) * km / count)
        siemens = 1j * np.pi * content["f_hz"] * line["c_nf_per_km"] * 1e-9 * km * count + 1e-30
        most = line["max_i_ka"] * 1000 * count * line["df"]
        grid.ratings.append(
            [
                ([series, grid.add(end, None, 1 / siemens)], [sign, 1], most)
                for end, sign in zip(ends, (1, -1), strict=True)
            ]
        )
    for index, trafo in rows("trafo").items():
        high, low, mva = trafo["vn_hv_kv"], trafo["vn_lv_kv"], trafo["sn_mva"]
        ratio, star = high / low, f"star {index}"
        if trafo["tap_changer_type"] == "Ratio":
            assert trafo["tap_side"] == "hv"
            ratio *= 1 + (trafo["tap_pos"] - trafo["tap_neutral"]) * trafo["tap_step_percent"] / 100
        grid.volts[star] = grid.volts[trafo["lv_bus"]]
        short, resistive = trafo["vk_percent"] / 100, trafo["vkr_percent"] / 100
        half = complex(resistive, np.sqrt(short**2 - resistive**2)) * low**2 / mva / 2
        iron, idle = trafo["pfe_kw"] / 1000, trafo["i0_percent"] / 100 * mva
        grid.add(star, None, low**2 / complex(iron + 1e-30, -np.sqrt(max(idle**2 - iron**2, 0))))
        grid.ratings.append(
            [
                (
                    [grid.add(trafo["hv_bus"], star, half, ratio)],
                    [1 / ratio],
                    mva / high * 1000 / ROOT_3,
                ),
                ([grid.add(star, trafo["lv_bus"], half)], [1], mva / low * 1000 / ROOT_3),
            ]
        )
    for name, sign in (("load", 1), ("sgen", -1), ("storage", 1)):
        for load in rows(name).values() if table.get("background", True) else []:
            kva = sign * 1000 * load["scaling"] * complex(load["p_mw"], load["q_mvar"])
            grid.loads.append((load["bus"], kva))
    (source,) = rows("ext_grid").values()
    grid.source, grid.source_pu = source["bus"], source["vm_pu"]
    return grid


def check_feeder(scenario, run, findings):
    """Returns the source's booked and metered power, and each member's base price."""
    table, steps = scenario.public["feeder"], run.steps
    grid = (_saved if "file" in table else _written)(table, scenario.folder)
    grid.source_pu = table.get("source_voltage_pu", grid.source_pu)
    order = list(grid.volts)

    def place(bus):
        return order.index(bus if bus in grid.volts else grid.names[str(bus)])

    background = np.zeros((steps, len(order)), dtype=complex)
    for bus, kva in grid.loads:
        background[:, place(bus)] += kva
    for load in _entries(table.get("loads", []), scenario.folder):
        kva = scenario.series(load["kw"]) + 1j * scenario.series(load.get("kvar", 0))
        background[:, place(load["bus"])] += kva[:steps]
    members = {}
    for name, member in table["members"].items():
        members[name] = np.zeros(len(order), dtype=complex)
        members[name][place(member["bus"])] = 1 + 1j * np.tan(
            np.arccos(member.get("power_factor", 1))
        )
    booked, metered = (
        background + sum(np.outer(net_kw[name], members[name]) for name in members)
        for net_kw in (run.booked_kw, run.metered_kw)
    )
    bus_rows, line_rows = (_rows(run.folder / "operator" / f"{n}.csv") for n in ("buses", "lines"))
    named = [place(bus) for bus in grid.names.values()]
    if [row["bus"] for row in bus_rows] != list(grid.names) * steps:
        findings.note("buses.csv has not a row for each bus and step")
    if len(line_rows) != len(grid.ratings) * steps:
        findings.note("lines.csv has not a row for each line and step")
    flows = {"": grid.solve(booked), "metered_": grid.solve(metered)}
    for prefix, (voltage, loading, _) in flows.items():
        stated = Columns(bus_rows)[f"{prefix}voltage_pu"].reshape(steps, -1)
        error = np.abs(stated - voltage[:, named]).max(axis=1)
        findings.at_most(f"buses.csv: {prefix}voltage_pu is off the power flow's", error, 0, 1e-6)
        stated = np.reshape([float(row[f"{prefix}loading"] or 0) for row in line_rows], (steps, -1))
        error = np.abs(stated - loading).max(axis=1)
        findings.at_most(f"lines.csv: {prefix}loading is off the power flow's", error, 0, 1e-4)
    limited = [bus for bus in named if bus != place(grid.source)]

    def excess(voltage, loading):
        """How far each planned limit is passed, in tolerances."""
        inside, voltage = table.get("margin_pu", 0), voltage[:, limited]
        high = voltage - table.get("max_voltage_pu", 9) + inside
        low = table.get("min_voltage_pu", -9) + inside - voltage
        over = loading - 1 + table.get("margin", 0)
        return (
            np.hstack([high, low, over * VOLTAGE_TOLERANCE_PU / LOADING_TOLERANCE])
            / VOLTAGE_TOLERANCE_PU
        )

    voltage, loading, source_kw = flows[""]
    passed = excess(voltage, loading)
    strategy = scenario.public.get("coordination", {}).get("strategy", "dmpc")
    if strategy not in ("none", "rules", "alone"):
        agreed = np.array([row["converged"] in ("True", "true", "1") for row in run.operator.rows])
        findings.at_most("a booking passes a feeder's limit", passed.max(axis=1) * agreed, 1, 0)
    if strategy == "alone" and "community" in scenario.public:
        # Each member pays the contract on its own meter, and no bus's price.
        contract = dict.fromkeys(members, read_supply(scenario, steps).buy)
        return source_kw, flows["metered_"][2], contract
    prices = np.zeros(booked.shape)
    prices[:, named] = Columns(bus_rows)["price"].reshape(steps, -1)
    member_prices = {name: np.zeros(steps) for name in members}
    directions = np.vstack([np.eye(len(order))[named], *members.values()])
    for step in range(steps):
        up, down = (grid.solve(booked[step] + sign * 0.01 * directions) for sign in (1, -1))
        near = passed[step] > -4
        effect = ((excess(*up[:2]) - excess(*down[:2])) / 0.02)[:, near]
        if not prices[step, place(grid.source)]:
            # With no price at the source, a rating that exports press on counts each kW alike.
            is_rating = (np.arange(len(near)) >= 2 * len(limited))[near]
            of_exports = is_rating & (effect.min(axis=0) < -effect.max(axis=0))
            behind = effect < effect.min(axis=0) / 2
            effect = np.where(of_exports, -1.0 * behind, effect)
        price = prices[step, place(grid.source)] * (up[2] - down[2]) / 0.02
        if near.any():
            price += (
                effect @ nnls(effect[: len(named)], prices[step, named] - price[: len(named)])[0]
            )
        findings.at_most(
            f"step {step}: bus prices are not the source's times its share, plus binding limits'",
            np.abs(price[: len(named)] - prices[step, named]).max(),
            0,
            1e-6 + 0.002 * np.abs(prices[step]).max(),
        )
        for name, fitted in zip(members, price[len(named) :], strict=True):
            unity = not members[name].imag.any()
            member_prices[name][step] = prices[step] @ members[name].real if unity else fitted
    return source_kw, flows["metered_"][2], member_prices
