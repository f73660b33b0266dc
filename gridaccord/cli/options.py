"""The arguments that several commands share."""

import argparse
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

from gridaccord.operator.process.silence import DEADLINE_SECONDS, OnSilence
from gridaccord.scenario.locate import locate_scenario
from gridaccord.scenario.overrides import parse_override
from gridaccord.wording import did_you_mean, printable

# Each flag is short for one override. The choices are spelled out so that --help loads no model.
_METHODS = ("admm", "paper", "central")
_CHOICE_FLAGS = {
    "strategy": (
        ("dmpc", "dda", "none", "rules", "alone", "hindsight"),
        "plan together every step (dmpc) or once a day (dda); or a baseline: optimise nothing "
        "(none), follow plain rules, plan alone, or know the whole run in advance (hindsight)",
    ),
    "engine": (("fast", "reference"), "reference solves through plain cvxpy and SCIP"),
    "balancing": (("utility", "local", "shared"), "who covers a forecast miss in real time"),
}
_COORDINATION_FLAGS = (*_CHOICE_FLAGS, "method", "trace")


def add_scenario_options(parser: argparse.ArgumentParser, hidden: Collection[str] = ()) -> None:
    """`hidden` flags, which the command refuses with a reason of its own, stay out of --help."""
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        help="a bundled name (quick, five_day, village), a folder, or a scenario.toml",
    )
    group = parser.add_argument_group("changes to the scenario")

    def add(flag: str, summary: str, **how: Any) -> None:
        group.add_argument(
            f"--{flag}", help=argparse.SUPPRESS if flag in hidden else summary, **how
        )

    for flag, (choices, summary) in _CHOICE_FLAGS.items():
        add(flag, summary, choices=choices)
    add(
        "method",
        "how a window is agreed: admm, paper, central (not private), or your own as FILE.py:NAME",
        type=_method,
    )
    add("trace", "record every round's prices and offers", action="store_true", default=None)
    add("seed", "seed of the forecast errors", type=int, metavar="N")
    add(
        "set",
        "change any key, such as clock.horizon_steps=12 or 'mg1.battery.*.capacity_kwh=500'; "
        "may be repeated",
        action="append",
        default=[],
        metavar="KEY=VALUE",
    )


def _method(text: str) -> str:
    if text in _METHODS or ":" in text:
        return from_working_folder(text)
    advice = did_you_mean(text, [*_METHODS, "FILE.py:NAME"])
    if text.endswith(".py"):
        advice = f"add the name of its class, as in {printable(text)}:MyMethod"
    raise argparse.ArgumentTypeError(f"{text!r} is no method; {advice}")


def from_working_folder(method: str) -> str:
    """In a scenario, FILE.py:NAME counts from the scenario's folder; on a command line, not."""
    file, _, name = method.rpartition(":")
    return f"{os.path.abspath(os.path.expanduser(file))}:{name}" if file.endswith(".py") else method  # noqa: PTH100, PTH111


def scenario_from(arguments: argparse.Namespace) -> tuple[Path, dict[str, Any]]:
    """The path of scenario.toml, and the overrides in the order they apply: flags come last."""

    flags = {f"coordination.{flag}": getattr(arguments, flag) for flag in _COORDINATION_FLAGS}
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


def add_place_options(parser: argparse.ArgumentParser, placed: str) -> None:
    parser.add_argument(
        "--cluster", metavar="ADDRESS", help=f"place the {placed} on this Dask scheduler's workers"
    )
    parser.add_argument(
        "--in-process",
        action="store_true",
        help="run in this one process, with the same results and no privacy; add --plain to debug",
    )


def add_view_options(parser: argparse.ArgumentParser, line: str = "round") -> None:
    parser.set_defaults(view="live")
    group = parser.add_mutually_exclusive_group()
    helps = {"plain": f"one line a {line}, as in a pipe", "quiet": "print nothing but errors"}
    for mode, text in helps.items():
        group.add_argument(f"--{mode}", dest="view", action="store_const", const=mode, help=text)


def add_key_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument("--key", type=Path, metavar="FILE", help="a file from `gridaccord keys`")
    group.add_argument(
        "--insecure", action="store_true", help="allow a network address without keys"
    )
