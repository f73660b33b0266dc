import pytest


@pytest.fixture
def folder(tmp_path):
    """A place for a scenario, which does not exist yet."""
    return tmp_path / "site"
