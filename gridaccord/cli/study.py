"""`gridaccord compare` and `ablate`, and what `sweep` shares with them."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridaccord.cli.options import (
    add_place_options,
    add_scenario_options,
    add_view_options,
    scenario_from,
)
from gridaccord.errors import InputError
from gridaccord.wording import printable


def configure(parser: argparse.ArgumentParser) -> None:
    compares = parser.prog.endswith("compare")
    add_scenario_options(parser, hidden=["strategy"] * compares)
    if compares:
        parser.add_argument(
            "--variants",
            nargs="+",
            action="extend",
            metavar="NAME",
            help="which to run, of dmpc, dda, none, dmpc_local, rules, alone, hindsight and "
            "controller (default: all that apply; on a feeder, rules alone dmpc)",
        )
    parser.epilog = "The same command again goes on where it was interrupted."
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the study's folder (default: one under runs/)"
    )
    parser.add_argument(
        "--seeds",
        type=int,
        default=1,
        metavar="N",
        help="repeat with N seeds, for means and confidence intervals of paired differences",
    )
    if not parser.prog.endswith("ablate"):
        parser.add_argument(
            "--redraw",
            action="store_true",
            help="for a street from `init --street`: each seed draws its homes and arrivals anew",
        )
    parser.add_argument("--steps", type=int, metavar="N", help="stop each run after N steps")
    add_place_options(parser, "runs")
    add_view_options(parser, line="run")


def run(arguments: argparse.Namespace, defaults: Mapping[str, Any] = {}, **definition: Any) -> None:
    """`defaults` are overrides that the user's own may replace."""
    from gridaccord.authoring.street.scenario import read_street
    from gridaccord.scenario.overrides import layered
    from gridaccord.store.run_folder import scenario_name
    from gridaccord.studies.runner import run_study
    from gridaccord.studies.study import Definition

    path, overrides = scenario_from(arguments)
    variants = " ".join(getattr(arguments, "variants", None) or []).replace(",", " ").split()
    if getattr(arguments, "variants", None) and not variants:
        raise InputError("--variants names none; write it like --variants rules dmpc")
    asked = Definition(
        kind=arguments.command,
        scenario=printable(scenario_name(path)),
        overrides=layered(defaults, overrides),
        variants=variants,
        street=read_street(path) if getattr(arguments, "redraw", False) else None,
        **{"steps": arguments.steps, "seeds": arguments.seeds, **definition},
    )
    run_study(
        asked,
        path,
        out=arguments.out,
        view=arguments.view,
        cluster=arguments.cluster,
        processes=not arguments.in_process,
    )
