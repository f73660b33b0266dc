"""The launcher's handle on a fork server, and the servers that wait for a script's next run."""

import atexit
import os
import resource
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from gridaccord.errors import RunError
from gridaccord.launch.local.channel import (
    Channel,
    Note,
    cause_of_death,
    child_environment,
    end_process,
    reported_error,
    spawn,
)

# Beyond the grace: a server's own SIGTERM and SIGKILL, and its wait for them to work.
FORCE_SECONDS = 7


@dataclass(frozen=True)
class Exit:
    name: str
    cause: str
    failure: Note | None = None
    """What it said before it went."""


class ServerHandle:
    """For one thread at a time. Its children go by name."""

    def __init__(self, role: str, surroundings: object) -> None:
        self.role, self.surroundings = role, surroundings
        self.pids: dict[str, int] = {}
        self._title = f"the {role}'s fork server"
        self._channels: dict[str, Channel] = {}
        self._children: dict[int, psutil.Process] = {}
        self._statuses: dict[int, int] = {}
        """The exit status of each child that has ended, until it is taken out."""
        self.process, self._channel = spawn(
            "gridaccord.launch.local.fork_server", f"gridaccord.launch.children.{role}_main"
        )

    def fileno(self) -> int:
        return self._channel.fileno()

    def wait_until_loaded(self) -> None:
        self._channel.send(ping=True)
        self._await("loaded")

    def start(self, name: str, job: Note) -> Channel:
        """The child gets this process's present working folder and limit on open files."""
        self._channels[name], far = Channel.pair()
        with far:
            open_files = resource.getrlimit(resource.RLIMIT_NOFILE)
            self._channel.send(folder=_working_folder(), open_files=open_files)
            self._channel.hand_over(far, self.process.pid)
            self.pids[name] = pid = self._await("started")["started"]
        with suppress(psutil.Error):
            self._children[pid] = psutil.Process(pid)
        self._channels[name].send(**job)
        return self._channels[name]

    def read_notes(self) -> None:
        """Raises if the server has died."""
        while self._channel.poll():
            self._next_note()

    def wait_for(self, name: str) -> int:
        while self.pids[name] not in self._statuses:
            self._next_note()
        return self._statuses.pop(self.pids[name])

    def exits(self) -> list[Exit]:
        self.read_notes()
        exits = []
        for name in [name for name, pid in self.pids.items() if pid in self._statuses]:
            with self._channels[name] as channel:
                last_words = channel.receive() if channel.poll() else None
            exits.append(Exit(name, cause_of_death(self.wait_for(name)), last_words))
        return exits

    def clear(self, grace_seconds: float) -> None:
        """End the children that are left after the grace, and stay."""
        if self._channels:
            self._dismiss(grace_seconds)
            self._await("cleared")
        self.pids, self._channels, self._children, self._statuses = {}, {}, {}, {}

    def _dismiss(self, grace_seconds: float) -> None:
        for channel in self._channels.values():
            channel.close()
        self._channel.send(clear=grace_seconds)

    def is_idle(self) -> bool:
        return not (self._channel.closed or self._channels or self._channel.poll())

    def end(self, grace_seconds: float) -> None:
        """End the children that are left after the grace, and the server too."""
        if not self._channels:
            # It may still be importing.
            self.process.kill()
        elif not self._channel.closed:
            self._dismiss(grace_seconds)
        self._channel.close()
        end_process(self.process, grace_seconds + FORCE_SECONDS)
        orphans, self._children = list(self._children.values()), {}
        if self.process.returncode:
            for process in orphans:
                with suppress(psutil.Error):
                    process.kill()
            psutil.wait_procs(orphans, timeout=1)

    def disown(self) -> None:
        """In a fork of the launcher, whose copy of the channel would keep the server alive."""
        self._channel.close()
        self.process.poll()

    def _await(self, key: str) -> Note:
        while key not in (note := self._next_note()):
            pass
        return note

    def _next_note(self) -> Note:
        note = self._channel.receive()
        if note is None:
            raise RunError(f"{self._title} {cause_of_death(self.process.wait())}")
        if "failure" in note:
            raise reported_error(self._title, note)
        if "exited" in note:
            self._children.pop(note["exited"], None)
            self._statuses[note["exited"]] = note["status"]
        return note


class IdleServers:
    """A run borrows its servers, so runs in several threads share none."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[ServerHandle] = []
        atexit.register(self.end_all)
        os.register_at_fork(after_in_child=self._disown_all)

    def borrow(self, role: str) -> ServerHandle:
        with self._lock:
            now = _surroundings()
            for server in [each for each in self._idle if each.role == role]:
                self._idle.remove(server)
                if server.surroundings == now and server.is_idle():
                    return server
                server.end(0)
            return ServerHandle(role, now)

    def give_back(self, server: ServerHandle) -> None:
        """It is ended if it has children, or if one for each core is waiting already."""
        with self._lock:
            waiting = sum(each.role == server.role for each in self._idle)
            if server.is_idle() and waiting < (os.cpu_count() or 1):
                self._idle.append(server)
                return
        server.end(0)

    def end_all(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().end(0)

    def _disown_all(self) -> None:
        self._lock = threading.Lock()
        while self._idle:
            self._idle.pop().disown()


def _surroundings() -> object:
    """What a new process would inherit. A server that was started in others is not used again."""
    umask = os.umask(0o077)
    os.umask(umask)
    streams = []
    for descriptor in (1, 2):
        with suppress(OSError):
            status = os.fstat(descriptor)
            streams.append((descriptor, status.st_dev, status.st_ino))
    cores = os.sched_getaffinity(0) if sys.platform == "linux" else None
    standing = (os.geteuid(), os.getpgrp(), os.getpriority(os.PRIO_PROCESS, 0), cores)
    return child_environment(), streams, umask, standing


def _working_folder() -> str:
    try:
        return str(Path.cwd())
    except FileNotFoundError:
        # It was removed, so the run's paths are all absolute.
        return os.sep


IDLE_SERVERS = IdleServers()
