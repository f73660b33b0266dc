"""A whole run on one worker of a cluster, as a study spreads its runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridaccord.authoring.check import check_scenario
from gridaccord.errors import InputError, RunError
from gridaccord.launch.cluster.connection import Client, Sealed
from gridaccord.launch.external import refuse_external_agents
from gridaccord.launch.folder import check_resumable
from gridaccord.launch.packing import PackedFiles, pack_folder, pack_scenario, unpack
from gridaccord.launch.simulate import run_simulation
from gridaccord.operator.process.recorder import end_step
from gridaccord.scenario.locate import locate_scenario
from gridaccord.store.files import lock_folder, writing_to
from gridaccord.store.run_folder import PROCESSES_FILE, choose_run_folder, scenario_name


def simulate_on_cluster(
    client: Client,
    path: Path | str,
    overrides: Mapping[str, Any] = {},
    *,
    out: Path | str,
    steps: int | None = None,
    resume: bool = False,
) -> Path:
    """Run on one worker and bring the folder back. Blocks; call it from a thread for each run."""

    checked = check_scenario(locate_scenario(path), overrides)
    public = checked.public
    refuse_external_agents(public, "a run on a cluster's worker")
    last = end_step(public, steps)
    run = choose_run_folder(public.path, out, resume)
    inputs = pack_scenario(checked)
    with lock_folder(run.path):
        check_resumable(checked, run)
        earlier = pack_folder(run.path) if run.operator.exists() else {}
        job = Sealed((scenario_name(public.path), inputs, earlier, last))
        try:
            results, failure = client.submit(_simulate_here, job, pure=False).result()
        except Exception as error:
            raise RunError(f"the cluster lost the run {run.path}: {error!r}") from error
        results.pop(PROCESSES_FILE, None)
        with writing_to(run.path):
            unpack(results, run.path)
    if failure:
        raise failure
    return run.path


def _simulate_here(job: Sealed) -> tuple[PackedFiles, Exception | None]:
    """A failed run's finished steps come back too."""
    from gridaccord.launch.cluster.worker import is_cancelled, scratch_folder, worker_address

    name, inputs, earlier, last = job.content

    def stop_if_unwanted(step: int) -> None:
        if is_cancelled():
            raise RunError("its launcher has gone")

    with scratch_folder() as scratch:
        scenario, out = scratch / "inputs" / name, scratch / "run"
        unpack(inputs, scenario)
        unpack(earlier, out)
        failure = None
        try:
            run_simulation(
                scenario,
                out=out,
                steps=last,
                resume=bool(earlier),
                view="quiet",
                report=False,
                on_step=stop_if_unwanted,
            )
        except (InputError, RunError, OSError) as error:
            failure = RunError(f"on worker {worker_address()}: {error}")
        return pack_folder(out), failure
