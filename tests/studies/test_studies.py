"""What each study runs, and that its tables say what the runs' own files do."""

import json
import re
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from gridaccord import Scenario
from gridaccord.cli.sweep import parse_values
from gridaccord.studies.outcomes import paired_difference
from tests.helpers import read_rows
from tests.studies.village import village


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def fits_80_columns(text):
    paths = ("Tables:", "Report:", "compare ", "ablate ", "sweep ")
    return all(len(line) <= 80 for line in text.splitlines() if not line.startswith(paths))


def test_seeds_give_the_intervals_of_a_paired_t_test(command, scenario, tmp_path, no_figures):
    variants = ["--variants", "dmpc,dda", "none", "dmpc_local"]
    assert command("compare", scenario, "--seeds", 3, "--seed", 5, *variants, "--out", "c") == 0
    runs = {
        name: [summary(tmp_path / "c" / f"seed-{seed}" / name) for seed in (5, 6, 7)]
        for name in ("dmpc", "dda", "none", "dmpc_local")
    }
    assert [run["seed"] for run in runs["dda"]] == [5, 6, 7]
    assert [(each[0]["strategy"], each[0]["balancing"]) for each in runs.values()] == [
        *((strategy, "utility") for strategy in ("dmpc", "dda", "none")),
        ("dmpc", "local"),
    ]
    rows = [row for row in read_rows(tmp_path / "c/differences.csv") if row["microgrid"] == ""]
    rows = [row for row in rows if row["measure"] == "total_cost"]
    assert len(rows) == 4
    for row in rows:
        ours, base = ([r["total_cost"] for r in runs[row[key]]] for key in ("variant", "baseline"))
        low, high = stats.ttest_rel(ours, base).confidence_interval(0.95)
        assert low < high
        assert (float(row["low"]), float(row["high"])) == pytest.approx((low, high))
        assert float(row["share"]) == pytest.approx(np.mean(ours) / np.mean(base) - 1)
        assert f"{low:+.2f} to {high:+.2f}" in command.out
    means = [f"{np.mean([run['total_cost'] for run in each]):.2f}" for each in runs.values()]
    assert ["Total", *means] in [line.split() for line in command.out.splitlines()]
    assert len(read_rows(tmp_path / "c/microgrids.csv")) == 3 * 4 * 3
    assert fits_80_columns(command.out)


def test_intervals_cover_the_true_difference_95_times_in_100():
    random = np.random.default_rng(1)
    luck, noise = random.normal(0, 50, (2000, 4)), random.normal(2, 1, (2000, 4))
    intervals = [paired_difference(a + b, a).interval for a, b in zip(luck, noise, strict=True)]
    assert np.mean([low < 2 < high for low, high in intervals]) == pytest.approx(0.95, abs=0.015)


def test_a_saving_is_negative_also_where_costs_are():
    assert paired_difference([-110.0], [-100.0]).share == pytest.approx(-0.1)
    assert paired_difference([1.0], [0.0]).share is None


def test_seeds_that_change_nothing_are_not_passed_off_as_samples(command, scenario, no_figures):
    perfect = "*.critical_load.forecast_error=0"
    assert command("compare", scenario, "--seeds", 5, "--set", perfect, "--out", "c") == 0
    assert fits_80_columns(command.out)
    assert "The seed changes nothing" in command.out
    assert "95%" not in command.out
    assert [row["folder"] for row in read_rows("c/runs.csv")] == [
        *("dmpc", "dda", "none", "dmpc_local", "rules", "alone", "hindsight")
    ]
    assert {row["low"] for row in read_rows("c/differences.csv")} == {""}


def test_ablate_shows_the_loss_of_a_member_whose_equipment_stays(command, scenario, tmp_path):
    assert command("ablate", scenario, "--out", "a") == 0
    rows = {(row["variant"], row["microgrid"]): row for row in read_rows("a/microgrids.csv")}
    variants = ["full", "no_batteries", "no_batteries_or_generators"]

    def column(microgrid, key):
        return [float(rows[variant, microgrid][key]) for variant in variants]

    assert [kwh > 1 for kwh in column("home", "discharge_kwh")] == [True, False, False]
    assert [kwh > 1 for kwh in column("mill", "generator_kwh")] == [True, True, False]
    assert column("mill", "lost_equipment") == [0, 0, 1]
    full, without_batteries, without_both = column("shop", "cost")
    assert full < without_batteries < without_both
    assert re.search(rf"shop +unchanged +\+{without_both - full:.2f}", command.out)
    assert fits_80_columns(command.out)

    assert command("report", "a", "--figures", "pdf") == 0
    assert (tmp_path / "a/figures/cost_changes.pdf").read_bytes().startswith(b"%PDF")


def test_ablate_runs_no_variant_that_would_equal_another(command, scenario, no_figures):
    assert command("ablate", scenario, "--set", "home.battery=[]", "--out", "a") == 0
    assert [row["variant"] for row in read_rows("a/runs.csv")] == ["full", "no_generators"]
    assert "no batteries to take away" in command.out


def test_a_long_name_folds_and_leaves_the_numbers_whole(command, tmp_path, no_figures):
    tables = village()
    tables["microgrids"]["s" * 64] = tables["microgrids"].pop("shop")
    assert command("ablate", Scenario.build(tables).save(tmp_path / "long"), "--out", "a") == 0
    costs = [f"{float(row['cost']):.2f}" for row in read_rows("a/microgrids.csv")[2::3]]
    assert costs in [line.split()[1:] for line in command.out.splitlines()]
    assert fits_80_columns(command.out)


