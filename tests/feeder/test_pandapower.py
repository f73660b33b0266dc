import json

import numpy as np
import pytest

from gridaccord.errors import InputError
from tests.feeder.networks import (
    TOWN,
    VARIANTS,
    balanced_flow,
    changed_town,
    data_frame,
    pandapower_json,
    read_feeder,
)
from tests.helpers import SHARED, needs_real_data

PANDAPOWER = {
    "shunt": (267.3909, 1.0053124),
    "gen": (233.3214, 1.02),
    "voltage-dependent": (265.9242, 0.9968012),
    "asymmetric": (301.0699, 0.9732765),
    "no tap_neutral": (267.9525, 0.9794151),
    "constant power": (266.1938, 0.9966619),
    "pi model": (266.1939, 0.9966651),
    "warm lines": (267.3374, 0.9871632),
}
"""The source's kW, and the voltage at bus e."""


def read_town(folder, tables=TOWN, extras={}, **keys):  # noqa: B006
    content = pandapower_json(tables, **extras)
    return read_feeder(folder, {"file": "net.json", **keys}, {"net.json": content})


@needs_real_data
@pytest.mark.parametrize(
    "name", ["case33bw", "cigre_mv", "cigre_lv", "kerber_village", "simbench_lv_rural1"]
)
def test_published_networks_give_pandapowers_flow(tmp_path, name):
    folder = SHARED / "data" / "feeders"
    answer = json.loads((folder / "answers.json").read_text())[name]
    keys = {"file": str(folder / f"{name}.json"), "members": {"site": {"bus": 3}}}
    source_kw, voltage_pu, loading = balanced_flow(read_feeder(tmp_path, keys))
    assert len(voltage_pu) == answer["buses"]
    assert source_kw == pytest.approx(answer["source_kw"], rel=1e-5)
    assert voltage_pu.min() == pytest.approx(answer["min_voltage_pu"], abs=1e-5)
    assert voltage_pu.max() == pytest.approx(answer["max_voltage_pu"], abs=1e-5)
    worst = max(answer["max_line_loading"], answer["max_transformer_loading"] or 0)
    assert loading.max() == pytest.approx(worst, abs=1e-4)


def test_taps_switches_and_a_mesh_give_pandapowers_flow(tmp_path):
    """The figures are those of pandapower 3.5.6."""
    feeder = read_town(tmp_path)
    source_kw, voltage_pu, loading = balanced_flow(feeder)
    assert source_kw == pytest.approx(266.1938, abs=1e-3)
    assert voltage_pu == pytest.approx(
        [1.02, 1.029607, 1.029607, 1.032781, 1.056817, 0.996662], abs=1e-6
    )
    assert loading == pytest.approx([0.17795, 0.48202, 0.54993, 2e-05, 0.44639, 0.39008], abs=1e-5)
    assert feeder.notes == ("out of service, and left out: line 4",)
    topology = feeder.topology()
    assert topology["switches"] == [{"from": "a", "to": "b"}]
    assert [line["to"] for line in topology["lines"] if line["open"]] == ["a"]


def test_the_files_background_can_be_left_out_and_added_to(tmp_path):
    loads = [{"bus": "c", "kw": [1, 2, 3, 4], "kvar": 5}]
    (load,) = read_town(tmp_path, background=False, loads=loads).loads
    assert (load.bus.name, load.kw.tolist(), load.kvar.tolist()) == ("c", [1, 2, 3, 4], [5])


@pytest.mark.parametrize(("bus", "found"), [("c", "c"), (3, "c"), ("3", "3"), ("2", "b")])
def test_text_is_first_a_name_and_a_number_an_index(tmp_path, bus, found):
    feeder = read_town(tmp_path, changed_town("bus", 5, name="3"), members={"site": {"bus": bus}})
    assert feeder.members["site"].bus.name == found
    assert any('3 is the index of the bus named "c"' in note for note in feeder.notes) == (bus == 3)


@pytest.mark.parametrize("bus", ["101", 101, "101.0"])
def test_a_whole_number_stays_whole_as_a_name(tmp_path, bus):
    feeder = read_town(tmp_path, changed_town("bus", 5, name=101.0), members={"site": {"bus": bus}})
    assert feeder.members["site"].bus.name == "101"


