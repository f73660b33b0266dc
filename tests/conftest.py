import gc
import os
import shutil

import pytest

from benchmarks.rigs import Command, results
from gridaccord.agents.planning.solvers import compiled
from gridaccord.launch.in_process import run_in_process
from gridaccord.scenario.locate import locate_scenario
from tests.compiling import remembering
from tests.launch.scenarios import Puppet, write_scenario
from tests.made_up import HOSTILE


@pytest.fixture(scope="session", autouse=True)
def compile_each_model_once():
    """In this process. Agents in processes of their own compile for themselves."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compiled, "matrices_of", remembering(compiled.matrices_of))
        yield


@pytest.fixture(scope="session")
def hostile_run(tmp_path_factory):
    """A real run of `quick`, whose folder and devices have names that look like markup."""
    root = tmp_path_factory.mktemp("hostile")
    scenario = shutil.copytree(locate_scenario("quick").parent, root / "<i>[red]$y$")
    homes = scenario / "homes.toml"
    text = homes.read_text(encoding="utf-8")
    battery = text[text.index("[[battery]]") :]
    batteries = [battery.replace('"battery"', f"'{name}'") for name in HOSTILE]
    homes.write_text(text.replace(battery, "\n".join(batteries)), encoding="utf-8")
    return run_in_process(scenario, {"clock.horizon_steps": 4}, out=root / "run", steps=6)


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


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call():
    """With an unchanged environment, tests share their fork servers."""
    os.environ.pop("PYTEST_CURRENT_TEST", None)


def pytest_collection_finish():
    """The libraries and the tests stay to the end, so the garbage collector need not visit them."""
    gc.freeze()
    gc.set_threshold(20_000)
