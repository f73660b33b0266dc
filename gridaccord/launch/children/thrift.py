"""How the agents of a large fleet save memory, at the price of a little processor time.

A forked agent shares a page with its server until it writes there, and in Python even reading an
object writes to it. So what an agent needs only once is done in a process that then exits.
"""

import ctypes
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from gridaccord.agents.microgrid import load_microgrid, read_microgrid
from gridaccord.agents.planning.model import Model
from gridaccord.agents.planning.outlook import model_steps
from gridaccord.agents.planning.solvers.compiled import COMPILED_ELSEWHERE, matrices_of
from gridaccord.agents.process.agent import AgentObserver
from gridaccord.clock import Clock
from gridaccord.launch.local.channel import Channel, Note, reporting_to
from gridaccord.protocol.messages import Offer, Plan, Welcome

# An agent is silent until it has said Hello, so a long compilation must wait until then.
MOST_STEPS_COMPILED_AHEAD = 1000
# Only glibc has it.
_malloc_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)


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
        if _malloc_trim and plan.kind in ("commit", "regret"):
            _malloc_trim(0)
