"""Lines and loads in scenario.toml or in tables, and the limits on any network."""

import io

import openpyxl
import pytest

from gridaccord.errors import InputError
from gridaccord.feeder.network import MOST
from tests.feeder.networks import STREET, pandapower_json, read_feeder
from tests.helpers import ROOT

LINES = "from,to,r_ohm,x_ohm,max_kva\nmv,a,0.015,0.04,100\nb,a,0.05,0.02,80\na,c,0.03,0.01,\n"


def read_lines(folder, content):
    return read_feeder(folder, STREET | {"lines": {"file": "lines.csv"}}, {"lines.csv": content})


@pytest.mark.parametrize(
    "content",
    [
        LINES,
        LINES.replace(",", ";").replace(".", ",").encode("utf-16"),
        "My street\n\n" + LINES.replace("from,to,r_ohm", " From , TO ,R (Ohm)") + ",,,,\n",
        "from,to,r_ohm [mΩ],x_ohm,max_kva (MVA)\nmv,a,15,0.04,0.1\nb,a,50,0.02,0.08\na,c,30,0.01,",
    ],
    ids=["plain", "spreadsheet", "typed", "other units"],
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
        ("r_ohm", "r_ohm (Ohm/km)", "line 1: column 'r_ohm (Ohm/km)' is in 'Ohm/km'; convert"),
        ("max_kva", "max_kva [A]", "is in 'A'; convert it to kva"),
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
        ({"members": {"site": {}}}, "members.site.bus: is missing"),
        ({"members": {"site": {"bus": "a", "load": 1}}}, "bus: cannot go with load"),
        (
            {"members": {"site": {"load": "x"}}},
            'has no load "x" in service; give the member\'s bus',
        ),
        ({"members": {"site": {"bus": "a", "phase": "b"}}}, "phase: needs an OpenDSS circuit"),
        ({"members": {}}, "feeder.members: lacks site"),
        ({"members": {"sight": {"bus": "a"}}}, "is not in microgrids; did you mean site?"),
        ({"loads": [{"bus": "z", "kw": 1}]}, 'feeder.loads[0]: the feeder has no bus "z"'),
        ({"loads": [{"bus": "b", "kw": [1, 1, 5000, 1]}]}, "(5,000 kW at step 2) does not conv"),
        ({"loads": {"file": "d.csv", "encoding": "x"}}, "loads.encoding: 'x' is no text encoding"),
        ({"source": "MV"}, 'feeder.source: no line ends at "MV"; did you mean mv?'),
        ({"file": "net.json"}, "feeder.lines: cannot go with file"),
        ({"lines": [*STREET["lines"], {"from": 1, "to": 2, "r_ohm": 1, "x_ohm": 0}]}, "buses 1, 2"),
        ({"lines": [{"form": "a", "to": "b", "r_ohm": 1, "x_ohm": 0}]}, "did you mean from?"),
        (
            {
                "lines": [
                    {"from": n, "to": n + 1, "r_ohm": 1, "x_ohm": 0} for n in range(MOST["buses"])
                ]
            },
            "has 10,001 buses, over the limit of 10,000",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_keys_are_named(tmp_path, keys, said):
    with pytest.raises(InputError) as caught:
        read_feeder(tmp_path, STREET | keys)
    assert said in str(caught.value)


def test_a_unit_in_a_loads_header_is_converted(tmp_path):
    keys, table = STREET | {"loads": {"file": "d.csv"}}, "bus,kw (MW),kvar (peak)\nb,0.02,3\n"
    feeder = read_feeder(tmp_path, keys, {"d.csv": table})
    assert (feeder.loads[0].kw, feeder.loads[0].kvar) == (20, 3)
    assert feeder.notes == ("d.csv: column 'kvar (peak)' is read in kvar",)


def test_an_error_cell_does_not_remove_a_rating(tmp_path):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in [["from", "to", "r_ohm", "x_ohm", "max_kva"], ["mv", "b", 0.1, 0.1, "#REF!"]]:
        book.active.append(row)
    book.save(content)
    with pytest.raises(InputError, match=r"line 2: .*#REF!"):
        read_feeder(
            tmp_path, STREET | {"lines": {"file": "l.xlsx"}}, {"l.xlsx": content.getvalue()}
        )


@pytest.mark.parametrize(
    ("kind", "file", "content"),
    [
        ("lines", "l.csv", "from,to,r_ohm,x_ohm\n" + "a,a,bad,0\n" * 9),
        ("buses", "n.json", pandapower_json({"bus": [{}] * 9})),
        ("loads", "n.json", pandapower_json({"load": [{}] * 5, "sgen": [{}] * 4})),
        ("switches", "n.json", pandapower_json({"switch": [{}] * 9})),
        ("lines", "n.m", "mpc.branch = [" + "bad;" * 9 + "]"),
        ("loads", "n.dss", "New Load.x bad=1\n" * 9),
    ],
    ids=lambda value: value[:8],
)
def test_a_network_is_counted_before_it_is_built(tmp_path, monkeypatch, kind, file, content):
    """Every row is faulty, so any later check would complain of that."""
    monkeypatch.setitem(MOST, kind, 8)
    keys = STREET | {"lines": {"file": file}} if file == "l.csv" else {"file": file}
    with pytest.raises(InputError, match=f"has 9 {kind}, over the limit of 8; keep only"):
        read_feeder(tmp_path, keys, {file: content})


def test_check_says_where_members_are_and_how_the_background_alone_fares(tmp_path):
    """48 kW behind 0.065 + 0.06j ohms leave 0.980 pu, and are 49 kVA at nominal voltage."""
    feeder = read_feeder(tmp_path, STREET | {"loads": [{"bus": "b", "kw": [0, 48, 0, 0]}]})
    assert feeder.describe()[2:] == [
        "background: 1 load, 0 to 48.97 kW at the source",
        "background alone: voltage from 0.980 pu (bus b) to 1.000 pu (bus a); "
        "loading up to 61% (line b to a)",
        "site is at bus b (0.4 kV)",
    ]


def test_the_manual_states_the_size_limits():
    manual = " ".join((ROOT / "docs" / "feeders.md").read_text("utf-8").split())
    assert all(f"{most:,} {kind}" in manual for kind, most in MOST.items())
