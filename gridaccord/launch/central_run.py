"""`simulate --method central`: one child process holds the market and every EMS.

A child, so that Ctrl-C need not wait for a solve, and the solver's noise stays out of the caller.
"""

from pathlib import Path

from gridaccord.authoring.check import check_scenario
from gridaccord.errors import RunError
from gridaccord.launch.local.channel import Channel, Note, cause_of_death, reported_error
from gridaccord.launch.local.processes import LocalProcesses
from gridaccord.launch.supervisor import Launch
from gridaccord.scenario.overrides import json_value
from gridaccord.store.run_folder import RunFolder

NAME = "the central planner"


def run_central(launch: Launch, processes: LocalProcesses) -> None:
    job = {
        "module": __name__,
        "path": str(launch.checked.public.path),
        "overrides": {key: json_value(value) for key, value in launch.overrides.items()},
        "out": str(launch.run.path),
        "run_id": launch.run.run_id,
        "end_step": launch.end_step,
        "view": launch.view,
    }
    agents = processes.agents
    agents.server.wait_until_loaded()
    agents.start(NAME, job)
    channel = agents.channel_to(NAME)
    while (note := channel.receive()) and "step" in note:
        launch.on_step(note["step"])
    if note is None:
        raise RunError(f"{NAME} {cause_of_death(agents.server.wait_for(agents.pids[NAME]))}")
    if "failure" in note:
        raise reported_error(NAME, note)
    processes.finish(0)


def serve(job: Note, channel: Channel) -> None:
    from gridaccord.agents.planning.solvers.integer import silence_native_output
    from gridaccord.launch.one_process import play_in_process

    silence_native_output()
    checked = check_scenario(Path(job["path"]), job["overrides"])
    run = RunFolder(Path(job["out"]), job["run_id"])
    play_in_process(
        checked, run, job["end_step"], job["view"], lambda step: channel.send(step=step)
    )
    channel.send(finished=True)
