"""A process that loads the solvers once and forks an agent from itself on request.

Agents then share the libraries' memory. The server never sees a key, a file or an override: each
child reads its job from a channel of its own. When the launcher goes, it ends every child.
"""

import gc
import os
import signal
import socket
import time
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import wait
from typing import NoReturn

from gridaccord.errors import InputError
from gridaccord.launch.local.channel import Channel, Note, reporting_to

AGENT = "gridaccord.launch.local.agent_main"
PRELOADED = ("cvxpy", "pyscipopt", "piqp", AGENT)
GRACE_SECONDS = 1.5


class ForkServer:
    def __init__(self, launcher: Channel) -> None:
        self._launcher = launcher
        self._children: set[int] = set()
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        signal.set_wakeup_fd(self._waker.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda number, frame: None)

    def serve(self) -> None:
        grace_seconds = GRACE_SECONDS
        try:
            while True:
                if self._woken in wait([self._launcher.fileno(), self._woken]):
                    for pid, status in self._reap():
                        self._launcher.send(exited=pid, status=status)
                    continue
                note = self._launcher.receive()
                if note is None or "leave" in note:
                    grace_seconds = note["leave"] if note else grace_seconds
                    return
                for module in note.get("preload", []):
                    import_module(module)
                if "start" in note and (channel := self._launcher.take_over()):
                    self._fork(channel)
        finally:
            self._end_children(grace_seconds)

    def _fork(self, channel: Channel) -> None:
        # The collector would otherwise write to every shared page that holds an object.
        gc.freeze()
        if pid := os.fork():
            channel.close()
            self._children.add(pid)
            self._launcher.send(started=pid)
            return
        with reporting_to(channel):
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for inherited in (self._launcher, self._woken, self._waker):
                inherited.close()
            gc.enable()
            job = channel.receive()
            if job and "command" in job:
                become_command(job, channel)
            elif job:
                import_module(job.get("module", AGENT)).serve(job, channel)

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
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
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
    # Ctrl-C reaches the whole process group; the launcher decides the order of leaving.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    launcher = Channel.inherited()
    with reporting_to(launcher):
        gc.disable()
        for module in PRELOADED:
            import_module(module)
        launcher.send(ready=True)
        ForkServer(launcher).serve()


if __name__ == "__main__":
    main()
