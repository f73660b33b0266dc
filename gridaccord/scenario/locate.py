"""Find the scenario.toml that a SCENARIO argument means."""

import os
from pathlib import Path

from gridaccord.errors import InputError
from gridaccord.scenario.suggest import closest
from gridaccord.wording import printable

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
