"""`gridaccord init`: write a new scenario."""

import argparse
import shlex
import sys
from pathlib import Path

from gridaccord.authoring.random_fleet import fleet_files
from gridaccord.authoring.starter import (
    ALL_EXAMPLES,
    DEFAULT_EXAMPLE,
    example_files,
    example_folders,
    with_schemas,
    write_files,
)
from gridaccord.errors import InputError
from gridaccord.scenario.locate import SCENARIO_FILE
from gridaccord.view.output import PlainLog
from gridaccord.wording import listed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="no file in it is overwritten")
    scenarios = ", ".join(name for name in example_folders() if name != ALL_EXAMPLES)
    parser.add_argument(
        "--example",
        metavar="NAME",
        help=f"the scenario to copy: {scenarios} (default: {DEFAULT_EXAMPLE}); "
        f"or {ALL_EXAMPLES}, for the manual's whole examples folder",
    )
    parser.add_argument(
        "--microgrids",
        type=int,
        metavar="N",
        help="write a made-up fleet of N varied microgrids, instead of an example",
    )
    parser.add_argument("--seed", type=int, metavar="S", help="seed of that fleet (default: 0)")
    parser.add_argument(
        "--all-devices",
        action="store_true",
        help="also give that fleet cars, heat pumps and appliances",
    )


def run(arguments: argparse.Namespace) -> int:
    files, folder = _chosen_files(arguments), arguments.folder
    write_files(folder, with_schemas(files))
    text = f"Wrote {listed(list(files), 4)} in {folder}."
    if SCENARIO_FILE in files:
        word = shlex.quote(f"./{folder}" if str(folder).startswith("-") else str(folder))
        text += f" Next:\n  gridaccord check {word}\n  gridaccord simulate {word}"
    PlainLog(sys.stdout).write(text)
    return 0


def _chosen_files(arguments: argparse.Namespace) -> dict[str, bytes]:
    if arguments.microgrids is None:
        if arguments.seed is not None or arguments.all_devices:
            flag = "--all-devices" if arguments.all_devices else "--seed"
            raise InputError(f"{flag} varies a fleet; add --microgrids N, or leave it out")
        return example_files(DEFAULT_EXAMPLE if arguments.example is None else arguments.example)
    if arguments.example is not None:
        raise InputError("--example cannot go with --microgrids; leave one out")
    texts = fleet_files(
        arguments.microgrids, arguments.seed or 0, all_devices=arguments.all_devices
    )
    return {name: text.encode() for name, text in texts.items()}
