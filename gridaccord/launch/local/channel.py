"""The private line between a launcher and a process of its own. Closing it asks the child to go."""

import json
import os
import select
import signal
import socket
import subprocess
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from multiprocessing.reduction import send_handle
from typing import Any, NoReturn

from gridaccord.errors import InputError, RunError

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
MAX_FAILURE_CHARACTERS = 8000
# Ctrl-C and a closing terminal reach the whole process group.
TERMINAL_SIGNALS = (signal.SIGINT, signal.SIGHUP)

Note = dict[str, Any]


class Channel(Connection):
    """JSON notes over a socket pair."""

    @classmethod
    def pair(cls) -> tuple["Channel", "Channel"]:
        near, far = socket.socketpair()
        # A script may have set a default timeout, which makes new sockets non-blocking.
        near.setblocking(True)
        far.setblocking(True)
        return cls(near.detach()), cls(far.detach())

    @classmethod
    def inherited(cls) -> "Channel":
        """In a process started by `spawn`."""
        return cls(int(sys.argv[1]))

    def send(self, **note: Any) -> None:  # type: ignore[override]
        """A peer that has gone is noticed by `receive`."""
        with suppress(ConnectionError):
            self.send_bytes(json.dumps(note, default=lambda numbers: numbers.tolist()).encode())

    def receive(self) -> Note | None:
        """Wait for the next note; None once the peer has gone."""
        try:
            note: Note = json.loads(self.recv_bytes())
        except (EOFError, OSError):
            return None
        return note

    def hand_over(self, other: "Channel", pid: int) -> None:
        """The peer takes it with `recv_handle`."""
        with suppress(ConnectionError):
            send_handle(self, other.fileno(), pid)
        # That made a new socket of this end; see `pair`.
        os.set_blocking(self.fileno(), True)

    def peer_has_gone(self) -> bool:
        poller = select.poll()
        poller.register(self, select.POLLHUP)
        return bool(poller.poll(0))


def child_environment() -> dict[str, str]:
    search_path = os.pathsep.join(map(os.path.abspath, sys.path))
    return {**os.environ, **ONE_THREAD, "PYTHONPATH": search_path}


def spawn(module: str, *arguments: str) -> tuple["subprocess.Popen[bytes]", Channel]:
    """Start a module in a new interpreter, which never runs the caller's main script again."""
    near, far = Channel.pair()
    # The child inherits the block, so that an early Ctrl-C cannot break into its imports.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, TERMINAL_SIGNALS)
    try:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, str(far.fileno()), *arguments],
            stdin=subprocess.DEVNULL,
            pass_fds=[far.fileno()],
            env=child_environment(),
        )
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        far.close()
    return process, near


def end_process(process: "subprocess.Popen[bytes]", seconds: float) -> None:
    """Give a process that was asked to go some time, then SIGTERM, then SIGKILL."""
    for patience, force in ((seconds, process.terminate), (1.0, process.kill)):
        try:
            process.wait(patience)
            return
        except subprocess.TimeoutExpired:
            force()
    process.wait()


def cause_of_death(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    known = {member.value: member.name for member in signal.Signals}
    return f"was killed by {known.get(-status, f'signal {-status}')}"


@contextmanager
def reporting_to(channel: Channel) -> Iterator[None]:
    """The body of a child process: it tells the launcher what went wrong, and exits."""
    status = 1
    try:
        yield
        status = 0
    except KeyboardInterrupt:
        channel.send(failure="interrupted", text="")
    except (InputError, RunError, OSError) as error:
        kind = "input" if isinstance(error, InputError) else "run"
        channel.send(failure=kind, text=str(error)[:MAX_FAILURE_CHARACTERS])
    except BaseException:
        channel.send(failure="crash", text=traceback.format_exc()[-MAX_FAILURE_CHARACTERS:])
    finally:
        exit_now(status)


def reported_error(who: str, note: Mapping[str, Any]) -> BaseException:
    if note["failure"] == "interrupted":
        return KeyboardInterrupt()
    if note["failure"] == "input":
        return InputError(note["text"])
    return RunError(f"{who}: {note['text'].rstrip()}")


def exit_now(status: int) -> NoReturn:
    """Skip the interpreter's clean-up, which is slow, and unsafe while a thread is in a solver."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
    os._exit(status)
