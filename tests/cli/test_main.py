"""Mistyped commands, other systems, signals, and runs that do less than they were asked."""

import signal
import subprocess
import sys

import pytest

from gridaccord.cli.main import ANYWHERE, COMMANDS, build_parser, main
from gridaccord.cli.options import scenario_from
from gridaccord.cli.signals import interrupted_by_signals
from gridaccord.launch.in_process import run_in_process


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("simulat quick", "did you mean simulate?"),
        ("--versoin", "did you mean --version?"),
        ("simulate quick --step 3", "--step; did you mean --steps?"),
        ("simulate --sed=3 quick", "did you mean --seed?"),
        ("simulate quick -resume", "did you mean --resume?"),
        ("operator quick --bnd tcp://127.0.0.1:0", "did you mean --bind?"),
        ("check quick --strategy dmcp", "did you mean dmpc?"),
        ("check quick --method adm", "did you mean admm?"),
        ("check quick --method mine.py", "as in mine.py:MyMethod"),
        ("check quick --zzz", "see gridaccord check --help"),
    ],
)
def test_a_mistyped_word_gets_a_suggestion(capsys, words, said):
    with pytest.raises(SystemExit, match="2"):
        main(words.split())
    assert said in capsys.readouterr().err


def test_an_own_method_counts_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ["simulate", "quick", "--method", "a/mine.py:Mine", "--trace", "--seed", "-1"]
    assert scenario_from(build_parser("simulate").parse_args(words))[1] == {
        "coordination.method": f"{tmp_path}/a/mine.py:Mine",
        "coordination.trace": True,
        "clock.seed": -1,
    }


WINDOWS = """
import sys
from gridaccord.cli.main import ANYWHERE, COMMANDS, main
sys.modules.update(fcntl=None, resource=None)
assert main(["init", "site"]) == 0
open("load.csv", "w").write("time,kW\\n2024-01-01 00:00,1\\n2024-01-01 01:00,2\\n")
assert main(["profile", "load.csv", "--column", "kW"]) == 0
sys.platform = "win32"
print([main([command, "site"]) for command in COMMANDS if command not in ANYWHERE])
"""


def test_windows_is_told_at_once(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", WINDOWS], cwd=tmp_path, capture_output=True, text=True
    )
    refused = len(COMMANDS) - len(ANYWHERE)
    assert done.stdout.endswith(f"{[2] * refused}\n"), done.stderr
    assert done.stderr.count("needs Linux, macOS or WSL") == refused


CTRL_C_IN_AN_IMPORT = """
import signal, sys, time
from gridaccord.cli import check, main
check.run = lambda arguments: (__import__("library"), time.sleep(60))
sys.exit(main.main(["check", "quick"]))
"""
LIBRARY = """
import signal
try:
    signal.raise_signal(signal.SIGINT)
except BaseException as error:
    raise ImportError("as a compiled library does") from error
"""


def test_ctrl_c_during_an_import_prints_no_traceback(tmp_path):
    (tmp_path / "library.py").write_text(LIBRARY)
    command = [sys.executable, "-c", CTRL_C_IN_AN_IMPORT]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (130, "interrupted\n")


def test_a_hang_up_interrupts_once_and_never_under_nohup():
    before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
    try:
        with interrupted_by_signals():
            assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        with interrupted_by_signals():
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGHUP)
            assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_DFL
    finally:
        signal.signal(signal.SIGHUP, before)


def test_steps_past_the_end_and_a_finished_run_are_told(scenario, tmp_path, capsys):
    words = ["simulate", str(scenario), "--resume", "--out", str(tmp_path), "--no-report"]
    run_in_process(scenario, out=tmp_path, steps=2)
    assert main([*words, "--steps", "1"]) == 0
    assert "2 steps done already; raise --steps" in capsys.readouterr().out
    run_in_process(scenario, out=tmp_path, resume=True)
    assert main([*words, "--steps", "99"]) == 0
    said = capsys.readouterr().out
    assert "--steps is 99, but the scenario ends after 6 steps" in said
    assert "6 steps done already; the run is finished" in said


@pytest.mark.parametrize("flags", [[], ["--resume"]])
def test_a_studys_folder_is_no_runs(scenario, tmp_path, capsys, flags):
    files = {"study.json": "{}", "report.html": "the study's", ".lock": ""}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert main(["simulate", str(scenario), "--out", str(tmp_path), *flags]) == 2
    assert "is a study's folder" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files
