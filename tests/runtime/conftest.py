import pytest

from benchmarks.rigs import Command, results
from gridaccord.launch.in_process import run_in_process
from tests.runtime.scenarios import Puppet, write_scenario


@pytest.fixture(scope="session")
def scenario(tmp_path_factory):
    """Shared: a test that edits files writes its own."""
    return write_scenario(tmp_path_factory.mktemp("scenario") / "short")


@pytest.fixture(scope="session")
def undisturbed(scenario, tmp_path_factory):
    """The result files that every way of running the scenario must give."""
    return results(run_in_process(scenario, out=tmp_path_factory.mktemp("undisturbed")))


@pytest.fixture
def puppet(tmp_path, monkeypatch):
    puppet = Puppet(tmp_path)
    monkeypatch.setenv("PUPPET_ORDERS", str(puppet.orders))
    return puppet


@pytest.fixture
def start(tmp_path):
    """Start a command in the background; whatever is left of it is killed after the test."""
    commands = []

    def start(*words, folder=tmp_path, prefix=()):
        commands.append(Command(words, folder, prefix))
        return commands[-1]

    yield start
    for command in commands:
        command.kill()
