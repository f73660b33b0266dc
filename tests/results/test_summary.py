"""summary.json from whole, partial, gathered and damaged run folders."""

import io
import json
import random
import shutil
import sys

import pytest

from gridaccord.errors import InputError
from gridaccord.report.savings import device_savings
from gridaccord.results import verdict
from gridaccord.results.run import RunResults
from gridaccord.results.summary import write_summary
from gridaccord.view.closing import print_summary
from tests.made_up import drop_lines, write_run

TROUBLE = {
    ("operator", 1): {"converged": 0, "equilibrium": 0, "rounds": 400},
    ("operator", 2): {"equilibrium": 0, "breach_kw": -6, "utility_kw": 30},
    ("east", 1): {"unserved_kw": 4, "regret": 2, "window_cost": 50},
    ("east", 2): {"unserved_kw": 10, "reserve_miss_kw": 1},
    ("west", 3): {"battery_deficit_kwh": 2.5, "absent": 1, "curtailed_kw": 3},
}


def test_totals_are_those_worked_out_by_hand(tmp_path):
    summary = write_summary([write_run(tmp_path)])
    assert json.loads((tmp_path / "summary.json").read_text()) == summary
    expected = {
        **{"steps": 4, "planned_steps": 4, "complete": True, "cost_basis": "settled"},
        **{"total_cost": 44, "total_bill": 36, "scheduled_cost": 32, "utility_cost": 20},
        **{"social_cost": 8 + 28, "potential": 8 + 24, "fast_kwh": 8, "fast_cost": 12},
        **{"peak_kw": 24, "scheduled_peak_kw": 20, "utility_kwh": 40, "unserved_kwh": 0},
        **{"unconverged_steps": 0, "median_rounds": 3, "private": True, "solver_gap": None},
    }
    assert {key: summary[key] for key in expected} == expected
    east = summary["microgrids"]["east"]
    assert (east["cost"], east["import_kwh"], east["generator_kwh"]) == (22, 20, 16)
    assert verdict.problems(summary) == verdict.caveats(summary) == []


def test_every_kind_of_trouble_is_listed_by_microgrid_and_time(tmp_path, capsys):
    summary = write_summary([write_run(tmp_path, changes=TROUBLE)])
    assert (summary["unconverged_steps"], summary["unconverged_at"]) == (1, [1])
    assert summary["no_equilibrium_at"] == [1, 2]
    assert summary["unserved"] == [
        {
            **{"microgrid": "east", "step": 1, "steps": 2, "worst_kw": 10, "kwh": 7},
            **{"start": "2024-06-03T00:30:00+02:00", "end": "2024-06-03T01:30:00+02:00"},
        }
    ]
    assert [spell["worst_kw"] for spell in summary["breaches"]] == [-6]
    assert [spell["worst_kwh"] for spell in summary["battery_deficits"]] == [2.5]
    assert [(spell["microgrid"], spell["step"]) for spell in summary["absences"]] == [("west", 3)]
    assert summary["curtailed_kwh"] == 1.5
    assert summary["worst_regret_share"] == pytest.approx(2 / 50)
    assert summary["mean_regret_share"] == pytest.approx(2.07 / 750)
    print_summary(summary, tmp_path)
    shown = " ".join(capsys.readouterr().out.split())
    assert "Every window" not in shown
    for words in (
        "NEEDS ATTENTION",
        "7.00 kWh of load went unserved: east from 2024-06-03 00:30 for 2 steps",
        "No equilibrium was reached in 2 of 4 steps (1 unconverged)",
        "No equilibrium at step 2",
        "Unconverged at step 1",
        "limits were breached by up to 6.00 kW",
        "reserve was missed by up to 1.00 kW",
        "2.50 kWh below",
        "last plan: west",
    ):
        assert words in shown


def test_the_closing_table_suits_an_ascii_terminal_and_a_large_fleet(tmp_path, monkeypatch):
    names = ["[red]é", *(f"mg{number}" for number in range(29))]
    changes = TROUBLE | {("[red]é", 0): {"cost": 105.5}}
    summary = write_summary([write_run(tmp_path, names, changes=changes)])
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "ascii"))
    print_summary(summary, tmp_path / "[b]")
    shown = " ".join(stream.buffer.getvalue().decode().split())
    for words in (r"[red]\xe9| 122.00", "20 others| 440.00", "Total | 760.00", "xi tests", "[b]"):
        assert words in shown


def test_central_is_marked_as_not_private_with_its_gap(tmp_path):
    changes = {("operator", 1): {"solver_gap": 0.002}, ("operator", 2): {"solver_gap": 0.001}}
    summary = write_summary([write_run(tmp_path, method="central", changes=changes)])
    assert (summary["private"], summary["solver_gap"]) == (False, 0.002)
    assert "not private" in verdict.caveats(summary)[0]


def test_the_saving_is_the_avoided_bill_less_the_running_cost(tmp_path):
    # Without 2 × 8 kW of generators the base price is 0.66, so 18 kW and a shortfall of 2 kW cost
    # 9.108 a step, against 4.5 + 1. Lost load is no cost of running a device.
    changes = {("east", 0): {"unserved_kw": 2, "device_cost": 101}}
    run = RunResults.open(write_run(tmp_path, changes=changes))
    assert device_savings(run) == pytest.approx({"east": 4 * 3.608, "west": 4 * 3.608})


