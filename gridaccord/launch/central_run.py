"""`simulate --method central`: one child process holds the market and every EMS.

A child, so that Ctrl-C need not wait for a solve, and the solver's noise stays out of the caller.
"""

from pathlib import Path

from gridaccord.authoring.check import check_scenario
from gridaccord.errors import RunError
from gridaccord.launch.local.channel import Channel, Note, cause_of_death, reported_error
from gridaccord.launch.local.processes import LocalProcesses
from gridaccord.launch.supervisor import Launch
from gridaccord.store.run_folder import RunFolder

NAME = "the central planner"


def run_central(launch: Launch, processes: LocalProcesses) -> None:
    processes.agents.wait_until_loaded()
    channel = processes.agents.start(NAME, {"module": __name__, **launch.job(launch.overrides)})
    while (note := channel.receive()) and "step" in note:
        launch.on_step(note["step"])
    if note is None:
        raise RunError(f"{NAME} {cause_of_death(processes.agents.wait_for(NAME))}")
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
