"""`gridaccord init`: write a new scenario."""

import argparse
import shlex
from pathlib import Path

from pydantic import ValidationError

from gridaccord.authoring.random_fleet import fleet_files
from gridaccord.authoring.starter import (
    ALL_EXAMPLES,
    DEFAULT_EXAMPLE,
    example_files,
    example_folders,
    with_schemas,
    write_files,
)
from gridaccord.authoring.street.recipe import Street
from gridaccord.authoring.street.scenario import street_files
from gridaccord.errors import InputError
from gridaccord.scenario.locate import SCENARIO_FILE
from gridaccord.scenario.toml_file import Document
from gridaccord.scenario.validation import word_problems
from gridaccord.series.reading import flag
from gridaccord.view.output import say
from gridaccord.wording import listed

_STREET_KEYS = {key: field for key, field in Street.model_fields.items() if field.description}
_NEEDS = {
    "seed": ["microgrids", "street"],
    "all_devices": ["microgrids"],
    **{key: ["street"] for key in _STREET_KEYS},
}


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
    parser.add_argument(
        "--all-devices",
        action="store_true",
        default=None,
        help="also give that fleet cars, heat pumps and appliances",
    )
    parser.add_argument(
        "--street", type=int, metavar="N", help="write N unlike homes on a low-voltage feeder"
    )
    parser.add_argument("--seed", type=int, metavar="S", help="of a fleet or street (default: 0)")
    group = parser.add_argument_group("a street")
    for key, field in _STREET_KEYS.items():
        text = f"{field.description} (default: {field.default})"
        kind, word = (int, "N") if field.annotation is int else (float, "X")
        group.add_argument(flag(key), type=kind, metavar=word, help=text)


def run(arguments: argparse.Namespace) -> None:
    files, folder = _chosen_files(arguments), arguments.folder
    write_files(folder, with_schemas(files))
    text = f"Wrote {listed(list(files), 4)} in {folder}."
    if SCENARIO_FILE in files:
        word = shlex.quote(f"./{folder}" if str(folder).startswith("-") else str(folder))
        text += f" Next:\n  gridaccord check {word}\n  gridaccord simulate {word}"
    say(text)


def _chosen_files(arguments: argparse.Namespace) -> dict[str, bytes]:
    given = {key: value for key, value in vars(arguments).items() if value is not None}
    kinds = [kind for kind in ("example", "microgrids", "street") if kind in given]
    if len(kinds) > 1:
        raise InputError(f"{flag(kinds[0])} cannot go with {flag(kinds[1])}; leave one out")
    for key, needs in _NEEDS.items():
        if key in given and {*needs}.isdisjoint(kinds):
            added = " or ".join(f"{flag(kind)} N" for kind in needs)
            raise InputError(f"{flag(key)} needs {added}; add that, or leave this out")
    if not 0 <= (seed := given.get("seed", 0)) < 2**63:
        raise InputError(f"--seed: must be from 0 to 2^63 - 1, not {seed}")
    if "microgrids" in given:
        texts = fleet_files(arguments.microgrids, seed, all_devices="all_devices" in given)
    elif "street" in given:
        keys = {key: given[key] for key in _STREET_KEYS if key in given}
        texts = street_files(_street({"homes": arguments.street, **keys}), seed)
    else:
        return example_files(given.get("example", DEFAULT_EXAMPLE))
    return {name: text.encode() for name, text in texts.items()}


def _street(keys: Document) -> Street:
    try:
        return Street.model_validate(keys)
    except ValidationError as error:
        key, problem = word_problems(Street, keys, error.errors())[0]
        raise InputError(f"{flag('street' if key == 'homes' else key)}: {problem}") from None
