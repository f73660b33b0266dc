import shutil

import pytest

from gridaccord.cli.main import main
from gridaccord.scenario.locate import locate_scenario


@pytest.fixture
def folder(tmp_path):
    """A copy of the quick scenario."""
    return shutil.copytree(locate_scenario("quick").parent, tmp_path / "site")


@pytest.fixture
def edit(folder):
    def replace(name, old, new):
        text = (folder / name).read_text(encoding="utf-8")
        assert old in text
        (folder / name).write_text(text.replace(old, new, 1), encoding="utf-8")

    return replace


@pytest.fixture
def command(capsys):
    """Run a command here, and return what it printed if it exits with `status`."""

    def run(*words, status=0):
        found = main([str(word) for word in words])
        printed = capsys.readouterr()
        assert found == status, printed
        return printed.err if status else printed.out

    return run
