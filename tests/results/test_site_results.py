"""Contracts, rent, limits on the meter and the feeder, held against hand calculations."""

import pytest

from gridaccord import InputError, Run
from gridaccord.launch.in_process import run_in_process
from gridaccord.report.savings import device_savings
from gridaccord.results.run import RunResults
from gridaccord.results.summary import write_summary
from gridaccord.view.closing import print_summary
from tests.helpers import ROOT
from tests.made_up import add_feeder, write_run
from tests.runs import from_file, write_site


def closing_words(folder, capsys):
    print_summary(Run.open(folder).summary, folder)
    return " ".join(capsys.readouterr().out.split())


def test_costs_include_contracts_and_are_net_of_refunds(tmp_path, capsys):
    write_run(
        tmp_path,
        tables={"tariff": {"congestion_rent": "refunded"}},
        operator={"metered_kw": 23, "metered_breach_kw": 2},
        bill={"congestion_rent": 1, "refund": 1},
        agent={"contract_cost": 2, "peak_cost": 0.5, "cost": 7.5, "co2_kg": 3},
        changes={("east", 0): {"congestion_rent": 2}, ("west", 0): {"congestion_rent": 0}},
    )
    run = Run.open(tmp_path)
    expected = {
        **{"total_cost": 52, "total_bill": 28, "contract_cost": 16, "peak_cost": 4, "co2_kg": 24},
        **{"congestion_rent": 8, "refund": 8, "social_cost": 8 + 16 + 28, "potential": 8 + 16 + 24},
        **{"peak_kw": 23, "metered_breach_kwh": 4, "ev_missed_kwh": 0, "overload_kvah": None},
    }
    assert {key: run.summary[key] for key in expected} == expected
    east = run.summary["microgrids"]["east"]
    assert (east["cost"], east["bill"], east["congestion_rent"]) == (26, 14, 5)
    assert run.months.loc["2024-06", ["cost", "bill", "peak_kw"]].tolist() == [52, 28, 23]
    shown = closing_words(tmp_path, capsys)
    for words in (
        "Total 52.00 28.00 16.00",
        "Peak charges are 4.00",
        "members paid 8.00 more because a limit moved prices. That is evened out",
        "The meter passed the utility's limits by up to 2.00 kW",
        "CO2 24.00 kg",
    ):
        assert words in shown


def test_what_one_member_sells_to_another_stays_within_the_fleet(tmp_path):
    nothing = {"generator_kw": 0, "shortfall_kw": 0, "import_kw": 0}
    seller = nothing | {"critical_kw": 2, "pv_kw": 10, "spilled_kw": 1, "export_kw": 7}
    buyer = nothing | {"critical_kw": 6, "import_kw": 5, "unserved_kw": 1}
    changes = {("east", 0): seller, ("west", 0): buyer}
    summary = Run.open(write_run(tmp_path, steps=1, changes=changes)).summary
    shares = [
        (entry["self_sufficiency"], entry["self_consumption"])
        for entry in (*summary["microgrids"].values(), summary)
    ]
    assert shares == [(1, pytest.approx(0.2)), (0, None), (7 / 8, pytest.approx(0.7))]


def test_what_an_old_run_did_not_record_is_unknown_and_not_zero():
    summary = Run.open(ROOT / "tests/formats/v1/run").summary
    assert [summary[key] for key in ("congestion_rent", "metered_breach_kwh", "co2_kg")] == [
        None
    ] * 3
    assert [summary[key] for key in ("contract_cost", "refund", "ev_missed_kwh")] == [0] * 3


@pytest.mark.parametrize(
    "world",
    [
        {"agent": {"contract_cost": 1}},
        {"bill": {"refund": 1}},
        {"operator": {"congestion_price": 0.1}},
        {"tables": {"community": {"buy": 0.3}}},
        {"tables": {"outage": [{"start": "2024-06-03T00:00:00"}]}},
    ],
)
def test_no_saving_is_estimated_where_the_price_rule_is_not_the_whole_bill(tmp_path, world):
    assert device_savings(RunResults.open(write_run(tmp_path, **world))) is None


