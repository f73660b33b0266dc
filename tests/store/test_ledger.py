import csv
import errno
import io
import json
import math
import os
import random
import shutil
from itertools import count

import numpy as np
import pytest

from benchmarks.rigs import results
from gridaccord.errors import InputError, RunError
from gridaccord.launch.in_process import run_in_process
from gridaccord.store import files
from gridaccord.store.csv_text import format_lines, unescape_text
from gridaccord.store.ledger import Ledger, open_ledger
from gridaccord.store.run_folder import choose_run_folder
from tests.launch.scenarios import edit, write_scenario

INFO = dict.fromkeys(("run_id", "name", "spec", "clock", "rules", "series"), "")


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def two_steps(scenario, tmp_path_factory):
    return run_in_process(scenario, out=tmp_path_factory.mktemp("two_steps"), steps=2)


@pytest.fixture
def paused(two_steps, tmp_path):
    return shutil.copytree(two_steps, tmp_path / "run")


def test_cells():
    values = [True, np.False_, -3, -0.0, -1.5, np.float64(1 / 3), 123456789.125, None, "=1+1", "-x"]
    cells = ["1", "0", "-3", "0", "-1.5", "0.333333333333", "123456789.125", "", "'=1+1", "'-x"]
    assert format_lines([values]) == ",".join(cells) + "\n"


def test_any_text_comes_back_and_is_never_a_formula():
    dice = random.Random(0)
    for _ in range(500):
        texts = [
            "".join(dice.choices("=+-@'\"\t\r\n\0\x1b\x9b\u202e\\, aé", k=dice.randrange(5)))
            for _ in range(3)
        ]
        (cells,) = csv.reader(io.StringIO(format_lines([texts]), newline=""))
        assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in cells)
        assert "".join(cells).isprintable()
        assert list(map(unescape_text, cells)) == texts
    assert unescape_text("'\tas 0.2.0 wrote it\x1b") == "\tas 0.2.0 wrote it\x1b"


def test_a_run_resumes_whichever_write_was_its_last(scenario, tmp_path, monkeypatch):
    """A copy taken just before or after a file is replaced is what a kill would leave behind."""
    changes = {"clock.steps": 2, "microgrids": ["homes", "farm"]}
    out, numbers, copies, replace = tmp_path / "run", count(), [], os.replace

    def replace_between_copies(draft, path):
        # Putting the replaced checkpoint aside as the next draft changes nothing that is read.
        if str(path).endswith(".part"):
            return replace(draft, path)
        copies.append(shutil.copytree(out, tmp_path / str(next(numbers))))
        replace(draft, path)
        copies.append(shutil.copytree(out, tmp_path / str(next(numbers))))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace_between_copies)
        expected = results(run_in_process(scenario, changes, out=out))
    assert len(copies) > 24
    for copy in copies:
        assert results(run_in_process(scenario, changes, out=copy, resume=True)) == expected


def test_a_torn_row_is_dropped(scenario, paused, undisturbed):
    for table in paused.rglob("*.csv"):
        with table.open("a") as file:
            file.write("2,2024-06-03T0")
    assert results(run_in_process(scenario, out=paused, resume=True)) == undisturbed


def test_a_write_that_fails_keeps_the_finished_steps(scenario, paused, monkeypatch):
    def full(draft, path):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = results(paused)
    monkeypatch.setattr(os, "replace", full)
    with pytest.raises(
        RunError, match=r"cannot write .*homes/checkpoint.json: No space left.*resume"
    ):
        run_in_process(scenario, out=paused, resume=True)
    assert results(paused) == before


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"clock.seed": 3}, "clock.seed was 0, and is now 3"),
        ({"coordination.strategy": "dda"}, 'coordination.strategy was "dmpc", and is now "dda"'),
        ({"utility.a2": 0.2}, "utility.a2 was 0.1, and is now 0.2"),
        ({"homes.battery.battery.capacity_kwh": 90}, "battery.battery.capacity_kwh was 100.0, and"),
        ({"workshop.generator": []}, "generator.engine was present, and is now left out"),
        ({"microgrids": ["homes", "farm"]}, "microgrids was"),
    ],
)
def test_changed_inputs_are_named_and_nothing_is_touched(scenario, paused, changes, named):
    before = snapshot(paused)
    with pytest.raises(InputError, match="inputs have changed") as refusal:
        run_in_process(scenario, changes, out=paused, resume=True)
    assert named in str(refusal.value)
    assert snapshot(paused) == before


def test_changed_files_are_named_but_comments_and_moves_are_no_change(tmp_path):
    folder, out = write_scenario(tmp_path / "short"), tmp_path / "run"
    hours = "".join(f"2024-06-03T{hour:02}:00:00Z,{20 + hour}\n" for hour in range(8))
    (folder / "load.csv").write_text(f"time,load\n{hours}")
    changes = {"homes.critical_load": {"file": "load.csv", "column": "load", "unit": "kW"}}
    run_in_process(folder, changes, out=out, steps=1)
    folder = folder.rename(tmp_path / "moved")
    edit(folder / "homes.toml", "[grid]\n", "# A remark.\n[grid]\n")
    run_in_process(folder, changes, out=out, steps=2, resume=True)
    edit(folder / "puppet.py", "return correct", "return 2 * correct")
    with pytest.raises(
        InputError, match=r"wind\.mast\.forecaster: the content of its file differs"
    ):
        run_in_process(folder, changes, out=out, resume=True)
    edit(folder / "load.csv", ",24", ",29")
    with pytest.raises(InputError, match=r"(?s)homes\.toml.*critical_load: the content"):
        run_in_process(folder, changes, out=out, resume=True)


