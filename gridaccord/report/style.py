"""The look of every figure, and its bytes as a file or as SVG within a page."""

import io
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from markupsafe import Markup
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.rcsetup import cycler
from matplotlib.ticker import Formatter, MaxNLocator

from gridaccord.report.fonts import add_fallback_fonts, no_glyph_warnings
from gridaccord.wording import printable

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PINK, YELLOW, BLACK = "#56B4E9", "#CC79A7", "#F0E442", "#000000"
GREY = "#8C8C8C"
PALETTE = [BLUE, ORANGE, GREEN, VERMILION, SKY, PINK, BLACK, YELLOW]

# The width of a two-column journal page.
WIDTH_INCHES = 7.16
PRINT_DPI = 300

Key = dict[str, Artist]
"""What a legend shows, by label."""

SETTINGS: dict[str, Any] = {
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    # A fixed place spares matplotlib measuring every tick label for it.
    "axes.titley": 1.0,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E4E4E4",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    # Text stays text, and journals refuse Type 3 fonts.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}

_settings_lock = threading.RLock()


@contextmanager
def figure_style() -> Iterator[None]:
    """Our settings over matplotlib's defaults; the user's own come back afterwards."""
    with _settings_lock, matplotlib.style.context(SETTINGS, after_reset=True):
        yield


def new_figure(height_inches: float) -> Figure:
    return Figure(figsize=(WIDTH_INCHES, height_inches), layout="constrained")


def literal(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return printable(text).replace("$", r"\$")


def add_legend(owner: Figure | Axes, key: Key, **placing: Any) -> Legend:
    """A legend whose labels stay as they are written."""
    # Labels go in afterwards, since some versions drop those that start with an underscore.
    legend = owner.legend(list(key.values()), ["-"] * len(key), **placing)
    for text, label in zip(legend.get_texts(), key, strict=True):
        text.set_text(literal(label))
    return legend


def plain_numbers(axis: Axis, *, whole: bool = False) -> None:
    """Thousands marks, and no offset or power of ten in the corner."""
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(_PlainFormatter())


class _PlainFormatter(Formatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        """All with as many decimals as the finest needs."""
        decimals = max((len(f"{x:.10f}".rstrip("0").partition(".")[2]) for x in values), default=0)
        return [self.fix_minus(f"{x:z,.{decimals}f}") for x in values]


NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))


def export_figure(figure: Figure, path: Path) -> set[str]:
    """Write SVG, PDF or PNG, as the suffix says. Return the characters that it cannot show."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".svg":
        path.write_text(_svg(figure, path.stem), encoding="utf-8")
        return set()
    metadata = {"CreationDate": None} if path.suffix == ".pdf" else {"Software": None}
    with figure_style(), no_glyph_warnings():
        lacking = add_fallback_fonts(figure)
        figure.savefig(path, metadata=metadata, dpi=PRINT_DPI)
    return lacking


def inline_svg(figure: Figure, name: str, description: str) -> Markup:
    """`name` must be unique in its page: it keeps the figures' clip paths apart."""
    document = _svg(figure, name)
    body = document[document.index(">", document.index("<svg")) + 1 : document.rindex("</svg>")]
    # matplotlib escapes "<" and ">" in text, so these patterns match only its own tags.
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r'<path d="[^"]*"', _shorten_path, re.sub(r">\n *<", "><", body))
    width, height = 72 * figure.get_size_inches()
    opening = Markup('<svg viewBox="0 0 {:.2f} {:.2f}" role="img" aria-label="{}">')
    return opening.format(width, height, description) + Markup(f"{body}</svg>")


def _shorten_path(path: re.Match[str]) -> str:
    return re.sub(r"(?<=\.\d\d)\d+|\n", "", path[0])


def _svg(figure: Figure, salt: str) -> str:
    text = io.StringIO()
    # The reader's browser draws the text, with whichever font has the glyph.
    with figure_style(), no_glyph_warnings():
        matplotlib.rcParams["svg.hashsalt"] = salt
        figure.savefig(text, format="svg", metadata=NO_METADATA)
    return text.getvalue()
