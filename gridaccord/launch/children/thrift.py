"""How the agents of a large fleet save memory, at the price of a little processor time.

A forked agent shares a page with its server until it writes there, and in Python even reading an
object writes to it. So what all need is done once before the fork, and what one needs only once
is done in a process that then exits.
"""

import ctypes
import json
import os
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gridaccord.agents.microgrid import load_microgrid, read_microgrid
from gridaccord.agents.planning.model import Model
from gridaccord.agents.planning.outlook import model_steps
from gridaccord.agents.planning.solvers.compiled import COMPILED_ELSEWHERE, matrices_of
from gridaccord.agents.planning.solvers.integer import silence_native_output
from gridaccord.agents.process.agent import AgentObserver
from gridaccord.clock import Clock
from gridaccord.launch.local.channel import Channel, Note, reporting_to
from gridaccord.protocol.messages import Offer, Plan, Welcome
from gridaccord.scenario.locate import bundled_scenarios

# An agent is silent until it has said Hello, so a long compilation must wait until then.
MOST_STEPS_COMPILED_AHEAD = 1000


def _trim_heap() -> None:
    """Give free pages back to the system, where the C library can."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


@cache
def rehearse() -> None:
    """In the fork server: run a bundled scenario, which fills the libraries' caches."""
    # Only a large fleet's server loads the operator and its views.
    from gridaccord.launch.in_process import run_in_process

    silence_native_output()
    with TemporaryDirectory(prefix="gridaccord-") as folder:
        run_in_process(bundled_scenarios()["quick"], out=folder, steps=2)
    _trim_heap()


def compile_in_a_child(job: Note) -> None:
    """Before any thread or socket exists. If it fails, the agent meets the same error itself."""
    path, terms = Path(job["path"]), Welcome.model_validate_json(job["terms"])
    clock = Clock.from_info(terms.clock)
    steps = model_steps(clock, terms.rules.strategy)
    if steps > MOST_STEPS_COMPILED_AHEAD:
        return
    near, far = Channel.pair()
    if not (pid := os.fork()):
        with reporting_to(far):
            near.close()
            microgrid = load_microgrid(read_microgrid(path, job["overrides"]), path, clock)
            matrices = matrices_of(Model(microgrid, steps, matrices=True))
            far.send(matrices=json.dumps(matrices, default=_packed))
    far.close()
    if "matrices" in (note := near.receive() or {}):
        COMPILED_ELSEWHERE[path, steps] = json.loads(note["matrices"], object_hook=_unpacked)
    near.close()
    os.waitpid(pid, 0)


def _packed(array: Any) -> Note:
    """Not as a list, whose numbers would each become an object."""
    return {"dtype": array.dtype.str, "hex": array.tobytes().hex()}


def _unpacked(table: Note) -> Any:
    return np.frombuffer(bytes.fromhex(table["hex"]), table["dtype"]) if "hex" in table else table


class HeapTrimmer(AgentObserver):
    """Gives back to the system what an integer solve has freed."""

    def offer(self, plan: Plan, offer: Offer) -> None:
        if plan.kind in ("commit", "regret"):
            _trim_heap()
