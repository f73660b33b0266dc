"""The report's content, its figures, and `gridaccord report`."""

import re
import shutil
from datetime import datetime
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import matplotlib
import numpy as np
import pytest

from gridaccord import Run
from gridaccord.cli.main import main
from gridaccord.clock import Clock
from gridaccord.errors import InputError
from gridaccord.launch.in_process import run_in_process
from gridaccord.report import figures, members
from gridaccord.report.figures import draw_figure, run_figures
from gridaccord.report.savings import device_savings
from gridaccord.report.style import export_figure
from gridaccord.report.time_axis import Bins
from gridaccord.results.run import RunResults
from gridaccord.store.csv_text import format_lines
from tests.helpers import ROOT, read_rows
from tests.made_up import HOSTILE, ZONE, drop_lines, words_of, write_run


def test_frames_hold_the_files_under_their_own_names(hostile_run):
    results = Run.open(hostile_run)
    homes, rows = results.microgrid("homes"), read_rows(hostile_run / "agents/homes/steps.csv")
    assert homes["=1+1.stored_kwh"].tolist() == [float(row["'=1+1.stored_kwh"]) for row in rows]
    assert [time.isoformat() for time in homes.index] == [row["time"] for row in rows]
    assert results.bills.groupby("microgrid")["bill"].sum()["farm"] == pytest.approx(
        results.summary["microgrids"]["farm"]["bill"]
    )
    assert results.rounds.groupby("step").size().tolist() == results.steps["rounds"].tolist()
    assert results.steps["converged"].dtype == bool
    with pytest.raises(InputError, match="choose homes, farm, workshop"):
        results.microgrid("nobody")


def test_the_stacks_differ_by_the_load(hostile_run):
    results = RunResults.open(hostile_run)
    for name in ("fleet", *(f"dispatch_{name}" for name in results.microgrids)):
        power = draw_figure(results, name).axes[0]
        x, kw = np.vstack([shape.get_paths()[0].vertices for shape in power.collections]).T
        # Only the first step has corners at its start.
        top_kw, bottom_kw = kw[x == 0].max(), kw[x == 0].min()
        assert top_kw + bottom_kw == pytest.approx(power.lines[0].get_ydata()[0], abs=1e-4)
    stored = draw_figure(results, "dispatch_homes").axes[1]
    assert [line.get_ydata()[0] for line in stored.lines] == [40] * len(HOSTILE)


def test_the_estimated_saving_equals_a_second_run_when_nothing_else_can_move(tmp_path):
    fixed = {"*.task": [], "coordination.strategy": "dda"}
    equipped = RunResults.open(run_in_process("quick", fixed, out=tmp_path / "with"))
    bare = fixed | {"*.battery": [], "*.generator": []}
    idle = RunResults.open(run_in_process("quick", bare, out=tmp_path / "without"))
    for name, saving in device_savings(equipped).items():
        costs = [run.summary["microgrids"][name]["cost"] for run in (idle, equipped)]
        assert saving == pytest.approx(costs[0] - costs[1], abs=0.01)
        assert abs(saving) > 1


def test_figures_plot_the_files_with_units_and_local_time(hostile_run):
    results = RunResults.open(hostile_run)
    figures = {name: draw_figure(results, name) for name in run_figures(results)}
    assert len(figures) == 1 + 3 + 4
    for name, figure in figures.items():
        assert all(re.search(r"\(.+\)|Rounds", axes.get_ylabel()) for axes in figure.axes)
        assert name == "rounds" or figure.axes[-1].get_xlabel().startswith("Local time (UTC)")
    steps = Run(results).steps
    planned, actual = (line.get_ydata()[::2] for line in figures["generation"].axes[0].lines[:2])
    assert planned == pytest.approx(steps["utility_kw"].to_numpy())
    assert actual - planned == pytest.approx(steps["fast_kw"].to_numpy())
    buy = figures["prices"].axes[0].lines[0].get_ydata()[::2]
    assert buy == pytest.approx(steps["buy_price"].to_numpy())
    with pytest.raises(InputError, match="it has fleet, dispatch_homes"):
        draw_figure(results, "homes")


