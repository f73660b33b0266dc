"""The parts of a report page, for runs and studies alike. Every string in them is plain text."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from gridaccord.report.style import inline_svg
from gridaccord.results.table import Table
from gridaccord.store.files import write_atomic
from gridaccord.version import VERSION
from gridaccord.wording import printable

Tone = Literal["", "good", "bad"]


@dataclass(frozen=True)
class Card:
    """One headline figure."""

    label: str
    value: str
    note: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Picture:
    svg: Markup
    caption: str


@dataclass(frozen=True)
class Fold:
    """Blocks that open on a click or from a link. A browser draws nothing of a closed one."""

    title: str
    blocks: Sequence["Block"]
    anchor: str = ""
    note: str = ""
    open: bool = False


Block = str | Table | Picture | Fold


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    cards: Sequence[Card] = ()
    problems: Sequence[str] = ()
    caveats: Sequence[str] = ()
    sections: Sequence[Section] = ()


def picture(name: str, figure: Figure, caption: str = "", about: str = "") -> Picture:
    """`name` must be unique in its page. `about` is for those who cannot see it."""
    return Picture(inline_svg(figure, name, about or caption.partition(". ")[0] or name), caption)


def write_page(path: Path, page: Page) -> Path:
    templates = Environment(
        loader=PackageLoader("gridaccord.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    write_atomic(path, templates.get_template("page.html").render(page=page, version=VERSION))
    return path
