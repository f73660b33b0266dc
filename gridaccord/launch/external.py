"""Microgrids that bring their own agent: how they are invited, started and heard."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from gridaccord.errors import Origin
from gridaccord.launch.local.channel import Note
from gridaccord.protocol.keys import AgentKeys
from gridaccord.scenario.public import PublicScenario
from gridaccord.store.files import write_atomic, writing_to
from gridaccord.store.run_folder import RunFolder
from gridaccord.wording import printable

LOG_LINES_SHOWN = 5


def refuse_external_agents(scenario: PublicScenario, way: str) -> None:
    for name in scenario.spec.external:
        raise Origin(scenario.path, f"external.{name}").error(
            f"{way} needs every microgrid's own file; give {name} one, or use plain `simulate`"
        )


def key_file(run: RunFolder, name: str) -> Path:
    return run.external / f"{name}.key"


def log_file(run: RunFolder, name: str) -> Path:
    return run.external / f"{name}.log"


def write_invitation(run: RunFolder, keys: AgentKeys, address: str) -> None:
    with writing_to(run.external):
        run.external.mkdir(exist_ok=True)
        text = keys.model_copy(update={"address": address}).text()
        write_atomic(key_file(run, keys.name), text, private=True)


def withdraw_invitations(scenario: PublicScenario, run: RunFolder) -> None:
    for name in scenario.spec.external:
        with suppress(OSError):
            key_file(run, name).unlink()


def command_job(scenario: PublicScenario, run: RunFolder, name: str, address: str) -> Note | None:
    """The job that starts an external agent; None if its owner starts it. No shell is involved."""
    command = scenario.spec.external[name].command
    if command is None:
        return None
    values = {
        "python": sys.executable,
        "address": address,
        "key": str(key_file(run, name).absolute()),
        "name": name,
        "out": str(run.path.absolute()),
    }
    placeholder = re.compile(rf"\{{({'|'.join(values)})\}}")
    return {
        "command": [placeholder.sub(lambda found: values[found[1]], word) for word in command],
        "folder": str(scenario.path.parent.absolute()),
        "environment": dict(os.environ),
        "log": str(log_file(run, name).absolute()),
        "origin": str(Origin(scenario.path, f"external.{name}.command")),
    }


def last_output(run: RunFolder, name: str) -> str:
    """The end of an external agent's log, to follow the news of its death."""
    path = log_file(run, name)
    try:
        with path.open("rb") as log:
            log.seek(max(0, path.stat().st_size - 2000))
            lines = log.read().decode(errors="replace").splitlines()[-LOG_LINES_SHOWN:]
    except OSError:
        return ""
    return "".join(
        [f". {path} ends with:", *(f"\n  {printable(line)}" for line in lines)] * bool(lines)
    )
