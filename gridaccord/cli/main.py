"""The `gridaccord` command: dispatch, and the mapping of failures to exit statuses."""

import argparse
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from gridaccord.cli.parser import SuggestingParser
from gridaccord.cli.signals import interrupted_by_signals
from gridaccord.errors import InputError, RunError
from gridaccord.launch.system import require_posix
from gridaccord.version import VERSION

# Each module has `configure(parser)` and `run(arguments)`, and is imported only when
# chosen, so that no command pays for another's libraries.
COMMANDS = {
    "simulate": "run a scenario on this machine",
    "check": "check a scenario and describe its series",
    "init": "write a new scenario that runs as it is",
    "profile": "show how a data file is read",
    "compare": "compare the strategies on the same forecasts",
    "ablate": "measure what batteries and generators are worth",
    "sweep": "run a scenario over a list of values",
    "report": "rebuild report.html from run folders",
    "operator": "run the operator alone, for agents on other machines",
    "agent": "run one microgrid's EMS",
    "keys": "make the keys of a run over a network",
}
MODULES = {"compare": "study", "ablate": "study"}
# These work on Windows too.
ANYWHERE = ("init", "profile")


def build_parser(command: str | None) -> argparse.ArgumentParser:
    parser = SuggestingParser(
        prog="gridaccord",
        description="Simulate how microgrids agree on a schedule without sharing their data.",
        epilog="Exit status: 0 done, 1 the run failed, 2 bad input, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"gridaccord {VERSION}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=summary, description=summary, allow_abbrev=False
        )
        if name == command:
            if name not in ANYWHERE:
                require_posix(f"gridaccord {name}")
            module = import_module(f"gridaccord.cli.{MODULES.get(name, name)}")
            module.configure(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        with interrupted_by_signals():
            arguments = build_parser(words[0] if words else None).parse_args(words)
            arguments.run(arguments)
        return 0
    except InputError as error:
        return _fail(f"error: {error}", error, 2)
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants. Keep the exit's flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (RunError, OSError) as error:
        return _fail(f"failed: {error}", error, 1)
    except KeyboardInterrupt as error:
        return _fail("interrupted", error, 130)


def _fail(text: str, error: BaseException, status: int) -> int:
    # The terminal may be gone.
    with suppress(OSError):
        print(text, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
    return status
