"""`gridaccord keys`: a key file for the operator and one for each microgrid."""

import argparse
from pathlib import Path

from gridaccord.errors import InputError
from gridaccord.protocol.keys import OperatorKeys, invite, new_operator_keys, read_keys
from gridaccord.scenario.locate import locate_scenario
from gridaccord.scenario.read import read_scenario_file
from gridaccord.store.files import write_atomic
from gridaccord.wording import listed, printable


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", metavar="SCENARIO", help="a bundled name, a folder, or a scenario.toml"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("keys"),
        metavar="DIR",
        help="where to write them; keys that are there are kept (default: keys)",
    )
    parser.add_argument(
        "--renew",
        action="append",
        default=[],
        metavar="NAME",
        help="replace this microgrid's key, so that its old one is refused; may be repeated",
    )


def run(arguments: argparse.Namespace) -> None:
    names = read_scenario_file(locate_scenario(arguments.scenario), {}).microgrids
    folder: Path = arguments.out
    operator_file = folder / "operator.key"
    for name in arguments.renew:
        if name not in names:
            raise InputError(f"--renew {name!r}: is no microgrid here; give one of {listed(names)}")
    known = operator_file.exists()
    operator = read_keys(operator_file, OperatorKeys) if known else new_operator_keys()
    wanted = [name for name in names if name not in operator.members or name in arguments.renew]
    files = {name: folder / f"{name}.key" for name in wanted}
    for name, file in files.items():
        if file.exists() and name not in arguments.renew:
            raise InputError(
                f"{file}: exists, but {operator_file} does not know it; "
                f"give another --out, or replace it with --renew {name}"
            )
    if not wanted:
        print(printable(f"{operator_file} has a key for every microgrid already"))
        return
    operator, agents = invite(operator, wanted)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, keys in agents.items():
        write_atomic(files[name], keys.text(), private=True, durable=True)
        print(printable(f"{files[name]}: send to {name} alone, over a safe channel"))
    write_atomic(operator_file, operator.text(), private=True, durable=True)
    print(printable(f"{operator_file}: keep with the operator"))
