"""A whole run, from the check of its inputs to its report."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from gridaccord.launch.local.processes import LocalProcesses


def run_simulation(
    path: Path | str,
    overrides: Mapping[str, Any] = {},
    *,
    out: Path | str | None = None,
    resume: bool = False,
    processes: bool = True,
    **options: Any,
) -> Path:
    """Run a scenario and return its folder. The `options` are those of `Launch`.

    Sets no signal handler and never imports the caller's script again, so it may be called from
    any thread, a notebook, or a script with no `__main__` guard. Two idle fork servers stay for
    the next call, until the interpreter exits.
    """
    with LocalProcesses() if processes else nullcontext() as children:
        # Imported only now: the children's imports take longer, and run beside these.
        from gridaccord.launch.run import carry_out, prepare

        launch = prepare(path, overrides, out, resume, options)
        carry_out(launch, children)
    return launch.run.path
