"""Styles, cells and charts made of characters."""

from dataclasses import dataclass

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.style import Style

from gridaccord.arrays import Floats

STRONG = Style(bold=True)
FAINT = Style(dim=True)
PASSED = Style(color="cyan")
PENDING = Style(color="yellow")
ALARM = Style(color="red", bold=True)
PRICE = Style(color="yellow")
LOAD = Style(color="blue")


@dataclass(frozen=True)
class Glyphs:
    levels: str
    """A cell filled from below, from empty to full."""
    done: str
    to_do: str
    passed: str
    failed: str
    xi: str


UNICODE = Glyphs(" ▁▂▃▄▅▆▇█", "━", "─", "✓", "✗", "ξ")
ASCII = Glyphs(" __.-==#", "#", ".", "ok", "no", "xi")


def glyphs_for(encoding: str) -> Glyphs:
    return UNICODE if encoding.startswith("utf") else ASCII


def cell(text: str, width: int) -> str:
    """Pad or cut to a width in terminal cells."""
    return set_cell_size(text, width - 1) + "…" if cell_len(text) > width else _pad(text, width)


def _pad(text: str, width: int) -> str:
    return text + " " * (width - cell_len(text))


def chart(values: Floats, width: int, height: int, glyphs: Glyphs) -> list[str]:
    """Columns that run from the least value to the greatest; the top row comes first."""
    starts = np.arange(width) * len(values) // width
    # reduceat sums each column's steps, and repeats a step that spans several columns.
    columns = np.add.reduceat(values, starts) / np.maximum(np.diff(starts, append=len(values)), 1)
    low, high = float(values.min()), float(values.max())
    flat = high - low <= 1e-6 * max(1.0, abs(high))
    shares = np.full(width, 0.5) if flat else (columns - low) / (high - low)
    per_row = len(glyphs.levels) - 1
    # The top stays free, so that a chart does not touch the line above it.
    filled = 1 + np.rint(shares * (per_row * height - 3)).astype(int)
    rows = np.clip(filled - per_row * np.arange(height)[::-1, None], 0, per_row)
    return ["".join([glyphs.levels[level] for level in row]) for row in rows.tolist()]
