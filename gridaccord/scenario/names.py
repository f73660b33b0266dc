"""A microgrid's name is also a file name, a folder name and the first part of a dotted key."""

import re
import unicodedata

MAX_NAME_LENGTH = 64
PUBLIC_KEYS = (
    "format_version",
    "microgrids",
    "clock",
    "utility",
    "tariff",
    "coordination",
    "external",
)
_TAKEN = {"operator", "scenario", *PUBLIC_KEYS}
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


def name_problem(name: str) -> str | None:
    """Why a microgrid cannot have this name, with the remedy."""
    if not re.fullmatch(r"[^\W_][\w-]*", name) or not unicodedata.is_normalized("NFC", name):
        return (
            f'"{name[:80]}" is no safe file name; '
            "use letters, digits, _ and -, and begin with a letter or digit"
        )
    if len(name.encode()) > MAX_NAME_LENGTH:
        return f'"{name[:80]}" is no safe file name; keep it within {MAX_NAME_LENGTH} bytes'
    if _WINDOWS_DEVICE.fullmatch(name.casefold()):
        return f'"{name}" is no safe file name on Windows; choose another'
    if name.casefold() in _TAKEN:
        return f'"{name}" is taken by the scenario\'s own files and keys; choose another name'
    return None
