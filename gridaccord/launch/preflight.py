"""The check that a folder can be resumed, made before anything in it is touched."""

from gridaccord.agents.identity import agent_info
from gridaccord.errors import InputError
from gridaccord.operator.books import TABLES, committed_steps, operator_info
from gridaccord.scenario.check import CheckedScenario
from gridaccord.store.documents import REMEDY, refuse_changed_inputs
from gridaccord.store.ledger import Ledger
from gridaccord.store.run_folder import RunFolder


def check_resumable(checked: CheckedScenario, run: RunFolder) -> int:
    """Return the number of steps that every process has finished."""
    public = checked.public
    refuse_changed_inputs(run.operator, operator_info(public, run.run_id), public.path)
    operator = Ledger(run.operator, TABLES)
    rules = public.spec.coordination.rules()
    steps = committed_steps(operator, public.spec.microgrids)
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
