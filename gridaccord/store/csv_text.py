"""How a value is written in a CSV cell, and how text is read back."""

import csv
import io
import json
import re
from collections.abc import Iterable

import numpy as np

# A spreadsheet would run a cell that starts with one of these. The apostrophe is among them so
# that escaping can be undone.
FORMULA_STARTS = ("=", "+", "-", "@", "'", "\t", "\r")
_FLOATS, _WHOLE = (float, np.floating), (int, np.integer, np.bool_)
# These would steer a terminal, or turn the text around them.
_has_control = re.compile(r"[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]").search
_is_spelled_out = re.compile(r'''\'"(?:[ !#-\[\]-~]|\\["\\bfnrt]|\\u[0-9a-f]{4})*"''').fullmatch


def escape_text(text: str) -> str:
    """Text with a control character becomes an apostrophe and a JSON string."""
    if _has_control(text):
        return f"'{json.dumps(text)}"
    return f"'{text}" if text.startswith(FORMULA_STARTS) else text


def unescape_text(cell: str) -> str:
    if not cell.startswith("'"):
        return cell
    if _is_spelled_out(cell):
        return str(json.loads(cell[1:]))
    return cell[1:] if cell[1:].startswith(FORMULA_STARTS) else cell


def format_lines(lines: Iterable[Iterable[object]]) -> str:
    """A line for each sequence. Booleans are 1 or 0, floats have twelve digits, None is empty."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, line) for line in lines)
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, _FLOATS):
        # Adding 0 turns -0 into 0.
        return f"{value + 0.0:.12g}"
    if isinstance(value, _WHOLE):
        return str(int(value))
    return "" if value is None else escape_text(str(value))