def test_exported_svg_keeps_names_as_text_whatever_the_users_settings(hostile_run, tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        figure = draw_figure(RunResults.open(hostile_run), "dispatch_homes")
        export_figure(figure, path := tmp_path / "homes.svg")
        assert matplotlib.rcParams["text.usetex"]
    assert set(HOSTILE) <= set(ElementTree.parse(path).getroot().itertext())


@pytest.mark.parametrize(("day", "noon_step"), [((3, 31), 22), ((10, 27), 26)])
def test_ticks_follow_the_wall_clock_over_a_clock_change(tmp_path, day, noon_step):
    start = datetime(2024, *day, tzinfo=ZoneInfo(ZONE))
    results = RunResults.open(write_run(tmp_path, steps=48, start=start))
    axes = draw_figure(results, "prices").axes[0]
    ticks = {label.get_text(): label.get_position()[0] for label in axes.get_xticklabels()}
    assert ticks["12:00"] == noon_step
    assert Run(results).steps.index[noon_step].hour == 12


def test_means_keep_the_energy_of_any_span():
    chance = np.random.default_rng(0)
    for _ in range(200):
        steps, minutes = int(chance.integers(1, 5000)), int(chance.choice([1, 7, 15, 60, 1440]))
        clock = Clock(datetime(2024, 1, 1, tzinfo=ZoneInfo(ZONE)), ZONE, minutes, steps, 1)
        span, power_kw = range(int(chance.integers(steps)), steps), chance.random(steps)
        bins = Bins.fitting(clock, span, 100)
        assert len(bins.edges) - 1 <= 100
        assert bins.means(power_kw) @ np.diff(bins.edges) == pytest.approx(power_kw[span].sum())


def test_the_command_gathers_exports_and_repeats_itself(tmp_path, capsys):
    changes = {("east", 1): {"unserved_kw": 4}, ("operator", 2): {"equilibrium": 0}}
    whole = write_run(tmp_path / "whole", ["east"], changes=changes)
    first = write_run(tmp_path / "first", ["east"], changes=changes)
    (tmp_path / "second").mkdir()
    shutil.move(first / "agents", tmp_path / "second")
    assert main(["report", str(first), str(tmp_path / "second"), "--figures", "pdf"]) == 0
    assert f"Report: {first / 'report.html'}" in capsys.readouterr().out
    assert (first / "report.html").read_bytes() == Run.open(whole).write_report().read_bytes()
    exported = {path.stem: path.read_bytes() for path in (first / "figures").iterdir()}
    assert set(exported) == {"dispatch_east", "prices", "generation", "convergence", "rounds"}
    assert all(pdf.startswith(b"%PDF") and b"/Type3" not in pdf for pdf in exported.values())
    words = words_of(first / "report.html")
    answer = words[: words.index("Who pays what")]
    for fact in (
        "Total cost 22.00",
        "Saved",
        "Not always missed in 1 of 4",
        "Unserved load 2.00 kWh",
    ):
        assert fact in answer
    assert "Every window" not in words
    assert "Load unserved east 2024-06-03 00:30 2024-06-03 01:00 4.00 kW 2.00" in words


def test_the_operators_folder_alone_claims_nothing_private(tmp_path):
    shutil.rmtree(write_run(tmp_path) / "agents")
    assert main(["report", str(tmp_path), "--span", "1:3"]) == 0
    words = words_of(tmp_path / "report.html")
    for fact in ("Grid bills 36.00", "Unserved load Unknown", "as the operator metered it"):
        assert fact in words
    assert "steps 1 to 2" in words
    assert "Total cost" not in words
    assert "worst regret" not in words


def test_a_member_that_exchanged_nothing_has_an_empty_figure(tmp_path):
    idle = {"import_kw": 0, "export_kw": 0, "shortfall_kw": 0}
    shutil.rmtree(write_run(tmp_path, ["east"]) / "agents")
    bills = tmp_path / "operator/bills.csv"
    rows = [row | idle for row in read_rows(bills)]
    bills.write_text(format_lines([rows[0], *(row.values() for row in rows)]))
    assert Run.open(tmp_path).figure("dispatch_east").axes[0].get_ylim() == (0, 1)


def test_a_fleet_past_the_limit_draws_its_troubled_members_first(tmp_path, monkeypatch):
    monkeypatch.setattr(members, "MOST_OPEN", 2)
    monkeypatch.setattr(members, "MOST_DRAWN", 2)
    changes = {("c", 0): {"unserved_kw": 1}, ("b", 0): {"cost": 9}}
    drop_lines(write_run(tmp_path, "abc", changes=changes) / "agents/c/steps.csv", 2)
    page = Run.open(tmp_path).write_report().read_text(encoding="utf-8")
    assert re.findall('aria-label="The dispatch of (.)"', page) == ["c", "b"]
    assert "Cost known here" in page


def test_a_central_run_is_marked_and_shows_no_iteration(tmp_path):
    results = RunResults.open(write_run(tmp_path, ["east"], method="central"))
    assert Run(results).figure_names == ["dispatch_east", "prices", "generation", "convergence"]
    assert "Central plan 4 windows; not private" in words_of(Run.open(tmp_path).write_report())


def test_a_run_with_no_finished_step_has_a_report(tmp_path):
    for table in write_run(tmp_path).rglob("*.csv"):
        table.unlink()
    assert "stopped after 0 of 4 steps" in words_of(Run.open(tmp_path).write_report())


def test_a_folder_that_holds_one_run_stands_for_it(tmp_path, capsys):
    run = write_run(tmp_path / "runs" / "only", ["east"])
    assert RunResults.open(tmp_path / "runs").folder == run
    write_run(tmp_path / "runs" / "another", ["east"])
    assert main(["report", str(tmp_path / "runs")]) == 2
    assert "give one of them: another, only" in capsys.readouterr().err


def test_a_name_outside_the_font_gets_one_plain_warning(tmp_path, capsys, monkeypatch):
    # A very rare ideograph, and a letter that another of matplotlib's own fonts has.
    write_run(tmp_path / "runs" / "only", ["east"], batteries=["\U0003134a", "\U0001d400"])
    first = next(iter(run_figures(RunResults.open(tmp_path / "runs")).items()))
    monkeypatch.setattr(figures, "run_figures", lambda *_: dict([first]))
    monkeypatch.setattr("gridaccord.cli.report.write_run_report", lambda *_: tmp_path)
    assert main(["report", str(tmp_path / "runs"), "--figures", "png"]) == 0
    (warning,) = capsys.readouterr().err.splitlines()
    assert "no installed font has \U0003134a, so" in warning
    assert (tmp_path / "runs/only/figures/dispatch_east.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_refuses_bad_requests(tmp_path, capsys):
    run = write_run(tmp_path / "run")
    (tmp_path / "study.json").write_text("{}")
    for words, complaint in [
        ([run, "--span", "2:9"], "within 0:4"),
        ([run, tmp_path], "give it alone"),
        ([tmp_path, "--span", "0:1"], "--span is for runs"),
        ([run, "--week", "2024-06-04"], "choose a day from 2024-06-03 to 2024-06-03"),
    ]:
        assert main(["report", *map(str, words)]) == 2
        assert complaint in capsys.readouterr().err
    assert not (run / "report.html").exists()


def test_the_docs_name_every_file_column_and_key(hostile_run):
    documented = set(re.findall(r"[\w.]+", (ROOT / "docs/results.md").read_text(encoding="utf-8")))
    summary = RunResults.open(hostile_run).summary
    names = {*summary, *summary["microgrids"]["homes"]}
    for path in hostile_run.rglob("[!.]*.*"):
        names.add(path.name)
        if path.suffix == ".csv":
            names |= {column.rpartition(".")[2] for column in read_rows(path)[0]}
    assert names - documented == set()
