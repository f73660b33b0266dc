"""Where and how a view writes: plain lines, a live area, and charts made of characters."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Literal, Self, TextIO

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.live import Live
from rich.segment import Segment, SegmentLines
from rich.style import Style

from gridaccord.arrays import Floats
from gridaccord.observer import Observer
from gridaccord.wording import printable

Mode = Literal["live", "plain", "quiet"]
Line = list[Segment]

FRAME_SECONDS = 1 / 3
DRAWING_SHARE = 0.02
NOISE = 1e-4
"""A price or a power below this is drawn as zero."""
RISING, HANGING = " ▁▂▃▄▅▆▇█", " ▔▔▀▀▀▀██"
"""A cell of a chart from empty to full: from below, and from above for what is negative."""
SPELLED_OUT: dict[int, str | int] = {ord("ξ"): "xi", ord("π"): "pi"}
SPELLED_OUT |= str.maketrans("Δ−–…·×✓✗━─▁▂▃▄▅▆▇█▔▀", "d--~|x+x#.__..==##'\"")


def can_draw(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


def encoding_of(stream: TextIO) -> str:
    return (getattr(stream, "encoding", None) or "utf-8").lower()


def showable(text: str, encoding: str) -> str:
    """One line of text that this encoding can carry and that cannot steer the terminal."""
    text = printable(text)
    if text.isascii() or encoding.startswith("utf"):
        return text
    return text.translate(SPELLED_OUT).encode(encoding, "backslashreplace").decode(encoding)


def literal_console(stream: TextIO) -> Console:
    """A console that finds no markup, emoji codes or things to highlight in what it prints."""
    return Console(file=stream, markup=False, emoji=False, highlight=False, force_jupyter=False)


class PlainLog(Observer):
    """Lines straight to a stream, each at once, since a pipe may be watched."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._encoding = encoding_of(stream)

    def notice(self, text: str) -> None:
        began = time.perf_counter()
        lines = [showable(line, self._encoding) + "\n" for line in text.split("\n")]
        write_now(self._stream, "".join(lines))
        self.seconds += time.perf_counter() - began


def say(text: str, stream: TextIO | None = None) -> None:
    """Print text that may hold a user's own, on standard output unless told otherwise."""
    PlainLog(stream or sys.stdout).notice(text)


def write_now(stream: TextIO, text: str) -> None:
    try:
        stream.write(text)
        stream.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does. The results do not depend on it, so the run goes on.
        with open(os.devnull, "wb") as null:  # noqa: PTH123
            os.dup2(null.fileno(), stream.fileno())


class LiveScreen(Observer):
    """Redraws a frame from its own thread, so a round costs its caller next to nothing.

    Logged lines scroll away above the frame and stay in the terminal's history.
    """

    def __init__(self, draw: Callable[[int, int], list[Line]], stream: TextIO) -> None:
        self._draw = draw
        self._encoding = encoding_of(stream)
        self._console = literal_console(stream)
        self._live = Live(
            console=self._console, auto_refresh=False, redirect_stderr=sys.stderr.isatty()
        )
        self._logged: deque[Line] = deque()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_drawing, name="view", daemon=True)

    def __enter__(self) -> Self:
        self._live.start()
        # A killed process could not bring a hidden cursor back.
        self._console.show_cursor(True)
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.set()
        self._thread.join()
        self._refresh()
        with suppress(OSError):
            self._live.stop()

    def log(self, line: Line) -> None:
        self._logged.append(line)

    def notice(self, text: str) -> None:
        self._logged.extend([[Segment(line)] for line in text.split("\n")])

    def _keep_drawing(self) -> None:
        pause_seconds = 0.0
        while not self._closing.wait(pause_seconds):
            pause_seconds = max(FRAME_SECONDS, self._refresh() / DRAWING_SHARE)

    def _refresh(self) -> float:
        began = time.thread_time()
        width, height = self._console.size
        # One line stays free, or the terminal would scroll at every frame.
        frame = self._draw(width, height - 1)[: max(1, height - 1)]
        logged = [self._logged.popleft() for _ in range(len(self._logged))]
        # A terminal that has hung up must not end the run.
        with suppress(OSError):
            self._live.update(self._renderable(frame), refresh=not logged)
            if logged:
                self._console.print(self._renderable(logged), crop=False)
        spent = time.thread_time() - began
        self.seconds += spent
        return spent

    def _renderable(self, lines: Iterable[Line]) -> SegmentLines:
        safe = [
            [Segment(showable(part.text, self._encoding), part.style) for part in line]
            for line in lines
        ]
        return SegmentLines(safe, new_lines=True)


STRONG = Style(bold=True)
FAINT = Style(dim=True)
PASSED = Style(color="cyan")
PENDING = Style(color="yellow")
ALARM = Style(color="red", bold=True)
PRICE = Style(color="yellow")
LOAD = Style(color="blue")


def cell(text: str, width: int) -> str:
    """Pad or cut to a width in terminal cells."""
    if cell_len(text) > width:
        return set_cell_size(text, width - 1) + "…"
    return set_cell_size(text, width)


def rows_above_zero(values: Floats, height: int) -> int:
    low, high = min(values.min(), 0), max(values.max(), 0)
    if low > -NOISE or high < NOISE:
        return height if low > -NOISE else 0
    return max(1, min(round(height * high / (high - low)), height - 1))


def chart(values: Floats, width: int, height: int) -> list[str]:
    """Bars that stand on zero or hang from it; the top row comes first. One row holds both."""
    starts = np.arange(width) * len(values) // width
    # reduceat sums each column's steps, and repeats a step that spans several columns.
    columns = np.add.reduceat(values, starts) / np.maximum(np.diff(starts, append=len(values)), 1)
    above, per_row = rows_above_zero(values, height), len(RISING) - 1
    # Two levels stay free at each end, so that a chart does not touch the next line.
    up, down = (per_row * max(rows, 1) - 2 for rows in (above, height - above))
    level = max(values.max() / up, -values.min() / down, NOISE)
    filled = np.maximum(np.rint(np.abs(columns) / level), np.abs(columns) >= NOISE).astype(int)
    lines = []
    for row in range(height):
        beyond = filled - per_row * (above - 1 - row if row < above else row - above)
        shown = ((columns > 0) == (row < above)) | (height == 1)
        bars = zip(columns.tolist(), (beyond.clip(0, per_row) * shown).tolist(), strict=True)
        lines.append("".join((RISING if v > 0 else HANGING)[n] for v, n in bars))
    return lines
