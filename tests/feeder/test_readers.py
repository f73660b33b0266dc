import json

import numpy as np
import pytest

from gridaccord.errors import InputError
from gridaccord.feeder.network import MAX_BUSES
from tests.feeder.networks import (
    STREET,
    TOWN,
    background_flow,
    changed_town,
    pandapower_json,
    read_feeder,
)
from tests.helpers import ROOT, SHARED, needs_real_data

LINES = "from,to,r_ohm,x_ohm,max_kva\nmv,a,0.015,0.04,100\nb,a,0.05,0.02,80\na,c,0.03,0.01,\n"


def read_town(folder, tables=TOWN, **keys):
    return read_feeder(folder, {"file": "net.json", **keys}, {"net.json": pandapower_json(tables)})


def read_lines(folder, content):
    return read_feeder(folder, STREET | {"lines": {"file": "lines.csv"}}, {"lines.csv": content})


@needs_real_data
@pytest.mark.parametrize(
    "name", ["case33bw", "cigre_mv", "cigre_lv", "kerber_village", "simbench_lv_rural1"]
)
def test_published_networks_give_pandapowers_flow(tmp_path, name):
    folder = SHARED / "data" / "feeders"
    answer = json.loads((folder / "answers.json").read_text())[name]
    keys = {"file": str(folder / f"{name}.json"), "members": {"site": {"bus": 3}}}
    source_kw, voltage_pu, loading = background_flow(read_feeder(tmp_path, keys))
    assert len(voltage_pu) == answer["buses"]
    assert source_kw == pytest.approx(answer["source_kw"], rel=1e-5)
    assert voltage_pu.min() == pytest.approx(answer["min_voltage_pu"], abs=1e-5)
    assert voltage_pu.max() == pytest.approx(answer["max_voltage_pu"], abs=1e-5)
    worst = max(answer["max_line_loading"], answer["max_transformer_loading"] or 0)
    assert loading.max() == pytest.approx(worst, abs=1e-4)


def test_taps_switches_and_a_mesh_give_pandapowers_flow(tmp_path):
    """The figures are those of pandapower 3.5.6."""
    feeder = read_town(tmp_path)
    source_kw, voltage_pu, loading = background_flow(feeder)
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
    drawn_kva = read_town(tmp_path, background=False, loads=loads).background_kva(1, 2)
    assert drawn_kva.sum(axis=1).tolist() == [2 + 5j, 3 + 5j]


@pytest.mark.parametrize(("bus", "found"), [("c", "c"), (3, "c"), ("3", "3"), ("2", "b")])
def test_text_is_first_a_name_and_a_number_an_index(tmp_path, bus, found):
    feeder = read_town(tmp_path, changed_town("bus", 5, name="3"), members={"site": {"bus": bus}})
    assert feeder.members["site"].bus.name == found


def test_buses_that_share_a_name_go_by_their_index(tmp_path):
    feeder = read_town(tmp_path, changed_town("bus", 5, name="d"))
    assert [bus.name for bus in feeder.network.buses] == ["mv", "a", "b", "c", "4", "5"]


@pytest.mark.parametrize(
    ("table", "row", "cells", "said"),
    [
        ("gen", 0, {"bus": 3, "name": "chp"}, 'gen 0 ("chp"): not supported'),
        ("trafo3w", 0, {"hv_bus": 0}, "trafo3w 0: not supported"),
        ("ext_grid", 1, {"bus": 3, "vm_pu": 1}, "has 2 ext_grid elements in service"),
        ("line", 2, {"in_service": False}, "no path leads from the source, mv, to bus e; close"),
        ("line", 0, {"to_bus": 9}, "line 0: its to_bus is 9, but there is no such bus"),
        ("line", 0, {"from_bus": 0}, "joins buses of 20 and 0.4 kV"),
        ("line", 0, {"length_km": "0,3"}, "length_km must be a number, not 0,3"),
        ("line", 0, {"r_ohm_per_km": None}, "line 0: has no r_ohm_per_km"),
        ("load", 0, {"const_z_p_percent": 50}, "only constant power is supported"),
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
            assert np.isfinite(background_flow(feeder)[0])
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
    "content",
    [
        LINES,
        LINES.replace(",", ";").replace(".", ",").encode("utf-16"),
        "My street\n\n" + LINES.replace("from,to,r_ohm", " From , TO ,R (Ohm)") + ",,,,\n",
    ],
    ids=["plain", "spreadsheet", "typed"],
)
def test_a_file_of_lines_reads_as_the_same_lines_inline(tmp_path, content):
    inline = read_feeder(tmp_path / "inline", STREET)
    assert read_lines(tmp_path, content).fingerprint() == inline.fingerprint()


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0.05", "", "line 3: r_ohm is empty"),
        ("0.05", "-0.05", "line 3: r_ohm should be greater than or equal to 0"),
        (",80", ",eighty", "line 3: 'eighty' in column 'max_kva' is no number"),
        ("0.05", "0,05", "line 3: has more cells than the header has names"),
        ("b,a", "a,a", "line 3: to is the same bus as from"),
        ("max_kva", "max_kv", "line 1: has a column 'max_kv'; rename it to max_kva"),
        ("from", "start", "line 1: needs one column named 'from'"),
        ("x_ohm", "x", "has no column 'x_ohm'; give that name to one of"),
    ],
)
def test_a_bad_row_is_named_by_its_line(tmp_path, old, new, said):
    with pytest.raises(InputError) as caught:
        read_lines(tmp_path, LINES.replace(old, new))
    assert said in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"members": {"site": {"bus": "z"}}}, 'members.site.bus: the feeder has no bus "z"'),
        ({"members": {}}, "feeder.members: lacks site"),
        ({"members": {"sight": {"bus": "a"}}}, "is not in microgrids; did you mean site?"),
        ({"loads": [{"bus": "z", "kw": 1}]}, 'feeder.loads[0]: the feeder has no bus "z"'),
        ({"loads": [{"bus": "b", "kw": [1, 1, 5000, 1]}]}, "(5,000 kW at step 2) does not conv"),
        ({"source": "MV"}, 'feeder.source: no line ends at "MV"; did you mean mv?'),
        ({"file": "net.json"}, "feeder.lines: cannot go with file"),
        ({"lines": [*STREET["lines"], {"from": 1, "to": 2, "r_ohm": 1, "x_ohm": 0}]}, "buses 1, 2"),
        ({"lines": [{"form": "a", "to": "b", "r_ohm": 1, "x_ohm": 0}]}, "did you mean from?"),
        (
            {"lines": [{"from": n, "to": n + 1, "r_ohm": 1, "x_ohm": 0} for n in range(MAX_BUSES)]},
            "has 2,001 buses and 2,000 lines, over the limit of 2,000 buses",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_keys_are_named(tmp_path, keys, said):
    with pytest.raises(InputError) as caught:
        read_feeder(tmp_path, STREET | keys)
    assert said in str(caught.value)


def test_the_manual_states_the_size_limit():
    assert f"{MAX_BUSES:,} buses" in (ROOT / "docs" / "feeders.md").read_text("utf-8")
