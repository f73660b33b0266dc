"""`gridaccord check`: refuse a bad scenario, or describe a good one."""

import argparse

from gridaccord.authoring.check import check_scenario
from gridaccord.authoring.description import describe
from gridaccord.cli.options import add_scenario_options, scenario_from
from gridaccord.view.output import say


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_options(parser)


def run(arguments: argparse.Namespace) -> None:
    say("\n".join(describe(check_scenario(*scenario_from(arguments)))))
