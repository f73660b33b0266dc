import signal

import pytest

from gridaccord import Scenario
from gridaccord.cli.main import main
from gridaccord.launch.simulate import run_simulation
from gridaccord.studies import report, runner
from tests.studies.village import village


@pytest.fixture
def scenario(tmp_path):
    return Scenario.build(village()).save(tmp_path / "village").parent


class Command:
    """The command line, with each run in this process, which saves seconds of start-up a run."""

    def __init__(self, capsys):
        self._capsys = capsys
        self.steps = []
        self.interrupt_after_steps = None

    def __call__(self, *words):
        self.steps.clear()
        status = main([str(word) for word in words])
        self.out, self.err = self._capsys.readouterr()
        return status

    def simulate(self, path, overrides, *, on_step, processes, **options):
        def count(step):
            self.steps.append((options["out"].name, step))
            if on_step:
                on_step(step)
            if len(self.steps) == self.interrupt_after_steps:
                self.interrupt_after_steps = None
                raise KeyboardInterrupt

        return run_simulation(path, overrides, on_step=count, processes=False, **options)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    made = Command(capsys)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(runner, "run_simulation", made.simulate)
    monkeypatch.setattr(report, "write_run_report", lambda results: None)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    yield made
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def no_figures(monkeypatch):
    """For tests of anything but the report, since drawing takes most of a small study's time."""
    monkeypatch.setattr(report, "draw_figures", lambda outcomes, runs: [])
    monkeypatch.setattr(report, "_dispatch", lambda runs: {})
