"""The arguments that several commands share."""

import argparse
import signal
from pathlib import Path
from typing import Any, Literal

from gridaccord.operator.process.silence import DEADLINE_SECONDS, OnSilence
from gridaccord.scenario.locate import locate_scenario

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
    from gridaccord.scenario.overrides import parse_override

    flags = {f"coordination.{flag}": getattr(arguments, flag) for flag in _CHOICE_FLAGS}
    flags["clock.seed"] = arguments.seed
    given = [(key, value) for key, value in flags.items() if value is not None]
    overrides: dict[str, Any] = {}
    for key, value in [*map(parse_override, arguments.set), *given]:
        overrides.pop(key, None)
        overrides[key] = value
    return locate_scenario(arguments.scenario), overrides


def add_run_options(parser: argparse.ArgumentParser, on_silence: OnSilence) -> None:
    parser.add_argument(
        "--steps", type=int, metavar="N", help="stop once N steps are done; --resume goes on"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the run folder (default: a new one under runs/)"
    )
    parser.add_argument(
        "--resume",
        action="store_true",
        help="continue the run in --out, or else this scenario's newest under runs/",
    )
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")
    add_view_options(parser)
    parser.add_argument(
        "--deadline",
        type=float,
        default=DEADLINE_SECONDS,
        metavar="SECONDS",
        help="how long an agent may be silent; solving is not silence (default: %(default)g)",
    )
    parser.add_argument(
        "--on-silence",
        choices=("wait", "stop", "continue"),
        default=on_silence,
        help="then wait for it, stop resumably, or go on with its last plan (default: %(default)s)",
    )


def add_view_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--plain", action="store_true", help="one line a round, as in a pipe")
    group.add_argument("--quiet", action="store_true", help="print nothing but errors")


def add_key_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--key", type=Path, metavar="FILE", help="a file from `gridaccord keys`")
    group.add_argument(
        "--insecure", action="store_true", help="allow a network address without keys"
    )


def view_mode(arguments: argparse.Namespace) -> Literal["live", "plain", "quiet"]:
    return "quiet" if arguments.quiet else "plain" if arguments.plain else "live"


def end_tidily_on_signals() -> None:
    """`kill` and a batch system's time limit then do what Ctrl-C does."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
