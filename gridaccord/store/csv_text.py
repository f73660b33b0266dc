"""How a value is written in a CSV cell, and how text is read back."""

import re
from collections.abc import Iterable

import numpy as np

# A spreadsheet would run a cell that starts with one of these. The apostrophe is among them so
# that escaping can be undone.
FORMULA_STARTS = ("=", "+", "-", "@", "'", "\t", "\r")
_FLOATS, _WHOLE = (float, np.floating), (int, np.integer, np.bool_)
_needs_quotes = re.compile(r'[,"\r\n]').search


def escape_text(text: str) -> str:
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text


def unescape_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(FORMULA_STARTS) else cell


def format_cell(value: object) -> str:
    """Booleans as 1 or 0, floats to twelve digits, None as an empty cell, the rest as text."""
    if isinstance(value, _FLOATS):
        # Adding zero turns -0.0 into 0.0.
        return f"{value + 0.0:.12g}"
    if isinstance(value, _WHOLE):
        return str(int(value))
    return "" if value is None else escape_text(str(value))


def format_lines(lines: Iterable[Iterable[object]]) -> str:
    """CSV text, with a line for each sequence of values."""
    return "".join(map(_format_line, lines))


def _format_line(values: Iterable[object]) -> str:
    # Most cells are floats, and a call for each would double the time.
    cells = [f"{v + 0.0:.12g}" if type(v) is float else _quoted_cell(v) for v in values]
    return (",".join(cells) or '""') + "\n"


def _quoted_cell(value: object) -> str:
    if isinstance(value, int):
        return f"{value:d}"
    cell = escape_text(value) if isinstance(value, str) else format_cell(value)
    return '"{}"'.format(cell.replace('"', '""')) if _needs_quotes(cell) else cell