def test_buses_that_share_a_name_go_by_their_index(tmp_path):
    feeder = read_town(tmp_path, changed_town("bus", 5, name="d"))
    assert [bus.name for bus in feeder.network.buses] == ["mv", "a", "b", "c", "4", "5"]


@pytest.mark.parametrize(
    ("table", "row", "cells", "said"),
    [
        ("ward", 0, {"bus": 3, "name": "rest"}, 'ward 0 ("rest"): not supported'),
        ("trafo3w", 0, {"hv_bus": 0}, "trafo3w 0: not supported"),
        ("ext_grid", 1, {"bus": 3, "vm_pu": 1}, "sources at the buses mv, c feed the same lines"),
        ("ext_grid", 0, {"in_service": False}, "has no ext_grid in service"),
        ("line", 0, {"to_bus": 9}, "line 0: its to_bus is 9, but there is no such bus"),
        ("line", 0, {"from_bus": 0}, "joins buses of 20 and 0.4 kV"),
        ("line", 0, {"length_km": "0,3"}, "length_km must be a number, not 0,3"),
        ("line", 0, {"r_ohm_per_km": None}, "line 0: has no r_ohm_per_km"),
        ("trafo", 0, {"tap_dependent_impedance": True}, "set tap_dependent_impedance to False"),
        ("load", 0, {"p_mw": 80}, "does not converge; check the units"),
        ("switch", 0, {"z_ohm": 0.1}, "z_ohm is not supported"),
        ("switch", 0, {"et": "x"}, "switch 0: its et must be"),
        ("trafo", 0, {"tap_changer_type": "Ideal"}, "of type Ideal on side hv is not supported"),
        ("trafo", 0, {"tap_dependency_table": True}, "taps from a table are not supported"),
        ("trafo", 0, {"vkr_percent": 7}, "vkr_percent must lie between 0 and vk_percent"),
    ],
)
def test_what_cannot_be_modelled_is_refused(tmp_path, table, row, cells, said):
    with pytest.raises(InputError) as caught:
        read_town(tmp_path, changed_town(table, row, **cells))
    assert said in str(caught.value)
    assert "scenario.toml: feeder" in str(caught.value)


def test_any_damaged_cell_is_read_or_refused(tmp_path):
    dice, refused = np.random.default_rng(1), 0
    junk = [None, "", "x", -1, 0, 1e300, 1e-300, True, [], {"a": 1}, 2.5]
    for trial in range(150):
        table = str(dice.choice(list(TOWN)))
        row = dice.integers(len(TOWN[table]))
        cell = {str(dice.choice(list(TOWN[table][row]))): junk[dice.integers(len(junk))]}
        try:
            feeder = read_town(tmp_path / str(trial), changed_town(table, row, **cell))
        except InputError:
            refused += 1
        else:
            assert np.isfinite(balanced_flow(feeder)[0])
    assert 50 < refused < 140


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (pandapower_json(TOWN)[:500], "is not valid JSON"),
        ("[1]", "holds no pandapower network"),
        (b"\x80\x04\x95", "is not JSON text"),
        (pandapower_json(TOWN).replace("columns", "rows", 1), "its table bus is damaged"),
    ],
    ids=["cut", "other", "pickle", "table"],
)
def test_a_file_of_another_kind_is_refused(tmp_path, content, said):
    with pytest.raises(InputError, match=f"{said}.*save it again with pandapower.to_json"):
        read_feeder(tmp_path, {"file": "net.json"}, {"net.json": content})


@pytest.mark.parametrize(
    ("file", "content", "said"),
    [
        ("net.json", pandapower_json(TOWN, version="1.6"), r"pandapower 1.x; .*from_json\(FILE"),
        ("net.json", '{"bus": {}, "version": 1.4}', "is from pandapower 1.x"),
        ("net.json", '{"data": {"node": []}}', "is power-grid-model's JSON, .* from_node"),
        ("net.xlsx", b"PK\x03\x04\xff", r"is a workbook. For pandapower's, .*from_excel\(FILE"),
        (
            "net.json",
            pandapower_json(VARIANTS["gen"][0], user_pf_options={"enforce_q_lims": True}),
            "q_lims is n",
        ),
    ],
    ids=["1.x", "bare 1.x", "power-grid-model", "xlsx", "option"],
)
def test_another_format_is_named_with_a_remedy(tmp_path, file, content, said):
    with pytest.raises(InputError, match=said):
        read_feeder(tmp_path, {"file": file}, {file: content})


