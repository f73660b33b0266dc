"""A figure as a file, or as SVG to put inside a page. The same figure gives the same bytes."""

import hashlib
import io
import re
import warnings
from pathlib import Path

import matplotlib
from markupsafe import Markup
from matplotlib.figure import Figure

from gridaccord.report.style import figure_style

NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))


def export_figure(figure: Figure, path: Path) -> Path:
    """Write SVG or PDF, as the suffix says."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".svg":
        path.write_text(_svg(figure, path.stem), encoding="utf-8")
    else:
        with figure_style():
            figure.savefig(path, format="pdf", metadata={"CreationDate": None})
    return path


def inline_svg(figure: Figure, name: str, description: str, backdrop: str = "") -> Markup:
    """`name` must be unique in its page: it keeps the figures' clip paths apart.

    A backdrop is the `svg_body` of a figure of the same size that holds no user's text.
    """
    own_ids = rf"\g<0>b{hashlib.sha256(name.encode()).hexdigest()[:10]}"
    body = re.sub(r' id="|url\(#|href="#', own_ids, backdrop) + svg_body(figure, name)
    width, height = 72 * figure.get_size_inches()
    opening = Markup('<svg viewBox="0 0 {:.2f} {:.2f}" role="img" aria-label="{}">')
    return opening.format(width, height, description) + Markup(f"{body}</svg>")


def svg_body(figure: Figure, name: str) -> str:
    document = _svg(figure, name)
    body = document[document.index(">", document.index("<svg")) + 1 : document.rindex("</svg>")]
    # matplotlib escapes "<" and ">" in text, so these patterns match only its own tags.
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    return re.sub(r'<path d="[^"]*"', _shorten_path, re.sub(r">\n *<", "><", body))


def _shorten_path(path: re.Match[str]) -> str:
    return re.sub(r"(?<=\.\d\d)\d+|\n", "", path[0])


def _svg(figure: Figure, salt: str) -> str:
    text = io.StringIO()
    with figure_style(), warnings.catch_warnings():
        matplotlib.rcParams["svg.hashsalt"] = salt
        # The reader's browser draws the text, with whichever font has the glyph.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(text, format="svg", metadata=NO_METADATA)
    return text.getvalue()
