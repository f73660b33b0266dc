"""The launcher's handle on agents that run on a Dask cluster's workers."""

import json
import threading
import time
import uuid
from collections import deque
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import distributed

from gridaccord.agents.process.info import agent_info
from gridaccord.agents.process.recorder import agent_csv_files
from gridaccord.authoring.check import CheckedScenario
from gridaccord.errors import InputError, RunError
from gridaccord.launch.cluster.connection import Client, Sealed, worker_addresses
from gridaccord.launch.cluster.worker import host_agent
from gridaccord.launch.local.channel import Channel, Note
from gridaccord.launch.local.servers import Exit
from gridaccord.launch.packing import PackedFiles, pack_folder, pack_toml
from gridaccord.store.files import write_atomic
from gridaccord.store.ledger import WHOLE_RUN, Ledger, open_ledger
from gridaccord.store.run_folder import TIMINGS_FILE, RunFolder


class ClusterAgents:
    def __init__(self, client: Client, checked: CheckedScenario, run: RunFolder) -> None:
        self._client, self._checked, self._run = client, checked, run
        self._home = distributed.Queue(f"gridaccord-{uuid.uuid4()}", client)
        self._replies: dict[str, Any] = {}
        self._tasks: dict[str, Any] = {}
        self._ledgers: dict[str, Ledger] = {}
        self._open_ledgers = ExitStack()
        self._exits: deque[Exit] = deque()
        self._woken, self._waker = Channel.pair()
        self._wake_lock = threading.Lock()
        self._clerk = threading.Thread(target=self._answer_workers, name="results", daemon=True)
        self._clerk.start()

    def fileno(self) -> int:
        return self._woken.fileno()

    def start(self, name: str, job: Note) -> None:
        public, microgrid = self._checked.public, self._checked.microgrids[name]
        if name not in self._ledgers:
            rules = public.spec.rules()
            info = agent_info(microgrid, public.clock, rules, self._run.run_id)
            self._ledgers[name] = self._open_ledgers.enter_context(
                open_ledger(self._run.agent(name), agent_csv_files(rules), info, microgrid.path)
            )
        inputs = pack_toml(microgrid.spec, microgrid.path, f"{name}.toml")
        workers = worker_addresses(self._client)
        turn = list(self._ledgers).index(name)
        self._tasks[name] = task = self._client.submit(
            host_agent,
            name,
            Sealed((job, inputs)),
            self._home.name,
            key=f"gridaccord-agent-{uuid.uuid4()}",
            workers=[workers[turn % len(workers)]] if workers else None,
            allow_other_workers=bool(workers),
        )
        task.add_done_callback(partial(self._note_end, name))

    def exits(self) -> list[Exit]:
        while self._woken.poll():
            self._woken.receive()
        return [self._exits.popleft() for _ in range(len(self._exits))]

    def close(self, grace_seconds: float) -> None:
        """Cancel the agents that are left after the grace."""
        give_up = time.monotonic() + grace_seconds
        for name, task in self._tasks.items():
            # Whatever became of the task, every step that it finished is here already.
            with suppress(Exception):
                _, timings = task.result(timeout=max(0.01, give_up - time.monotonic()))
                if timings:
                    write_atomic(self._run.agent(name) / TIMINGS_FILE, timings)
        with suppress(Exception):
            if self._client.status == "running":
                self._client.cancel(list(self._tasks.values()))
                self._home.put("")
                self._clerk.join(5)
                for queue in (self._home, *self._replies.values()):
                    queue.close()
        self._open_ledgers.close()
        with self._wake_lock:
            self._woken.close()
            self._waker.close()

    def _note_end(self, name: str, task: Any) -> None:
        try:
            death = task.result()[0]
        except BaseException as error:
            death = Exit(name, f"was lost by the cluster ({error!r})")
        self._report(death)

    def _report(self, death: Exit) -> None:
        with self._wake_lock:
            if not self._waker.closed:
                self._exits.append(death)
                # One note is enough. Hundreds would fill the channel once nobody reads it.
                if not self._woken.poll():
                    self._waker.send()

    def _answer_workers(self) -> None:
        try:
            while text := self._home.get():
                self._answer(json.loads(text))
        except Exception as error:
            known = isinstance(error, InputError | RunError)
            text = str(error) if known else f"lost the scheduler ({error!r})"
            self._report(Exit("the cluster", "failed", {"failure": "run", "text": text}))

    def _answer(self, question: Note) -> None:
        name = question["name"]
        ledger = self._ledgers[name]
        answer: PackedFiles = {}
        if "step" not in question:
            self._replies[name] = distributed.Queue(question["reply_to"], self._client)
            answer = pack_folder(ledger.folder)
        elif question["reply_to"] == self._replies[name].name:
            ledger.rewind(question["step"])
            if question["same_whole_run"]:
                question["state"][WHOLE_RUN] = ledger.state[WHOLE_RUN]
            ledger.save_step(question["rows"], question["state"])
        else:
            # From a process that has since been replaced.
            return
        self._replies[name].put(answer)
