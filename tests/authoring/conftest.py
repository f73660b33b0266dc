from tests.scenario.conftest import command, edit, folder

__all__ = ["command", "edit", "folder"]