def test_gathered_folders_give_the_same_file_in_any_order(tmp_path):
    whole = write_run(tmp_path / "whole", run_id="one", changes=TROUBLE)
    write_summary([whole])
    first = write_run(tmp_path / "first", run_id="two", changes=TROUBLE)
    stale = shutil.copytree(first / "agents" / "west", tmp_path / "stale" / "agents" / "west")
    drop_lines(stale / "steps.csv", 2)
    (first / "operator").rename(tmp_path / "renamed")
    folders = [tmp_path / "stale", first, tmp_path / "renamed", first]
    write_summary(folders)
    assert (folders[0] / "summary.json").read_bytes() == (whole / "summary.json").read_bytes()


@pytest.mark.parametrize(
    ("gone", "basis", "cost"), [("agents", "bills", 36), ("agents/west", "mixed", 22 + 18)]
)
def test_bills_stand_in_for_missing_records_and_are_marked(tmp_path, capsys, gone, basis, cost):
    shutil.rmtree(write_run(tmp_path) / gone)
    summary = write_summary([tmp_path])
    assert (summary["complete"], summary["cost_basis"]) == (False, basis)
    assert summary["total_cost"] == cost
    assert "west" in summary["missing_microgrids"]
    for key in ("unserved_kwh", "potential", "social_cost", "scheduled_cost", "worst_regret_share"):
        assert summary[key] is None
    assert summary["microgrids"]["west"]["import_kwh"] == 20
    print_summary(summary, tmp_path)
    shown = " ".join(capsys.readouterr().out.split())
    assert ("Total* 40.00" if basis == "mixed" else "operator's bills alone") in shown
    assert "unknown" in shown


def test_an_agent_that_left_keeps_its_known_costs_and_unserved_load(tmp_path):
    drop_lines(write_run(tmp_path, changes=TROUBLE) / "agents/east/steps.csv", 2)
    summary = write_summary([tmp_path])
    east = summary["microgrids"]["east"]
    assert (east["cost"], east["cost_basis"], east["recorded_steps"]) == (11 + 9, "mixed", 2)
    assert verdict.unserved(summary).startswith("At least 2.00 kWh")


def test_a_kill_at_any_byte_leaves_only_whole_steps(tmp_path):
    """The last step's rows are written agents first, then rounds, bills and steps."""
    whole = write_run(tmp_path / "whole", ["é", "west"])
    order = ["agents/é/steps.csv", "agents/west/steps.csv", "operator/rounds.csv"]
    order += ["operator/bills.csv", "operator/steps.csv"]
    chance = random.Random(1)
    for trial in range(25):
        killed = shutil.copytree(whole, tmp_path / str(trial))
        for place, name in enumerate(order[trial % len(order) :]):
            data = (killed / name).read_bytes()
            kept = data.index(b"\n3,") + 1
            (killed / name).write_bytes(
                data[: kept if place else chance.randrange(kept, len(data))]
            )
        results = RunResults.open(killed)
        summary = results.summary
        assert (summary["steps"], summary["total_cost"], summary["complete"]) == (3, 33, True)
        assert len(results.round_table) == 9
        assert "after 3 of 4 steps" in verdict.caveats(summary)[0]


def test_a_run_with_no_finished_step_has_a_summary(tmp_path, capsys):
    for table in write_run(tmp_path).rglob("*.csv"):
        table.unlink()
    summary = write_summary([tmp_path])
    assert (summary["steps"], summary["total_cost"], summary["peak_kw"]) == (0, 0, None)
    print_summary(summary, tmp_path)
    assert "after 0 of 4 steps" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("agents/east/info.json", '"made-up"', '"other"', "is from run other"),
        ("agents/east/info.json", '"name": "east"', '"name": "north"', "north is no member"),
        ("operator/info.json", '"format_version": 1', '"format_version": 2', "newer gridaccord"),
        ("operator/info.json", "Brussels", "Atlantis", "clock: .*unknown here"),
        ("operator/info.json", '"west"', '"../west"', "microgrids.1"),
        ("operator/steps.csv", "\n2,", "\n1,", "line 4: step is '1' where 2 is due"),
        ("operator/steps.csv", ",", ";", "line 1: this is not the run's header"),
        ("operator/bills.csv", "west", "east", "line 3: 'east' .*billed twice"),
        ("agents/east/steps.csv", "5.5", "nan", "line 2: cost is 'nan'"),
        ("agents/east/steps.csv", "5.5", "5,5", r"line 2: \d+ cells under"),
        ("agents/east/steps.csv", ",regret", ",other", "no column regret"),
    ],
)
def test_damage_is_refused_with_its_place(tmp_path, file, old, new, complaint):
    path = write_run(tmp_path) / file
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=complaint) as refusal:
        write_summary([tmp_path])
    assert str(path.parent) in str(refusal.value)
    assert not (tmp_path / "summary.json").exists()


def test_folders_that_make_no_run_are_refused(tmp_path):
    run = write_run(tmp_path / "run")
    other = write_run(tmp_path / "other", changes=TROUBLE)
    for folders, complaint in [
        ([tmp_path / "nowhere"], "no such folder"),
        ([tmp_path], "no run folder"),
        ([run / "agents" / "east"], "operator's results are not here"),
        ([run, other], "disagree"),
    ]:
        with pytest.raises(InputError, match=complaint):
            write_summary(folders)
    (run / "operator" / "bills.csv").unlink()
    with pytest.raises(InputError, match="copy the whole folder again"):
        write_summary([run])
