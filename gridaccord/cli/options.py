"""The arguments that every command with a SCENARIO shares."""

import argparse
from pathlib import Path
from typing import Any

# Each flag is short for one override. The choices are spelled out so that --help loads no model.
_CHOICE_FLAGS = {
    "strategy": (("dmpc", "dda", "none"), "plan every step, once a day, or optimise nothing"),
    "method": (("admm", "paper", "central"), "how a window is agreed; central is not private"),
    "engine": (("fast", "reference"), "reference solves through plain cvxpy and SCIP"),
    "balancing": (("utility", "local"), "who covers a forecast miss in real time"),
}


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        help="a bundled name (quick, five_day), a folder, or a scenario.toml",
    )
    group = parser.add_argument_group("changes to the scenario")
    for flag, (choices, summary) in _CHOICE_FLAGS.items():
        group.add_argument(f"--{flag}", choices=choices, help=summary)
    group.add_argument("--seed", type=int, metavar="N", help="seed of the forecast errors")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change any key, such as clock.horizon_steps=12 or 'mg1.battery.*.capacity_kwh=500'; "
        "may be repeated",
    )


def scenario_from(arguments: argparse.Namespace) -> tuple[Path, dict[str, Any]]:
    """The path of scenario.toml, and the overrides in the order they apply: flags come last."""
    from gridaccord.scenario.locate import locate_scenario
    from gridaccord.scenario.overrides import parse_override

    flags = {f"coordination.{flag}": getattr(arguments, flag) for flag in _CHOICE_FLAGS}
    flags["clock.seed"] = arguments.seed
    given = [(key, value) for key, value in flags.items() if value is not None]
    overrides: dict[str, Any] = {}
    for key, value in [*map(parse_override, arguments.set), *given]:
        overrides.pop(key, None)
        overrides[key] = value
    return locate_scenario(arguments.scenario), overrides