def test_the_ban_on_exports_is_priced_at_what_lifting_it_saves(tmp_path):
    site = {"critical_load": {"kw": 2}, "pv": [{"name": "roof", "kw": [0, 12, 7]}]}
    scenario = write_site(tmp_path / "site", [0.2, 0.3, 0.1], site)
    banned = Run.open(run_in_process(scenario, {"utility.min_kw": 0}, out=tmp_path / "banned"))
    free = Run.open(run_in_process(scenario, out=tmp_path / "free"))
    lost = banned.summary["total_cost"] - free.summary["total_cost"]
    assert lost == pytest.approx(0.8 * (10 * 0.3 + 5 * 0.1), abs=0.05)
    ban = banned.summary["export_ban"]
    assert (ban["steps"], ban["spilled_kwh"]) == (2, pytest.approx(15, abs=0.2))
    assert ban["value"] == pytest.approx(lost, abs=0.05)
    (note,) = banned.notes
    assert note.startswith("utility.min_kw = 0 stopped all export in 2 steps")
    assert free.notes == []


def test_abandoned_surplus_is_priced_at_what_the_meter_would_save(tmp_path, capsys):
    site = {"critical_load": {"kw": 4}, "pv": [{"name": "roof", **from_file("pv")}]}
    series = {"pv": [3, 9], "pv_da": [1, 1]}
    scenario = write_site(tmp_path / "site", [0.2, 0.5], site, series)
    scheduled = Run.open(run_in_process(scenario, out=tmp_path / "scheduled"))
    change = {"tariff.settlement": "metered"}
    metered = Run.open(run_in_process(scenario, change, out=tmp_path / "metered"))
    lost = scheduled.summary["total_cost"] - metered.summary["total_cost"]
    assert lost > 3
    assert scheduled.summary["abandoned_surplus"]["value"] == pytest.approx(lost, abs=1e-3)
    shown = closing_words(scheduled.folder, capsys)
    assert f"worth {lost:.2f}" in shown
    assert 'tariff.settlement = "metered"' in shown
    assert metered.notes == []


@pytest.fixture
def feeder_run(tmp_path):
    return add_feeder(write_run(tmp_path), [0.9, 1.2, 1.1, 1.002], [0.94, 1, 1.0502, 1.07])


def test_overloads_and_voltage_excursions_are_those_on_the_meter(feeder_run):
    run = Run.open(feeder_run)
    summary = run.summary
    assert summary["overload_kvah"] == pytest.approx(0.5 * 200 * (0.2 + 0.1 + 0.002))
    extremes = [summary[k] for k in ("worst_loading", "lowest_voltage_pu", "highest_voltage_pu")]
    assert extremes == [1.2, 0.94, 1.07]
    (overload,) = summary["overloads"]
    assert (overload["line"], overload["step"], overload["steps"]) == (
        "transformer grid to hub",
        1,
        2,
    )
    assert (overload["worst_kva"], overload["kvah"]) == pytest.approx((40, 30))
    # The source stands at 1.06, and has no limit.
    excursions = {spell["step"]: spell["worst_pu"] for spell in summary["voltage_excursions"]}
    assert excursions == pytest.approx({0: -0.01, 3: 0.02})
    assert "overloaded by up to 40.00 kVA: transformer grid to hub" in run.problems[0]
    assert run.buses.groupby("bus")["metered_voltage_pu"].max()["<b>$end^$"] == 1.07
    assert run.lines["metered_loading"].isna().tolist() == [False, True] * 4


@pytest.mark.parametrize(
    ("name", "old", "new", "complaint"),
    [
        ("buses", "2,hub", "2,other", "line 9: bus is 'other' where hub is due"),
        ("buses", ",0.94", ",", "line 4: metered_voltage_pu is '', which is no number"),
        ("buses", "1.07\n", "1.0", "has 3 steps, but steps.csv has 4"),
        ("lines", ",1.2", ",", "line 4: metered_loading is empty"),
    ],
)
def test_a_feeders_damaged_tables_are_refused(feeder_run, name, old, new, complaint):
    file = feeder_run / f"operator/{name}.csv"
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"{name}.csv: {complaint}"):
        write_summary([feeder_run])


def test_frames_that_a_run_lacks_say_how_to_get_them(tmp_path):
    run = Run.open(write_run(tmp_path))
    for get, advice in [
        (lambda: run.trace, "--trace"),
        (lambda: run.plans("east"), "--trace"),
        (lambda: run.buses, r"no \[feeder\]"),
        (lambda: run.figure("prices", week="June"), "write it like"),
    ]:
        with pytest.raises(InputError, match=advice):
            get()
