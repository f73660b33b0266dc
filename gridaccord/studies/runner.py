"""Carry out a study: run what is still to run, here or on a cluster, then write and show it."""

import shlex
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from gridaccord.errors import InputError, RunError
from gridaccord.launch.cluster.connection import connect_cluster, worker_count
from gridaccord.launch.remote import simulate_on_cluster
from gridaccord.launch.simulate import run_simulation
from gridaccord.store.files import lock_folder, writing_to
from gridaccord.store.run_folder import REPORT_FILE
from gridaccord.studies.designs import design_study
from gridaccord.studies.outcomes import read_outcomes
from gridaccord.studies.report import write_results
from gridaccord.studies.study import (
    Definition,
    PlannedRun,
    choose_folder,
    finished_steps,
    refuse_other_work,
    save_study,
    unfinished_runs,
    variants_begun,
)
from gridaccord.studies.terminal import StudyProgress, print_outcomes
from gridaccord.studies.tie_break import tie_break_run
from gridaccord.view.output import Mode, say
from gridaccord.wording import counted


def run_study(
    definition: Definition,
    path: Path,
    *,
    out: Path | None,
    view: Mode,
    cluster: str | None = None,
    processes: bool = True,
) -> Path:
    """Return the study's folder. Calling this again goes on from the last finished step."""
    if cluster and not processes:
        raise InputError("--cluster: cannot go with --in-process; leave one out")
    folder = out or choose_folder(definition, path)
    study, warnings = design_study(definition, path, variants_begun(definition, folder))
    refuse_other_work(study, path, folder)
    with ExitStack() as stack:
        # Closed last: its threads end only once the client has gone.
        threads = stack.enter_context(ExitStack())
        needs_cluster = cluster and unfinished_runs(study, folder)
        client = stack.enter_context(connect_cluster(str(cluster))) if needs_cluster else None
        stack.enter_context(lock_folder(folder))
        pending, runs = unfinished_runs(study, folder), study.runs()
        with writing_to(folder):
            save_study(study, folder)
            if pending:
                (folder / REPORT_FILE).unlink(missing_ok=True)
        if view != "quiet":
            for warning in warnings:
                say(f"warning: {warning}", sys.stderr)
            say(_opening(definition, folder, len(runs), len(pending)))
        steps = {run.folder: finished_steps(run, folder) for run in runs}

        def place(run: PlannedRun, on_step: Callable[[int], None] = lambda step: None) -> None:
            here = partial(
                run_simulation, view="quiet", report=False, on_step=on_step, processes=processes
            )
            simulate = here if client is None else partial(simulate_on_cluster, client)
            out, overrides = folder / run.folder, definition.with_homes(path, run.overrides)
            try:
                simulate(path, overrides, out=out, steps=run.variant.steps, resume=out.exists())
            except (InputError, RunError) as error:
                raise type(error)(f"run {run.folder}: {error}") from error

        with _telling_how_to_go_on(folder), StudyProgress(study, steps, view) as progress:
            if client is None:
                # One after another, since each run already has a process for every microgrid.
                for run in pending:
                    progress.begin(run)
                    place(run, partial(progress.advance, run))
                    progress.finish(run)
            else:
                pool = ThreadPoolExecutor(worker_count(client))
                threads.callback(pool.shutdown)
                _run_on_cluster(pending, place, progress, pool)
            outcomes = read_outcomes(folder)
            if not (folder / REPORT_FILE).exists() and (again := tie_break_run(outcomes)):
                progress.describe(again.variant.label)
                place(again)
            progress.describe("writing the report")
            with writing_to(folder):
                write_results(outcomes)
    if view != "quiet":
        print_outcomes(outcomes)
    return folder


def _opening(definition: Definition, folder: Path, runs: int, pending: int) -> str:
    done = f", {runs - pending:,} finished before" if pending < runs else ""
    return f"{definition.kind} {definition.scenario}: {counted(runs, 'run')}{done}, in {folder}"


def _run_on_cluster(
    pending: Sequence[PlannedRun],
    place: Callable[..., None],
    progress: StudyProgress,
    pool: ThreadPoolExecutor,
) -> None:
    """After a failure no run starts, but those under way come home."""
    progress.describe("on the cluster")
    futures = {pool.submit(place, run): run for run in pending}
    try:
        for future in as_completed(futures):
            future.result()
            progress.finish(futures[future])
    except BaseException as error:
        pool.shutdown(wait=isinstance(error, Exception), cancel_futures=True)
        raise


@contextmanager
def _telling_how_to_go_on(folder: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError, OSError, KeyboardInterrupt) as error:
        # In place of a single run's advice, whose --resume a study does not have.
        error.__notes__ = [
            f"Finished steps are kept in {shlex.quote(str(folder))}. The same command goes on."
        ]
        raise
