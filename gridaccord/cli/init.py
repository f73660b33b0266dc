"""`gridaccord init`: write a new scenario."""

import argparse
import shlex
import sys
from pathlib import Path

from gridaccord.authoring.random_fleet import fleet_files
from gridaccord.authoring.starter import example_files, write_scenario
from gridaccord.errors import InputError
from gridaccord.view.output import PlainLog
from gridaccord.wording import listed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="no file in it is overwritten")
    parser.add_argument(
        "--microgrids",
        type=int,
        metavar="N",
        help="write a made-up fleet of N varied microgrids, instead of the commented example",
    )
    parser.add_argument("--seed", type=int, metavar="S", help="seed of that fleet (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    if arguments.microgrids is not None:
        files = fleet_files(arguments.microgrids, arguments.seed or 0)
    elif arguments.seed is not None:
        raise InputError("--seed varies a fleet; add --microgrids N, or leave it out")
    else:
        files = example_files()
    folder = arguments.folder
    write_scenario(folder, files)
    word = shlex.quote(f"./{folder}" if str(folder).startswith("-") else str(folder))
    PlainLog(sys.stdout).write(
        f"Wrote {listed(list(files), 4)} in {folder}. Next:\n"
        f"  gridaccord check {word}\n"
        f"  gridaccord simulate {word}"
    )
    return 0
