"""Fonts for names that DejaVu Sans cannot write, such as Chinese ones."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, findSystemFonts, fontManager, get_font
from matplotlib.text import Text

OUR_FONT = "DejaVu Sans"


def add_fallback_fonts(figure: Figure) -> set[str]:
    """Give each text the installed fonts that it needs. Return the characters that none has."""
    lacking: set[str] = set()
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            fonts = {letter: _font_with(letter) for letter in text.get_text() if letter != "\n"}
            others = sorted({font for font in fonts.values() if font} - {OUR_FONT})
            if others:
                # Few of them have a bold face, and matplotlib would complain of that.
                text.set(fontfamily=[OUR_FONT, *others], fontweight="normal")
            lacking |= {letter for letter, font in fonts.items() if font is None}
    return lacking


@cache
def _font_with(letter: str) -> str | None:
    if get_font(findfont(OUR_FONT)).get_char_index(ord(letter)):
        return OUR_FONT
    _add_new_fonts()
    for entry in sorted(fontManager.ttflist, key=lambda entry: (entry.name, entry.fname)):
        # Last Resort has a box for every character, and TeX's fonts use codes of their own.
        if entry.style == "normal" and not entry.name.startswith(("Last Resort", "cm", "STIX")):
            with suppress(OSError, RuntimeError):
                if get_font(entry.fname).get_char_index(ord(letter)):
                    return entry.name
    return None


@cache
def _add_new_fonts() -> None:
    """matplotlib keeps its list of fonts on disk, and misses any that was installed since."""
    for path in sorted({*findSystemFonts()} - {entry.fname for entry in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, NotImplementedError):
            fontManager.addfont(path)


@contextmanager
def no_glyph_warnings() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield
