"""Before, during and after a simulation: refuse what cannot work, run, and sum up."""

import sys
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import import_module

from gridaccord.authoring.check import CheckedScenario
from gridaccord.errors import InputError
from gridaccord.launch.central_run import run_central
from gridaccord.launch.cluster.connection import connect_cluster, own_host
from gridaccord.launch.external import refuse_external_agents
from gridaccord.launch.folder import check_resumable, closing_run, notes_on_steps
from gridaccord.launch.local.capacity import check_room_for_processes, reserve_open_files
from gridaccord.launch.local.processes import LocalProcesses
from gridaccord.launch.supervisor import Launch, Supervisor
from gridaccord.protocol.addresses import bind_address
from gridaccord.store.checkpoint import read_points
from gridaccord.store.files import lock_folder
from gridaccord.store.run_folder import RunFolder
from gridaccord.view.output import say


def refuse_what_cannot_work(launch: Launch, in_process: bool) -> None:
    public, cluster = launch.checked.public, launch.cluster
    reserve_open_files(len(public.spec.microgrids))
    if in_process:
        if cluster or launch.bind:
            flag = "--cluster" if cluster else "--bind"
            raise InputError(f"{flag}: cannot go with --in-process; leave one out")
        refuse_external_agents(public, "a run in one process")
    elif public.spec.coordination.method == "central":
        if cluster:
            raise InputError("--cluster: the central method runs in one process; leave one out")
        refuse_external_agents(public, "the central method")
    elif not cluster:
        check_room_for_processes(len(launch.checked.microgrids))
    if launch.bind:
        try:
            host = bind_address(launch.bind).host
        except InputError as error:
            raise InputError(f"--bind: {error}") from None
        if cluster and host.is_unspecified:
            raise InputError("--bind: give the address at which the workers reach this machine")


def _repeat_warnings(checked: CheckedScenario, run: RunFolder) -> None:
    """The live view draws over what agents print, and a cluster's workers print elsewhere."""
    for name in checked.microgrids:
        with suppress(InputError, OSError):
            state = read_points(run.agent(name))[-1].state() or {}
            for warning in state.get("warnings", {}).values():
                say(warning, sys.stderr)


def carry_out(launch: Launch, processes: LocalProcesses | None) -> None:
    """With no `processes`, everything happens in this one."""
    checked, run, cluster, last = launch.checked, launch.run, launch.cluster, launch.end_step
    if launch.view != "quiet":
        for warning in checked.warnings:
            say(f"warning: {warning}", sys.stderr)
    refuse_what_cannot_work(launch, in_process=processes is None)
    if launch.report:
        # Its libraries load now, on the core that is idle while the solvers load.
        import_module("gridaccord.report.build")
    with ExitStack() as stack:
        client = stack.enter_context(connect_cluster(cluster)) if cluster else None
        stack.enter_context(lock_folder(run.path))
        settled_steps = check_resumable(checked, run)
        stack.enter_context(closing_run(run, checked.microgrids, launch.view, launch.report))
        if launch.view != "quiet":
            for note in notes_on_steps(checked.public, launch.steps, settled_steps):
                print(note, flush=True)
        if settled_steps >= last:
            return
        if processes and (cluster or launch.view == "live"):
            stack.callback(_repeat_warnings, checked, run)
        if processes is None:
            from gridaccord.launch.one_process import play_in_process

            play_in_process(checked, run, last, launch.view, launch.on_step)
        elif checked.public.spec.coordination.method == "central":
            run_central(launch, processes)
        elif client is None:
            Supervisor(launch, processes, None).run()
        else:
            from gridaccord.launch.cluster.agents import ClusterAgents

            launch = replace(launch, bind=launch.bind or f"tcp://{own_host(client)}:0")
            agents = ClusterAgents(client, checked, run)
            stack.callback(agents.close, launch.leaving_seconds)
            Supervisor(launch, processes, agents).run()