def test_the_default_sweep_is_pi_on_one_window_with_the_published_stop(command, scenario, tmp_path):
    assert command("sweep", scenario, "--out", "s") == 0
    rows = read_rows("s/runs.csv")
    assert [float(row["value"]) for row in rows] == [2.0**power for power in range(-5, 5)]
    lines = {line.split()[0]: line for line in command.out.splitlines() if line.strip()}
    for row in rows:
        label = str(Fraction(row["value"]))
        folder = tmp_path / "s" / row["folder"]
        kinds = [each["kind"] for each in read_rows(folder / "operator/rounds.csv")]
        assert kinds == ["paper"] * (len(kinds) - 1) + ["regret"]
        assert int(row["most_rounds"]) == len(kinds) <= 60
        regret = sum(float(read_rows(file)[0]["regret"]) for file in folder.glob("agents/*/*.csv"))
        assert float(row["regret_per_window"]) == pytest.approx(regret)
        assert ("unconverged" in lines[label]) == bool(summary(folder)["unconverged_steps"])
    assert fits_80_columns(command.out)


def test_a_frozen_window_is_told_from_one_that_ran_out_of_rounds(command, scenario, no_figures):
    # The pump first takes the cheapest hour whole, which makes that hour the dearer one.
    pump = "{name='pump', start='00:00', end='02:00', max_kw=60, energy_kwh=60}"
    changes = ["coordination.max_rounds=5", "utility.a2=[0.1,0.11,0.4,0.4]", f"shop.task=[{pump}]"]
    words = [word for change in changes for word in ("--set", change)]
    assert command("sweep", scenario, "--values", "1/2", "1e6", *words) == 0
    assert re.search(r"1/2 +unconverged: round limit +5 ", command.out)
    assert re.search(r"1000000 +unconverged: frozen", command.out)


def test_any_key_can_be_swept(command, scenario, tmp_path):
    key = "home.battery.store.capacity_kwh"
    assert command("sweep", scenario, "--key", key, "--values", "4,12", "--out", "s") == 0
    for row, capacity_kwh in zip(read_rows("s/runs.csv"), (4, 12), strict=True):
        steps = read_rows(tmp_path / "s" / row["folder"] / "agents/home/steps.csv")
        assert (row["key"], row["value"], len(steps)) == (key, str(capacity_kwh), 4)
        fullest_kwh = max(float(step["stored_kwh"]) for step in steps)
        assert fullest_kwh == pytest.approx(capacity_kwh, abs=0.01)
    assert fits_80_columns(command.out)


def test_swept_values_stay_text(command, scenario, tmp_path):
    names = ["<b>x</b>", "=1+1", "../$a^$"]
    words = ["--key", "mill.generator.engine.name", "--values", *names, "'[red]x'"]
    assert command("sweep", scenario, *words, "--steps", 1, "--out", "s") == 0
    assert all(name in command.out for name in [*names, "[red]x"])
    assert read_rows("s/runs.csv")[1]["value"] == "'=1+1"
    assert len(list(tmp_path.glob("s/*/summary.json"))) == 4
    page = (tmp_path / "s/report.html").read_text()
    assert "<b>x" not in page
    assert "&lt;b&gt;x" in page
    assert "../$a^$</text>" in page


@pytest.mark.parametrize(
    ("words", "values"),
    [
        (["6", "12"], [6, 12]),
        (["6,", "12,24"], [6, 12, 24]),
        (["1/8,-0.5,null"], [0.125, -0.5, None]),
        (["dmpc,dda"], ["dmpc", "dda"]),
        (["[1,2],[3]", '"a,b"'], [[1, 2], [3], "a,b"]),
        (["data/2024.csv", "08:00"], ["data/2024.csv", "08:00"]),
    ],
)
def test_values_are_read_as_people_type_them(words, values):
    assert parse_values(words) == values


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("compare --seeds 0", "--seeds is 0"),
        ("compare --seeds 1000000", "past the limit"),
        ("compare --steps 0", "--steps is 0"),
        ("compare --strategy dda", "compare sets this itself"),
        ("compare --variants rule dmpc", "did you mean rules"),
        ("compare --variants dmpc dmpc", "given twice"),
        ("compare --variants dmpc", "two or more"),
        ("compare --cluster nowhere", "is no address"),
        ("ablate --strategy none", "uses no battery"),
        ("ablate --set *.battery=[] --set *.generator=[]", "no microgrid has a battery"),
        ("sweep --method admm", "only the method paper uses"),
        ("sweep --key clock.horizon_steps", "needs its values"),
        ("sweep --key clock.horizon --values 1", "did you mean horizon_steps"),
        ("sweep --key clock.horizon_steps --values 2 0", "horizon_steps (overridden)"),
        ("sweep --values 0.5 1/2", "1/2 is given twice"),
        ("sweep --values 1,,2", "empty value"),
        ("sweep --values nan", "finite"),
        ("sweep --key clock.seed --values 1 2 --seeds 2", "leave one out"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(command, scenario, tmp_path, words, message):
    kind, *options = words.split()
    assert command(kind, scenario, *options) == 2
    assert message in command.err
    assert not (tmp_path / "runs").exists()
