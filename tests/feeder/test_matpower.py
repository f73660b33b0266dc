import math

import numpy as np
import pytest

from gridaccord.errors import InputError
from tests.feeder.networks import balanced_flow, read_feeder

# Made up, in kVA and ohms, with a capacitor, a generator that holds its voltage and a tap.
CASE = """function mpc = lane
%LANE  It's 50% made up; mpc.bus = [1];
mpc.version = '2';
mpc.baseMVA = 20/2;
mpc.bus = [ % kVA
  1  3    0  0  0  0    1 1 0 11 1 1.1 0.9;
  2  1  400  0  0  0.2  1 1 0 11 1 1.1 0.9
  7, 2, 300, 0, 0, 0, ...
     1, 1, 0, 11, 1, 1.1, 0.9;
  8  1  5e2  0  0  0    1 1 0 11 1 1.1 0.9;
  9  4  100  0  0  0    1 1 0 11 1 1.1 0.9;
];
mpc.gen = [1 0 0 Inf -Inf 1.02 100 1 10 0; 7 0.25 0 1 -1 1.01 100 1 1 0];
mpc.branch = [
  1 2 1.2 2.4 0.001 2 0 0 0    0  1 -360 360;
  2 7 1.8 1.5 0     0 0 0 0    0  1 -360 360;
  2 8 0.6 3.0 0     1 0 0 0.98 30 1 -360 360;
  7 8 1.0 1.0 0     0 0 0 0    0  0 -360 360;
];
mpc.gencost = [2 0 0 3 0 20 0];
mpc.bus_name = {'a%'; 'b]'};
%{
delete everything
%}
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV, ZONE, VMAX, VMIN] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X, BR_B] = idx_brch;
Vbase = mpc.bus(1, BASE_KV) * 1e3;
Sbase = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
pf = 0.9;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""


def read_case(folder, content=CASE, place={"bus": 8}):  # noqa: B006
    return read_feeder(folder, {"file": "lane.m", "members": {"site": place}}, {"lane.m": content})


@pytest.mark.parametrize(
    "content",
    [
        CASE,
        CASE.replace("\n", "\r\n").encode("utf-16"),
        b"% Malm\xf6\n" + CASE.encode(),
        CASE + "return\nmpc = 0",
    ],
    ids=["plain", "windows", "code page", "return"],
)
def test_a_case_gives_pypowers_flow_after_its_conversions(tmp_path, content):
    """The figures are those of PYPOWER 5.1.21."""
    feeder = read_case(tmp_path, content)
    source_kw, voltage_pu, _ = balanced_flow(feeder)
    assert source_kw == pytest.approx(838.1271, abs=1e-3)
    assert voltage_pu == pytest.approx([1.02, 1.0094121, 1.01, 1.0224982], abs=1e-6)
    assert [(each.kind, each.rating_kva[0]) for each in feeder.network.branches] == [
        ("line", 2000),
        ("line", math.inf),
        ("transformer", 1000),
    ]


def test_a_load_goes_by_its_bus(tmp_path):
    feeder = read_case(tmp_path, place={"load": 8})
    assert feeder.members["site"].bus.name == "8"
    assert [load.kw[0] for load in feeder.loads] == pytest.approx([360, 270, -250])


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            "pf = 0.9;",
            "pf = 0.9; system('touch ran');",
            "line 32: \"system('')\" is neither a table",
        ),
        ("* pf;", "* pf * 2;", "line 34: 'mpc.bus(:, PD) = mpc.bus(:, PD) * pf * 2' is neither"),
        ("mpc = lane", "[baseMVA, bus] = lane", "line 1: 'function [baseMVA, bus] = lane' is"),
        ("Sbase = mpc.baseMVA * 1e6;", "", "line 30: Sbase is used before it is set"),
        ("pf = 0.9", "pf = 9", "line 33: this has no value"),
        ("5e2", "rand(1)", "line 10: 'rand(1)' is no number"),
        ("5e2", "NaN", "line 10: has a number that is not finite"),
        ("5e2  0", "5e2", "line 10: has 12 numbers, not 13"),
        ("  2 7 1.8", "  2 6 1.8", "line 16: there is no bus 6"),
        ("1.8 1.5", "0 0", "line 16: a branch needs two buses, an impedance"),
        ("  8  1  5e2", "  2  1  5e2", "line 10: a bus needs a number of its own"),
        ("  1  3 ", "  1  1 ", "has no generator in service at a bus of type 3"),
        ("mpc.gen =", "mpc.gens =", "has no mpc.gen"),
    ],
)
def test_anything_else_is_refused_by_its_line(tmp_path, old, new, said):
    with pytest.raises(InputError) as caught:
        read_case(tmp_path, CASE.replace(old, new))
    assert said in str(caught.value)


def test_any_damaged_case_is_read_or_refused(tmp_path):
    dice, refused = np.random.default_rng(0), 0
    for trial in range(120):
        at, junk = dice.integers(len(CASE)), dice.choice([*"[];%'{-0\n", "e99", "/0", ""])
        try:
            feeder = read_case(tmp_path / str(trial), CASE[:at] + junk + CASE[at + 1 :])
        except InputError:
            refused += 1
        else:
            assert np.isfinite(balanced_flow(feeder)[0])
    assert 40 < refused < 115
