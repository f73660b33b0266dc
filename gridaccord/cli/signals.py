"""Ctrl-C, `kill`, a batch system's time limit and a closing terminal all end a command tidily."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

# Libraries swallow a KeyboardInterrupt that falls into their import, or turn it into another error.
IMPORT_CHECK_SECONDS = 0.02
MOST_IMPORT_CHECKS = 150


@contextmanager
def interrupted_by_signals() -> Iterator[None]:
    """Each of them raises KeyboardInterrupt. A SIGHUP that is ignored, as under nohup, stays so."""
    if sys.platform == "win32" or threading.current_thread() is not threading.main_thread():
        yield
        return
    before: dict[int, Any] = {}
    checks = 0

    def take(number: int) -> None:
        before.setdefault(number, signal.signal(number, interrupt))

    def interrupt(number: int, frame: FrameType | None) -> None:
        nonlocal checks
        if number == signal.SIGHUP:
            # The shell sends one and the system another, which must not break into the clean-up.
            signal.signal(number, signal.SIG_IGN)
        if _is_importing(frame) and checks < MOST_IMPORT_CHECKS:
            checks += 1
            take(signal.SIGALRM)
            signal.setitimer(signal.ITIMER_REAL, IMPORT_CHECK_SECONDS)
            return
        if checks:
            signal.setitimer(signal.ITIMER_REAL, 0)
        raise KeyboardInterrupt

    try:
        take(signal.SIGINT)
        take(signal.SIGTERM)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
            take(signal.SIGHUP)
        yield
    finally:
        if checks:
            signal.setitimer(signal.ITIMER_REAL, 0)
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _is_importing(frame: FrameType | None) -> bool:
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None
