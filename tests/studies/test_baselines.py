"""`compare` against rules, alone and hindsight, and a sweep over methods."""

import json
import re
import shutil

import pytest

from gridaccord import Scenario
from tests.helpers import ROOT, read_rows
from tests.made_up import words_of
from tests.studies.village import village


def costs(folder):
    return {row["variant"]: float(row["compared_cost"]) for row in read_rows(f"{folder}/runs.csv")}


def test_each_strategy_closes_its_share_of_the_gap(command, scenario, no_figures):
    assert command("compare", scenario, "--variants", "rules,dmpc,hindsight", "--out", "c") == 0
    cost = costs("c")
    share = (cost["rules"] - cost["dmpc"]) / (cost["rules"] - cost["hindsight"])
    assert 0.1 < share < 1
    assert [float(row["gap_closed"]) for row in read_rows("c/runs.csv")] == pytest.approx(
        [0, share, 1]
    )
    assert re.search(rf"dmpc +{cost['dmpc']:.2f} +{share:.1%}", command.out)


def test_on_a_feeder_it_shows_the_overload_and_names_who_pays_to_avoid_it(command, tmp_path):
    grid = {"max_import_kw": 100, "max_export_kw": 100}
    own = {"grid": grid, "critical_load": {"kw": 0}, "contract": {"buy": 0.3, "sell": 0.1}}
    tables = village() | {
        "tariff": {"settlement": "metered", "congestion_rent": "refunded", "pricing": "marginal"},
        "feeder": {
            **{"voltage_kv": 0.4, "source": "a"},
            "lines": [{"from": "a", "to": "b", "r_ohm": 0.001, "x_ohm": 0.001, "max_kva": 30}],
            "members": {"farm": {"bus": "b"}, "shop": {"bus": "b"}},
        },
        "microgrids": {
            "farm": own | {"pv": [{"name": "barn", "kw": [0, 60, 0, 0]}]},
            "shop": own | {"critical_load": {"kw": 10}},
        },
    }
    del tables["utility"]
    assert command("compare", Scenario.build(tables).save(tmp_path / "road"), "--out", "c") == 0
    rows = {row["variant"]: row for row in read_rows("c/runs.csv")}
    assert list(rows) == ["rules", "alone", "dmpc"]
    # 20 of the farm's 60 kWh do not fit. The price falls by what it would have earned, and the
    # rent on 30 kWh is shared: the farm earns 1.50 for 6.00, and the shop gains 1.00 + 1.50.
    for key, expected in {"overload_kvah": [20, 20, 0], "spilled_kwh": [0, 0, 20]}.items():
        assert [float(row[key]) for row in rows.values()] == pytest.approx(expected, abs=0.2)
    gains = re.search(r"Gain of dmpc.*\n.*\nfarm +(\S+).*\nshop +(\S+)", command.out).groups()
    assert list(map(float, gains)) == pytest.approx([-4.5, 2.5], abs=0.03)
    assert re.search(r"Paying more under dmpc than alone: farm \(\+4\.\d\d\)\.", command.out)
    words = words_of(tmp_path / "c/report.html")
    assert "Under rules and alone, shared limits were passed" in words
    assert all(title in words for title in ("Overload (kVAh)", "Spilled PV (kWh)", "Bills"))


def test_a_study_goes_on_with_the_variants_that_it_began_with(
    command, scenario, tmp_path, no_figures
):
    """The first release compared these four, and its study.json has no list of those asked for."""
    four = ["dmpc", "dda", "none", "dmpc_local"]
    command.interrupt_after_steps = 5
    assert command("compare", scenario, "--variants", *four, "--out", "c") == 130
    assert command("compare", scenario, "--out", "c") == 2
    assert "--variants was" in command.err
    file = tmp_path / "c/study.json"
    study = json.loads(file.read_text())
    del study["definition"]["variants"]
    file.write_text(json.dumps(study))
    assert command("compare", scenario, "--out", "c") == 0
    assert command.steps[0] == ("dda", 1)
    assert list(costs("c")) == four


def test_a_part_of_a_run_is_not_held_against_hindsight(command, scenario, no_figures):
    assert command("compare", scenario, "--steps", 1, "--out", "c") == 0
    assert "hindsight is left out" in command.out
    assert set(costs("c")) == {"dmpc", "dda", "none", "dmpc_local", "rules", "alone"}


def test_an_own_method_is_set_beside_ours(command, scenario, tmp_path, no_figures):
    shutil.copy(ROOT / "examples/own_method.py", tmp_path)
    methods = [
        "--key",
        "coordination.method",
        "--values",
        "admm",
        "own_method.py:DualDecomposition",
    ]
    assert command("sweep", scenario, *methods, "--steps", 1, "--out", "s") == 0
    ours, own = read_rows("s/runs.csv")
    assert (own["variant"], own["most_rounds"] != ours["most_rounds"]) == (
        "2_DualDecomposition",
        True,
    )
    cost, rounds = float(own["total_cost"]), own["most_rounds"]
    assert re.search(rf"DualDecomposition +{cost:.2f} +\S+ +{rounds} +\S+%", command.out)


def test_help_offers_no_flag_that_compare_refuses(command, capsys):
    for kind, offered in (("compare", False), ("ablate", True)):
        with pytest.raises(SystemExit):
            command(kind, "--help")
        assert ("--strategy" in capsys.readouterr().out) == offered
