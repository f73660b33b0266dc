"""`gridaccord agent`: one microgrid's EMS, which needs only its own files."""

import argparse
import os
import sys
import threading
from functools import partial
from pathlib import Path

from gridaccord.cli.options import add_key_options, add_view_options
from gridaccord.errors import InputError, RunError
from gridaccord.launch.local.channel import ONE_THREAD, exit_now
from gridaccord.protocol.addresses import connect_address, require_keys
from gridaccord.protocol.codec import quoted
from gridaccord.protocol.keys import AgentKeys, read_keys
from gridaccord.scenario.overrides import parse_override

REJOIN_SECONDS = 600.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE.toml", help="the microgrid's file, which gives its name"
    )
    parser.add_argument(
        "--connect", required=True, metavar="ADDRESS", help="the operator, as tcp://HOST:PORT"
    )
    add_key_options(parser)
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="the run folder, in which it writes agents/NAME (default: runs/ and the run's id)",
    )
    parser.add_argument(
        "--resume", action="store_true", help="not needed: an agent always goes on where its run is"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key of the file, such as grid.max_import_kw=500; may be repeated",
    )
    parser.add_argument(
        "--patience",
        type=float,
        default=REJOIN_SECONDS,
        metavar="SECONDS",
        help="how long to keep trying after losing the operator (default: %(default)g)",
    )
    add_view_options(parser)


def run(arguments: argparse.Namespace) -> None:
    # Before numpy loads, as under `simulate`: several threads would change the last digits.
    os.environ.update(ONE_THREAD)
    from gridaccord.agents.microgrid import read_microgrid

    if not arguments.patience > 0:
        raise InputError(f"--patience is {arguments.patience:g}; give a time above 0")
    address = connect_address(arguments.connect)
    require_keys(address, has_keys=bool(arguments.key), insecure=arguments.insecure)
    keys = read_keys(arguments.key, AgentKeys) if arguments.key else None
    spec = read_microgrid(arguments.file, dict(map(parse_override, arguments.set)))

    # The solvers load only once the file is known to be good.
    from gridaccord.agents.planning.solvers.integer import silence_native_output
    from gridaccord.agents.process.agent import AgentJob, run_agent
    from gridaccord.view.agent_view import make_agent_view
    from gridaccord.view.output import say

    tell = (lambda text: None) if arguments.view == "quiet" else say
    silence_native_output()
    tell(f"{arguments.file.stem}: waiting for the operator at {address}, for as long as it takes")
    job = AgentJob(
        arguments.file,
        spec,
        address,
        keys,
        arguments.out,
        partial(make_agent_view, arguments.view),
        durable=True,
        rejoin_seconds=arguments.patience,
        say=tell,
    )
    try:
        stop = run_agent(job)
    except KeyboardInterrupt:
        if any(thread.name == "ems" for thread in threading.enumerate()):
            print("interrupted", file=sys.stderr)
            exit_now(130)
        raise
    reason = f" ({quoted(stop.reason)})" if stop.reason else ""
    if stop.outcome not in ("done", "paused"):
        raise RunError(
            f"the operator has ended the run as {stop.outcome}{reason}. Finished steps are kept: "
            "start this agent again when the run is resumed"
        )
    tell(f"the run is {stop.outcome}{reason}")
