"""What `simulate`, `operator` and `agent` have in common."""

import argparse
import signal
from pathlib import Path
from typing import Literal

from gridaccord.operator.silence import DEADLINE_SECONDS, OnSilence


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
