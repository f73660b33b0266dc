"""A whole run in one process: the same market, agents and files, with no sockets or privacy."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from typing import cast

from gridaccord.agents.planning.ems import Ems
from gridaccord.agents.process.recorder import AgentRecorder, open_agent_recorder
from gridaccord.authoring.check import CheckedScenario
from gridaccord.central import CentralPlanner
from gridaccord.errors import InputError
from gridaccord.operator.coordination.market import Market
from gridaccord.operator.process.recorder import open_operator_recorder
from gridaccord.protocol.messages import Metered, Offer, Plan, Settle
from gridaccord.store.run_folder import RunFolder
from gridaccord.view.operator_view import make_view
from gridaccord.view.output import Mode

NOT_PRIVATE = "NOT PRIVATE: the central method reads every microgrid's data into one model."


class InProcessFleet:
    def __init__(self, recorders: Mapping[str, AgentRecorder]) -> None:
        self._recorders = recorders
        self._reply_seconds = dict.fromkeys(recorders, 0.0)

    def begin_step(self, step: int) -> frozenset[str]:
        return frozenset()

    def plan(self, requests: Mapping[str, Plan]) -> dict[str, Offer]:
        offers = {}
        for name, request in requests.items():
            recorder = self._recorders[name]
            before = recorder.solving.seconds
            offers[name] = recorder.plan(request)
            self._reply_seconds[name] = recorder.solving.seconds - before
        return offers

    def settle(self, requests: Mapping[str, Settle]) -> dict[str, Metered]:
        return {
            name: self._recorders[name].settle(request)[0] for name, request in requests.items()
        }

    def reply_seconds(self) -> Mapping[str, float]:
        return dict(self._reply_seconds)


def play_in_process(
    checked: CheckedScenario, run: RunFolder, last: int, mode: Mode, on_step: Callable[[int], None]
) -> None:
    public = checked.public
    coordination = public.spec.coordination
    with ExitStack() as stack:
        operator = stack.enter_context(open_operator_recorder(public, run))
        if operator.missed:
            raise InputError(f"{run.path}: has absent members; resume it with gridaccord simulate")
        recorders = {
            name: stack.enter_context(
                open_agent_recorder(member, public.clock, public.spec.rules(), run)
            )
            for name, member in checked.microgrids.items()
        }
        for recorder in recorders.values():
            recorder.rewind(operator.ledger.next_step)
        view = stack.enter_context(make_view(mode, public))
        planner = None
        if coordination.method == "central":
            view.notice(NOT_PRIVATE)
            # `check` has refused a controller under this method.
            members = {name: cast(Ems, recorder.ems) for name, recorder in recorders.items()}
            planner = CentralPlanner(public, members)
        market = Market(public, InProcessFleet(recorders), view.round, planner)
        operator.run_clock(market, last, view, on_step)
        operator.write_timings(messaging=0, view=view.seconds)
        for recorder in recorders.values():
            recorder.write_timings(messaging=0, view=0)
