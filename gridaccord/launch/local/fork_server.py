"""A process that loads a role's libraries once, and forks a child from itself on request.

Children then start at once and share the libraries' memory. The server never sees a key, a file or
an override: each child reads its job from a channel of its own. When the launcher goes, the server
ends every child.
"""

import gc
import os
import resource
import signal
import socket
import sys
import time
from contextlib import suppress
from importlib import import_module, invalidate_caches
from multiprocessing.connection import wait
from multiprocessing.reduction import recv_handle
from types import ModuleType
from typing import NoReturn

from gridaccord.errors import InputError
from gridaccord.launch.local.channel import TERMINAL_SIGNALS, Channel, Note, reporting_to

GRACE_SECONDS = 1.5


class ForkServer:
    def __init__(self, launcher: Channel, role: ModuleType) -> None:
        """`role` has `serve(job, channel)`, which a child runs."""
        self._launcher, self._role = launcher, role
        self._children: set[int] = set()
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        signal.set_wakeup_fd(self._waker.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda number, frame: None)
        signal.signal(signal.SIGTERM, signal.default_int_handler)

    def serve(self) -> None:
        try:
            while True:
                if self._woken in wait([self._launcher.fileno(), self._woken]):
                    for pid, status in self._reap():
                        self._launcher.send(exited=pid, status=status)
                elif note := self._launcher.receive():
                    self._obey(note)
                else:
                    return
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            self._end_children(GRACE_SECONDS)

    def _obey(self, note: Note) -> None:
        if "ping" in note:
            self._launcher.send(loaded=True)
        elif "clear" in note:
            self._end_children(note["clear"])
            self._launcher.send(cleared=True)
        else:
            with suppress(EOFError):
                self._fork(Channel(recv_handle(self._launcher)), note)

    def _fork(self, channel: Channel, note: Note) -> None:
        # The collector would otherwise write to every shared page that holds an object.
        gc.freeze()
        if pid := os.fork():
            channel.close()
            self._children.add(pid)
            self._launcher.send(started=pid)
            return
        with reporting_to(channel):
            signal.set_wakeup_fd(-1)
            for number in (signal.SIGCHLD, signal.SIGTERM):
                signal.signal(number, signal.SIG_DFL)
            for inherited in (self._launcher, self._woken, self._waker):
                inherited.close()
            os.chdir(note["folder"])
            resource.setrlimit(resource.RLIMIT_NOFILE, tuple(note["open_files"]))
            # Or unseeded draws in a user's code would be the same in every child and every run.
            if random := sys.modules.get("numpy.random"):
                random.seed(int.from_bytes(os.urandom(4)))
            invalidate_caches()
            gc.enable()
            job = channel.receive()
            if job and "command" in job:
                become_command(job, channel)
            elif job:
                role = import_module(job["module"]) if "module" in job else self._role
                role.serve(job, channel)

    def _reap(self) -> list[tuple[int, int]]:
        with suppress(BlockingIOError):
            self._woken.recv(4096, socket.MSG_DONTWAIT)
        ended = []
        while self._children and (child := os.waitpid(-1, os.WNOHANG))[0]:
            pid, status = child
            self._children.discard(pid)
            # What an external agent started goes with it.
            with suppress(OSError):
                os.killpg(pid, signal.SIGKILL)
            ended.append((pid, os.waitstatus_to_exitcode(status)))
        return ended

    def _end_children(self, grace_seconds: float) -> None:
        for seconds, number in ((grace_seconds, signal.SIGTERM), (1, signal.SIGKILL), (5, 0)):
            give_up = time.monotonic() + seconds
            while self._children and wait([self._woken], max(0, give_up - time.monotonic())):
                self._reap()
            for pid in self._children:
                os.kill(pid, number)


def become_command(job: Note, channel: Channel) -> NoReturn:
    """Turn this child into an external agent's own program."""
    os.setsid()
    for number in TERMINAL_SIGNALS:
        # Ignoring a signal drops one that is pending.
        signal.signal(number, signal.SIG_IGN)
    for number in (*TERMINAL_SIGNALS, signal.SIGPIPE):
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, TERMINAL_SIGNALS)
    os.set_inheritable(channel.fileno(), False)
    log = os.open(job["log"], os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
    os.dup2(log, 1)
    os.dup2(log, 2)
    os.chdir(job["folder"])
    try:
        os.execvpe(job["command"][0], job["command"], job["environment"])
    except (OSError, ValueError) as error:
        raise InputError(
            f"{job['origin']}: cannot start {job['command'][0]!r} "
            f"({getattr(error, 'strerror', error)}); give a program that is installed"
        ) from None


def main() -> None:
    # The terminal's signals stay blocked, as `spawn` left them: the launcher decides who goes when.
    launcher = Channel.inherited()
    with reporting_to(launcher):
        gc.disable()
        ForkServer(launcher, import_module(sys.argv[2])).serve()


if __name__ == "__main__":
    main()
