"""A study goes on where it stopped, and never mixes runs from different inputs."""

import json

import pytest

from gridaccord.errors import RunError
from gridaccord.operator.coordination.market import Market

pytestmark = pytest.mark.usefixtures("no_figures")
HORIZONS = ("--key", "clock.horizon_steps", "--values", "2", "4")


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def interrupted(command, scenario, tmp_path):
    command.interrupt_after_steps = 6
    assert command("ablate", scenario, "--out", "a") == 130
    return tmp_path / "a"


def test_it_goes_on_from_the_step_where_it_stopped(command, scenario, interrupted, tmp_path):
    assert command("report", "a") == 2
    assert "no_batteries of this study is unfinished" in command.err
    assert command("ablate", scenario, "--out", "a") == 0
    assert command.steps[0] == ("no_batteries", 2)
    assert len(command.steps) == 6
    shown = command.out[command.out.index("Settled cost") :]

    assert command("ablate", scenario, "--out", "a") == 0
    assert command.steps == []
    assert command.out.endswith(shown)

    assert command("ablate", scenario, "--out", "undisturbed") == 0
    for name in ("runs.csv", "microgrids.csv", "differences.csv", "report.html"):
        assert (interrupted / name).read_text() == (tmp_path / "undisturbed" / name).read_text()


def test_without_out_it_finds_only_its_own_unfinished_study(command, scenario, tmp_path):
    command.interrupt_after_steps = 5
    assert command("sweep", scenario, *HORIZONS) == 130
    command.interrupt_after_steps = 1
    assert command("sweep", scenario, *HORIZONS, "--seed", 1) == 130
    assert command("sweep", scenario, *HORIZONS) == 0
    assert command.steps == [("2_4", 1), ("2_4", 2), ("2_4", 3)]
    assert len(list(tmp_path.glob("runs/*"))) == 2
    assert command("sweep", scenario, *HORIZONS) == 0
    assert len(list(tmp_path.glob("runs/*"))) == 3


def test_a_changed_definition_is_refused_by_name(command, scenario, interrupted):
    before = files(interrupted)
    for words, change in {
        "compare": "by `ablate`, not by `compare`",
        "ablate --seeds 2": "--seeds was 1, and is now 2",
        "ablate --steps 2": "--steps was left out, and is now 2",
        "ablate --set utility.a1=0.003": "utility.a1 was left out, and is now 0.003",
    }.items():
        assert command(*words.split(), scenario, "--out", "a") == 2
        assert change in command.err
    assert files(interrupted) == before


def test_a_changed_input_is_refused_though_only_a_finished_run_used_it(
    command, scenario, interrupted
):
    before = files(interrupted)
    file = scenario / "home.toml"
    file.write_text(file.read_text().replace("capacity_kwh = 40", "capacity_kwh = 41"))
    assert command("ablate", scenario, "--out", "a") == 2
    assert "battery.store.capacity_kwh was 40.0, and is now 41.0" in command.err
    assert files(interrupted) == before


def test_a_changed_first_seed_is_refused(command, scenario):
    command.interrupt_after_steps = 1
    assert command("ablate", scenario, "--seeds", 2, "--out", "a") == 130
    file = scenario / "scenario.toml"
    file.write_text(file.read_text().replace("[clock]", "[clock]\nseed = 7"))
    assert command("ablate", scenario, "--seeds", 2, "--out", "a") == 2
    assert "clock.seed was 0, and is now 7" in command.err


def test_a_damaged_or_newer_study_file_is_refused(command, scenario, interrupted):
    file = interrupted / "study.json"
    study = json.loads(file.read_text())
    outside = [study["variants"][0] | {"name": "../elsewhere"}]
    for text, message in [
        (json.dumps(study | {"format_version": 2}), "install a newer gridaccord"),
        (json.dumps(study | {"variants": outside}), "is damaged (variants.0.name"),
        (json.dumps(study | {"pairs": [["full", "lost"]]}), "is damaged"),
        (json.dumps(study)[:50], "is damaged"),
    ]:
        file.write_text(text)
        for words in (["ablate", scenario, "--out", "a"], ["report", "a"]):
            assert command(*words) == 2
            assert message in command.err


def test_a_run_s_folder_is_not_taken_for_a_study(command, scenario, interrupted):
    before = files(interrupted)
    assert command("compare", scenario, "--out", "a/full") == 2
    assert "but no study" in command.err
    assert files(interrupted) == before


def test_a_failed_run_gives_the_studys_own_way_on(command, scenario, monkeypatch):
    run_step = Market.run_step

    def fail_later(market, step):
        if step == 2:
            raise RunError("the solver gave up")
        return run_step(market, step)

    monkeypatch.setattr(Market, "run_step", fail_later)
    assert command("ablate", scenario, "--out", "a") == 1
    assert command.err.splitlines() == [
        "failed: run full: the solver gave up",
        "Finished steps are kept in a. The same command goes on.",
    ]