@pytest.mark.parametrize("case", VARIANTS)
def test_other_elements_and_saved_options_give_pandapowers_flow(tmp_path, case):
    """The figures are those of pandapower 3.5.6."""
    tables, options = VARIANTS[case]
    source_kw, voltage_pu, _ = balanced_flow(
        read_town(tmp_path, tables, {"user_pf_options": options})
    )
    assert source_kw == pytest.approx(PANDAPOWER[case][0], abs=1e-3)
    assert voltage_pu[-1] == pytest.approx(PANDAPOWER[case][1], abs=1e-6)


def test_an_option_that_is_not_followed_is_noted(tmp_path):
    feeder = read_town(tmp_path, extras={"user_pf_options": {"enforce_q_lims": True}})
    assert "of its user_pf_options, not used: enforce_q_lims" in feeder.notes


def test_what_the_members_source_does_not_feed_is_left_out(tmp_path):
    tables = changed_town("line", 2, in_service=False)
    tables["bus"] += [{"name": "f", "vn_kv": 0.4}, {"name": "spare", "vn_kv": 0.4}]
    tables["line"][3] |= {"to_bus": 6}
    tables["switch"].pop()
    tables["ext_grid"].append({"bus": 6, "vm_pu": 1})
    town = read_town(tmp_path / "town", tables)
    assert town.notes[-1] == "not fed from mv, and left out: the buses e, f, spare"
    assert sorted(load.kw[0] for load in town.loads) == [-40, 200]
    for name, keys in {"found": {}, "chosen": {"source": "f"}}.items():
        other = read_town(tmp_path / name, tables, members={"site": {"bus": "e"}}, **keys)
        assert [bus.name for bus in other.network.buses] == ["e", "f"]
        assert 96 < balanced_flow(other)[0] < 98
    with pytest.raises(InputError, match="site: no path leads from the source, f, to bus b"):
        read_town(tmp_path / "far", tables, source="f")
    with pytest.raises(InputError, match='source: bus a has no source; use one of "mv", "f"'):
        read_town(tmp_path / "none", tables, source="a")


@pytest.mark.parametrize("name", ["barn", 0])
def test_a_member_takes_a_loads_place(tmp_path, name):
    tables = changed_town("load", 0, name="barn", q_mvar=0)
    feeder = read_town(tmp_path, tables, members={"site": {"load": name}})
    as_saved = balanced_flow(read_town(tmp_path / "saved", tables))
    assert balanced_flow(feeder, 96)[1] == pytest.approx(as_saved[1], abs=1e-9)


@pytest.mark.parametrize(("day", "is_moved"), [("03.06.2024", False), ("06.06.2016", True)])
def test_simbenchs_profiles_give_each_step_its_mean(tmp_path, day, is_moved):
    """The run is on Monday 3 June 2024, and 6 June 2016 is the nearest Monday of that year."""
    times = [f"{day} {half // 2:02}:{30 * (half % 2):02}" for half in range(20)]
    profiles = {
        "load": [{"time": t, "H0_pload": n / 10, "H0_qload": 0.5} for n, t in enumerate(times)],
        "renewables": [{"time": t, "PV1": float(n >= 6)} for n, t in enumerate(times)],
    }
    tables = changed_town("load", 1, profile="H0")
    tables["sgen"][0]["profile"] = "PV1"
    extras = {"profiles": {name: data_frame(rows) for name, rows in profiles.items()}}
    feeder = read_town(tmp_path, tables, extras)
    steady, home, pv = feeder.loads
    assert steady.kw == [96]
    assert home.kw == pytest.approx([10, 50, 90, 130])
    assert home.kvar == pytest.approx([25] * 4)
    assert pv.kw == pytest.approx([0, 0, 0, -40])
    assert 96 + 50 < balanced_flow(feeder, step=1)[0] < 1.1 * (96 + 50)
    assert any("nearest like weekday" in note for note in feeder.notes) == is_moved
    assert "holds none" in read_town(tmp_path / "bare", tables).notes[0]
