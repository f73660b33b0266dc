"""`gridaccord simulate`: an operator and an agent for each microgrid, as processes."""

import argparse

from gridaccord.cli.options import (
    add_place_options,
    add_run_options,
    add_scenario_options,
    scenario_from,
)
from gridaccord.errors import InputError
from gridaccord.launch.simulate import run_simulation
from gridaccord.operator.process.silence import MAX_RESTARTS, SilencePolicy


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_options(parser)
    add_run_options(parser, on_silence="stop")
    add_place_options(parser, "agents")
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


def run(arguments: argparse.Namespace) -> None:
    if arguments.max_restarts < 0:
        raise InputError(f"--max-restarts is {arguments.max_restarts}; give 0 or more")
    run_simulation(
        *scenario_from(arguments),
        out=arguments.out,
        steps=arguments.steps,
        resume=arguments.resume,
        view=arguments.view,
        report=not arguments.no_report,
        policy=SilencePolicy(arguments.on_silence, arguments.deadline),
        max_restarts=arguments.max_restarts,
        bind=arguments.bind,
        cluster=arguments.cluster,
        processes=not arguments.in_process,
    )
