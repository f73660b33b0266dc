"""An x axis of users' names, which may be many or long."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from gridaccord.report import style

MOST_NAMED = 16
LONGEST_LABEL = 16


def _short(text: str) -> str:
    return style.literal(text if len(text) <= LONGEST_LABEL else f"{text[: LONGEST_LABEL - 1]}…")


def name_places(axes: Axes, labels: Sequence[str], room: int) -> None:
    every = -(-len(labels) // MOST_NAMED)
    shown = [_short(label) for label in labels[::every]]
    crowded = len(shown) * (max(map(len, shown)) + 1) > room
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(0, len(labels), every), shown, **(slant if crowded else {}))
    axes.set_xlim(-0.5, len(labels) - 0.5)
