"""`gridaccord operator`: the operator alone, for agents that others start."""

import argparse
from dataclasses import replace

from gridaccord.cli.options import (
    add_key_options,
    add_run_options,
    add_scenario_options,
    scenario_from,
)
from gridaccord.errors import InputError, Origin
from gridaccord.launch.folder import closing_run, notes_on_steps, resumable_operator
from gridaccord.launch.local.capacity import reserve_open_files
from gridaccord.operator.process.recorder import end_step
from gridaccord.operator.process.serve import OperatorJob, Overseer, run_operator
from gridaccord.operator.process.silence import SilencePolicy
from gridaccord.protocol.addresses import bind_address, require_keys
from gridaccord.protocol.keys import OperatorKeys, read_keys
from gridaccord.protocol.server import Server
from gridaccord.scenario.public import PublicScenario
from gridaccord.scenario.read import is_public_key, read_public
from gridaccord.store.files import lock_folder
from gridaccord.store.run_folder import choose_run_folder
from gridaccord.view.operator_view import make_view
from gridaccord.wording import listed


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_options(parser)
    parser.add_argument(
        "--bind",
        required=True,
        metavar="ADDRESS",
        help="where to listen, as tcp://HOST:PORT; port 0 takes a free one",
    )
    add_key_options(parser)
    add_run_options(parser, on_silence="wait")


def run(arguments: argparse.Namespace) -> None:

    scenario, mode = _read_scenario(arguments), arguments.view
    names = scenario.spec.microgrids
    folder = replace(
        choose_run_folder(scenario.path, arguments.out, arguments.resume), durable=True
    )
    policy = SilencePolicy(arguments.on_silence, arguments.deadline)
    job = OperatorJob(scenario, folder, end_step(scenario, arguments.steps), policy, names)
    reserve_open_files(len(names))
    with _listen(arguments, names) as server, lock_folder(folder.path):
        done = resumable_operator(scenario, folder).next_step
        notes = notes_on_steps(scenario, arguments.steps, done)
        with (
            closing_run(folder, [], mode, not arguments.no_report),
            make_view(mode, scenario) as view,
        ):
            security = "with keys" if arguments.key else "without keys"
            view.notice(f"listening on {server.address} {security}; writing {folder.path}")
            for note in notes:
                view.notice(note)
            with server:
                run_operator(job, server, view, Overseer())


def _read_scenario(arguments: argparse.Namespace) -> PublicScenario:

    path, overrides = scenario_from(arguments)
    for key in overrides:
        if not is_public_key(key):
            raise InputError(
                f"--set {key!r}: the operator can change only keys of scenario.toml; "
                "give a microgrid's own to its `gridaccord agent`"
            )
    scenario = read_public(path, overrides)
    if scenario.spec.coordination.method == "central":
        raise Origin(path, "coordination.method").error(
            "central reads every microgrid's data, which an operator never does; "
            "use admm or paper, or `gridaccord simulate`"
        )
    return scenario


def _listen(arguments: argparse.Namespace, names: list[str]) -> Server:

    address = bind_address(arguments.bind)
    require_keys(address, has_keys=bool(arguments.key), insecure=arguments.insecure)
    keys = read_keys(arguments.key, OperatorKeys) if arguments.key else None
    if keys and (uninvited := [name for name in names if name not in keys.members]):
        raise InputError(
            f"{arguments.key}: members: has no key for {listed(uninvited)}; "
            "run `gridaccord keys` again on its folder"
        )
    return Server(address, keys)
