"""`gridaccord simulate`: an operator and an agent for each microgrid, as processes."""

import argparse

from gridaccord.cli.options import (
    add_in_process_option,
    add_run_options,
    add_scenario_options,
    scenario_from,
    view_mode,
)
from gridaccord.errors import InputError
from gridaccord.launch.simulate import MAX_RESTARTS, run_simulation


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_options(parser)
    add_run_options(parser, on_silence="stop")
    add_in_process_option(parser)
    parser.add_argument(
        "--max-restarts",
        type=int,
        default=MAX_RESTARTS,
        metavar="N",
        help="how often a dead agent is restarted within one step (default: %(default)s)",
    )
    parser.add_argument(
        "--bind",
        metavar="ADDRESS",
        help="where the operator listens, as tcp://HOST:PORT (default: a free loopback port)",
    )
    parser.add_argument(
        "--cluster", metavar="ADDRESS", help="run the agents on this Dask scheduler's workers"
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.max_restarts < 0:
        raise InputError(f"--max-restarts is {arguments.max_restarts}; give 0 or more")
    path, overrides = scenario_from(arguments)
    run_simulation(
        path,
        overrides,
        out=arguments.out,
        steps=arguments.steps,
        resume=arguments.resume,
        view=view_mode(arguments),
        report=not arguments.no_report,
        on_silence=arguments.on_silence,
        deadline_seconds=arguments.deadline,
        max_restarts=arguments.max_restarts,
        bind=arguments.bind,
        cluster=arguments.cluster,
        processes=not arguments.in_process,
    )
    return 0
