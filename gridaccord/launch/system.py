"""The operating systems on which a run is possible."""

import sys

from gridaccord.errors import InputError


def require_posix(what: str) -> None:
    """Before any import of `fcntl` or `resource`, which Windows lacks along with `fork`."""
    if sys.platform == "win32":
        raise InputError(
            f"{what} needs Linux, macOS or WSL. On Windows, run `wsl --install`, "
            "and install gridaccord there"
        )
