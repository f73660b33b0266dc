"""A whole run, from the check of its inputs to its report."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Literal

from gridaccord.launch.local.processes import LocalProcesses
from gridaccord.operator.process.silence import DEADLINE_SECONDS, OnSilence, SilencePolicy

MAX_RESTARTS = 3


def run_simulation(
    path: Path | str,
    overrides: Mapping[str, Any] = {},
    *,
    out: Path | str | None = None,
    steps: int | None = None,
    resume: bool = False,
    view: Literal["live", "plain", "quiet"] = "live",
    report: bool = True,
    on_step: Callable[[int], None] | None = None,
    on_silence: OnSilence = "stop",
    deadline_seconds: float = DEADLINE_SECONDS,
    max_restarts: int = MAX_RESTARTS,
    bind: str | None = None,
    cluster: str | None = None,
    processes: bool = True,
) -> Path:
    """Run a scenario and return its folder. `on_step` gets each finished step's number.

    Sets no signal handler and never imports the caller's script again, so it may be called from
    any thread, a notebook, or a script with no `__main__` guard. Two idle fork servers stay for
    the next call, until the interpreter exits.
    """
    with LocalProcesses() if processes else nullcontext() as children:
        # Imported only now: the children's imports take longer, and run beside these.
        from gridaccord.launch.run import carry_out, prepare
        from gridaccord.launch.supervisor import Launch

        checked, run, last = prepare(path, overrides, out, steps, resume, view)
        launch = Launch(
            checked,
            overrides,
            run,
            steps,
            last,
            view,
            SilencePolicy(on_silence, deadline_seconds),
            max_restarts,
            bind,
            on_step or (lambda step: None),
        )
        carry_out(launch, children, cluster, report)
    return run.path
