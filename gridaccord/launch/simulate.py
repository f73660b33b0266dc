"""A whole run, from the check of its inputs to its report."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from gridaccord.launch.local.processes import LocalProcesses
from gridaccord.scenario.locate import locate_scenario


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
        from gridaccord.authoring.check import check_scenario
        from gridaccord.launch.run import carry_out
        from gridaccord.launch.supervisor import Launch
        from gridaccord.store.run_folder import choose_run_folder

        checked = check_scenario(locate_scenario(path), overrides)
        run = choose_run_folder(checked.public.path, out, resume)
        carry_out(Launch(checked, overrides, run, **options), children)
    return run.path
