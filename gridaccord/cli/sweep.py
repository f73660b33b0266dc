"""`gridaccord sweep`: one key over a list of values; by default, the published method's π."""

import argparse
import re
from collections.abc import Sequence
from typing import Any

from gridaccord.cli import study
from gridaccord.cli.options import from_working_folder
from gridaccord.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    study.configure(parser)
    group = parser.add_argument_group("what to sweep (default: π from 1/32 to 16, on one window)")
    group.add_argument("--key", help="any key that --set takes, such as clock.horizon_steps")
    group.add_argument(
        "--values",
        nargs="+",
        action="extend",
        metavar="VALUE",
        help="its values, parted by spaces or commas, such as 6 12 24",
    )


def run(arguments: argparse.Namespace) -> None:
    from gridaccord.studies.designs import PI_VALUES, PUBLISHED_STOP
    from gridaccord.studies.study import METHOD_KEY, PI_KEY

    values = parse_values(arguments.values or [])
    if arguments.key in (None, PI_KEY):
        steps = 1 if arguments.steps is None else arguments.steps
        swept = values or PI_VALUES
        study.run(arguments, PUBLISHED_STOP, key=PI_KEY, values=swept, steps=steps)
        return
    if not values:
        raise InputError("--key needs its values; add them, as in --values 6 12 24")
    key = arguments.key.strip()
    if key == METHOD_KEY:
        values = [from_working_folder(each) if isinstance(each, str) else each for each in values]
    study.run(arguments, key=key, values=values)


def parse_values(words: Sequence[str]) -> list[Any]:
    """Commas part values, except within brackets, braces or quotes. 1/8 is a number."""
    from gridaccord.scenario.overrides import parse_value

    values: list[Any] = []
    for word in words:
        if re.search(r"[\[{\"']", word):
            several = parse_value(f"[{word}]")
            values += several if isinstance(several, list) and several else [word]
            continue
        for part in word.strip().removesuffix(",").split(","):
            if not part.strip():
                raise InputError(f"--values: {word!r} holds an empty value; remove it")
            fraction = re.fullmatch(r"\s*(-?[0-9]{1,15})/([1-9][0-9]{0,14})\s*", part)
            values.append(int(fraction[1]) / int(fraction[2]) if fraction else parse_value(part))
    return values
