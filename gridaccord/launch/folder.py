"""A run's folder: whether it can be resumed, and its summary and report however the run ended."""

import shlex
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress

from gridaccord.agents.process.info import agent_info
from gridaccord.authoring.check import CheckedScenario
from gridaccord.errors import InputError, RunError
from gridaccord.operator.process.recorder import CSV_FILES, end_step, operator_info, saved_steps
from gridaccord.results.run import RunResults
from gridaccord.results.summary import save_summary, write_summary
from gridaccord.scenario.public import PublicScenario
from gridaccord.store.checkpoint import CHECKPOINT_FILE
from gridaccord.store.documents import INFO_FILE, REMEDY, refuse_changed_inputs
from gridaccord.store.files import lock_folder, writing_to
from gridaccord.store.ledger import Ledger
from gridaccord.store.run_folder import REPORT_FILE, RunFolder
from gridaccord.view.closing import print_summary
from gridaccord.view.output import Mode
from gridaccord.wording import counted, printable


def resumable_operator(public: PublicScenario, run: RunFolder) -> Ledger:
    refuse_changed_inputs(run.operator, operator_info(public, run.run_id), public.path)
    return Ledger(run.operator, CSV_FILES)


def check_resumable(checked: CheckedScenario, run: RunFolder) -> int:
    """Return the number of steps that every process has finished."""
    public, rules = checked.public, checked.public.spec.rules()
    steps = saved_steps(resumable_operator(public, run), public.spec.microgrids)
    for name, microgrid in checked.microgrids.items():
        folder = run.agent(name)
        info = agent_info(microgrid, public.clock, rules, run.run_id)
        refuse_changed_inputs(folder, info, microgrid.path)
        step = steps[name]
        agent = Ledger(folder, ["steps.csv"])
        if not agent.can_rewind(step):
            raise InputError(
                f"{folder}: is at step {agent.next_step}, but the run is at step {step}; {REMEDY}"
            )
    return min(steps.values())


def notes_on_steps(scenario: PublicScenario, asked: int | None, done: int) -> list[str]:
    """Where a run will do less than its command seems to ask."""
    notes, whole = [], scenario.clock.steps
    if asked and asked > whole:
        notes.append(
            f"--steps is {asked:,}, but the scenario ends after {counted(whole, 'step')}; "
            "clock.steps sets the length of a new run"
        )
    if done >= end_step(scenario, asked):
        way_on = "the run is finished" if done == whole else "raise --steps, or leave it out"
        notes.append(f"nothing to run: {counted(done, 'step')} done already; {way_on}")
    return notes


@contextmanager
def closing_run(
    run: RunFolder, agents: Collection[str], mode: Mode, report: bool
) -> Iterator[None]:
    """`agents` are those whose subfolders are here, and whose processes end with the block."""
    try:
        yield
    except BaseException as error:
        steps = 0
        # The cause of the stop is the news, also where the disk is too full for a summary.
        with suppress(InputError, RunError, OSError):
            _remove_outdated_report(run)
            steps = _drop_the_unfinished_step(run, agents)
            write_summary([run.path])
        if steps and (mode != "quiet" or isinstance(error, RunError)):
            error.add_note(
                f"{counted(steps, 'step')} finished. To go on, add: "
                f"--resume --out {printable(shlex.quote(str(run.path)))}"
            )
        raise
    with writing_to(run.path):
        results = RunResults.open(run.path)
        save_summary(results.summary, run.path)
        if report:
            from gridaccord.report.build import write_run_report

            write_run_report(results)
        else:
            _remove_outdated_report(run)
    if mode != "quiet":
        print_summary(results.summary, run.path)


def _remove_outdated_report(run: RunFolder) -> None:
    """One from before a resume would show fewer steps than the folder holds."""
    report, checkpoint = run.path / REPORT_FILE, run.operator / CHECKPOINT_FILE
    with suppress(FileNotFoundError):
        if report.stat().st_mtime_ns < checkpoint.stat().st_mtime_ns:
            report.unlink()


def _drop_the_unfinished_step(run: RunFolder, agents: Collection[str]) -> int:
    """Leave every subfolder at the operator's last saved step, once their processes are gone."""
    if not (run.operator / INFO_FILE).exists():
        return 0
    with lock_folder(run.operator):
        operator = Ledger(run.operator, CSV_FILES)
        operator.drop_unfinished_rows()
    for name, steps in saved_steps(operator, agents).items():
        if (run.agent(name) / INFO_FILE).exists():
            with suppress(InputError, RunError), lock_folder(run.agent(name)):
                Ledger(run.agent(name), ["steps.csv"]).rewind(steps)
    return operator.next_step