@pytest.mark.parametrize(
    ("file", "damage", "said"),
    [
        ("operator/checkpoint.json", lambda text: text[:50], "is damaged"),
        ("operator/checkpoint.json", lambda text: "[]", "format_version is missing"),
        ("operator/checkpoint.json", lambda text: text.replace(": 1,", ": 2,", 1), "a newer"),
        ("operator/info.json", lambda text: text.replace(": 1,", ": 2,", 1), "a newer"),
        ("agents/farm/checkpoint.json", lambda text: text.replace("plan", "p"), "was edited"),
        ("agents/farm/checkpoint.json", None, "No such file"),
        ("agents/farm/info.json", None, "holds results but no info.json"),
        ("agents/farm/steps.csv", lambda text: text.replace(",", ";"), "was changed"),
        ("agents/farm/steps.csv", None, "was changed or removed"),
    ],
)
def test_damage_is_named_and_nothing_is_touched(scenario, paused, file, damage, said):
    path = paused / file
    path.write_text(damage(path.read_text())) if damage else path.unlink()
    before = snapshot(paused)
    with pytest.raises(InputError, match=said):
        run_in_process(scenario, out=paused, resume=True)
    assert snapshot(paused) == before


def test_a_lost_subfolder_is_not_started_afresh(scenario, paused):
    shutil.rmtree(paused / "agents" / "farm")
    with pytest.raises(InputError, match="farm: is at step 0, but the run is at step 2"):
        run_in_process(scenario, out=paused, resume=True)


def test_a_run_is_never_overwritten(scenario, paused, tmp_path):
    with pytest.raises(InputError, match="already holds a run; add --resume"):
        run_in_process(scenario, out=paused)
    with pytest.raises(InputError, match="holds no run to resume"):
        run_in_process(scenario, out=tmp_path / "misspelt", resume=True)


def test_a_folder_has_one_writer(scenario, paused, monkeypatch):
    monkeypatch.setattr(files, "LOCK_PATIENCE_SECONDS", 0)
    with files.lock_folder(paused / "agents" / "farm"), pytest.raises(InputError, match="another"):
        run_in_process(scenario, out=paused, resume=True)


def test_resume_finds_the_scenarios_newest_run(scenario, two_steps, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for age, (run, name) in enumerate([("other", "five_day"), ("new", "short"), ("old", "short")]):
        info = shutil.copytree(two_steps, tmp_path / "runs" / run) / "operator" / "info.json"
        info.write_text(json.dumps(json.loads(info.read_text()) | {"scenario": name}))
        os.utime(info, (0, 1000 - age))
    assert choose_run_folder(scenario / "scenario.toml", None, resume=True).path.name == "new"


def test_a_run_never_goes_into_a_study_or_into_another_run(scenario, paused, tmp_path):
    (tmp_path / "study.json").touch()
    for resume in (False, True):
        with pytest.raises(InputError, match="is a study's folder"):
            choose_run_folder(scenario, tmp_path, resume)
        for part in ("operator", "agents/farm"):
            with pytest.raises(InputError, match="is part of the run in"):
                choose_run_folder(scenario, paused / part, resume)


def test_what_holds_for_the_whole_run_is_written_once(tmp_path):
    def opened():
        return open_ledger(tmp_path, [], {"format_version": 1, **INFO}, tmp_path)

    first, second = {"kw": [0.1, math.inf]}, {"kw": [1 / 3]}
    with opened() as ledger:
        for step, plan in enumerate([first, first, second]):
            ledger.save_step({}, {"step": step, "whole_run": plan})
    with opened() as ledger:
        assert ledger.state == {"step": 2, "whole_run": second}
        ledger.rewind(2)
        assert ledger.state == {"step": 1, "whole_run": first}
        ledger.save_step({}, ledger.state)
    assert len((tmp_path / "whole_run.jsonl").read_text().splitlines()) == 1
    assert not list(tmp_path.glob(".checkpoint*"))


def test_any_state_comes_back_exactly_also_from_a_checkpoint_laid_out_anew(tmp_path):
    numbers = np.frombuffer(random.Random(0).randbytes(8000))
    numbers = [*numbers[np.isfinite(numbers)], -0.0, 1e16, 5e-324, -math.inf, 10**30, np.float64(2)]
    state = {"é\n\U0001f50b": numbers, "more": [None, True, (1, 2.0)], "by step": {3: 1.5}}
    with open_ledger(tmp_path, [], {"format_version": 1, **INFO}, tmp_path) as ledger:
        ledger.save_step({}, state)
    path = tmp_path / "checkpoint.json"
    path.write_text(json.dumps(json.loads(path.read_bytes()), indent=2))
    assert json.dumps(Ledger(tmp_path, []).state) == json.dumps(state)


def test_a_draft_that_a_kill_left_linked_to_the_file_is_not_written_through(tmp_path):
    path = tmp_path / "state"
    path.write_bytes(b"old")
    for end in ("part", "old"):
        os.link(path, tmp_path / f".state.{end}")
    with path.open("rb") as reader:
        file = files.RewrittenFile(path)
        file.write(b"newer")
        assert reader.read() == b"old"
    file.write(b"x")
    assert path.read_bytes() == b"x"


@pytest.mark.parametrize("refuses", [False, True])
def test_macos_is_asked_to_flush_the_drive(tmp_path, monkeypatch, refuses):
    calls = []

    def control(descriptor, command):
        calls.append(command)
        if refuses:
            raise OSError(errno.ENOTSUP, "not on this file system")

    monkeypatch.setattr(files.fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(files.fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda descriptor: calls.append("fsync"))
    files.sync(tmp_path)
    assert calls == [51, *["fsync"] * refuses]
