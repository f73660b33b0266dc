"""The launcher's handle on a fork server, and the servers that wait for a script's next run."""

import atexit
import os
import resource
import sys
import threading
from contextlib import suppress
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


class ServerHandle:
    """For one thread at a time."""

    def __init__(self, role: str, surroundings: object) -> None:
        self.role, self.surroundings = role, surroundings
        self.statuses: dict[int, int] = {}
        """The exit status of each child that has ended, until it is taken out."""
        self._title = f"the {role}'s fork server"
        self._children: dict[int, psutil.Process] = {}
        self._has_forked = False
        self.process, self._channel = spawn(
            "gridaccord.launch.local.fork_server", f"gridaccord.launch.children.{role}_main"
        )

    def fileno(self) -> int:
        return self._channel.fileno()

    def wait_until_loaded(self) -> None:
        self._channel.send(ping=True)
        self._await("loaded")

    def fork(self, job: Note) -> tuple[int, Channel]:
        """The child gets this process's present working folder and limit on open files."""
        near, far = Channel.pair()
        self._has_forked = True
        try:
            with far:
                open_files = resource.getrlimit(resource.RLIMIT_NOFILE)
                self._channel.send(folder=_working_folder(), open_files=open_files)
                self._channel.hand_over(far, self.process.pid)
                pid = self._await("started")["started"]
            with suppress(psutil.Error):
                self._children[pid] = psutil.Process(pid)
            near.send(**job)
        except BaseException:
            near.close()
            raise
        return pid, near

    def read_notes(self) -> None:
        """Raises if the server has died."""
        while self._channel.poll():
            self._next_note()

    def wait_for(self, pid: int) -> int:
        while pid not in self.statuses:
            self._next_note()
        return self.statuses.pop(pid)

    def clear(self, grace_seconds: float) -> None:
        """End the children that are left after the grace, and stay."""
        if self._children:
            self._channel.send(clear=grace_seconds)
            self._await("cleared")
        self._children.clear()
        self.statuses.clear()
        self._has_forked = False

    def is_idle(self) -> bool:
        return not (self._channel.closed or self._has_forked or self._channel.poll())

    def end(self, grace_seconds: float) -> None:
        """End the children that are left after the grace, and the server too."""
        if not self._has_forked:
            # It may still be importing.
            self.process.kill()
        elif not self._channel.closed:
            self._channel.send(leave=grace_seconds)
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
            self.statuses[note["exited"]] = note["status"]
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
