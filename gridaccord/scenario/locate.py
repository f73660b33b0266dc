"""A scenario's files: where they are, and which names they may have."""

import os
import re
import unicodedata
from pathlib import Path

from gridaccord.errors import InputError
from gridaccord.wording import closest, printable

SCENARIO_FILE = "scenario.toml"


def bundled_scenarios() -> dict[str, Path]:
    package = Path(__file__).resolve().parent.parent
    # A wheel carries them inside the package; a checkout keeps them beside it.
    folder = package / "bundled" if (package / "bundled").is_dir() else package.parent / "scenarios"
    return {path.parent.name: path for path in sorted(folder.glob(f"*/{SCENARIO_FILE}"))}


def locate_scenario(text: str | Path) -> Path:
    """A file, a folder that holds scenario.toml, or else a bundled name."""
    # os.path answers False where Path raises, as for a name that is too long.
    path = Path(os.path.expanduser(text))  # noqa: PTH111
    if not str(text):
        raise InputError("the scenario's name is empty; give a bundled name, a folder or a file")
    for candidate in (path, path / SCENARIO_FILE):
        if os.path.isfile(candidate):  # noqa: PTH113
            return candidate
    bundled = bundled_scenarios()
    if str(text) in bundled:
        return bundled[str(text)]
    shown = printable(str(text))
    if os.path.isdir(path):  # noqa: PTH112
        raise InputError(
            f"{shown}: this folder holds no {SCENARIO_FILE}; `gridaccord init` writes one"
        )
    nearby = [str(file.parent) for file in Path().glob(f"*/{SCENARIO_FILE}")]
    match = closest(str(text), [*bundled, *nearby])
    advice = f"did you mean {match}?" if match else f"the bundled ones are {', '.join(bundled)}"
    raise InputError(f"{shown}: no such scenario, folder or file; {printable(advice)}")


def microgrid_path(scenario_path: Path, name: str) -> Path:
    return scenario_path.with_name(f"{name}.toml")


MAX_NAME_LENGTH = 64
_RESERVED_KEYS = (
    "format_version",
    "microgrids",
    "clock",
    "utility",
    "tariff",
    "coordination",
    "external",
)
SHARED_KEYS = ("community", "outage", "feeder", "links")
"""Tables of scenario.toml whose names a microgrid may have too."""
PUBLIC_KEYS = (*_RESERVED_KEYS, *SHARED_KEYS)
_TAKEN = {"operator", "scenario", *_RESERVED_KEYS}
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
