"""Write a new scenario's folder, with the schemas that let an editor check and complete it."""

import os
from collections.abc import Mapping
from pathlib import Path

from gridaccord.authoring.street.recipe import STREET_FILE
from gridaccord.errors import InputError
from gridaccord.scenario.locate import SCENARIO_FILE, bundled_scenarios
from gridaccord.wording import did_you_mean, listed, printable

SCHEMA_FOLDER = Path(__file__).with_name("schemas")
DEFAULT_EXAMPLE = "home"
ALL_EXAMPLES = "all"


def example_folders() -> dict[str, Path]:
    """Every scenario that ships with the package, and the folder of all examples."""
    package = Path(__file__).resolve().parent.parent
    # A wheel carries them inside the package; a checkout keeps them beside it.
    examples = (package if (package / "examples").is_dir() else package.parent) / "examples"
    scenarios = [*sorted(examples.glob(f"*/{SCENARIO_FILE}")), *bundled_scenarios().values()]
    return {path.parent.name: path.parent for path in scenarios} | {ALL_EXAMPLES: examples}


def example_files(name: str = DEFAULT_EXAMPLE) -> dict[str, bytes]:
    """Contents by relative path, with scenario.toml first."""
    folders = example_folders()
    if name not in folders:
        advice = did_you_mean(name, folders)
        raise InputError(printable(f"--example: there is no example {name!r}; {advice}"))
    paths = [path.relative_to(folders[name]) for path in folders[name].rglob("*") if path.is_file()]
    paths.sort(key=lambda path: (str(path) != SCENARIO_FILE, path))
    return {
        path.as_posix(): (folders[name] / path).read_bytes()
        for path in paths
        if "__pycache__" not in path.parts
    }


def with_schemas(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Each TOML file of the top folder names its schema, which is added after the files."""
    named = dict(files)
    for name, content in files.items():
        if "/" in name or not name.endswith(".toml") or name == STREET_FILE:
            continue
        schema = f"schemas/{'scenario' if name == SCENARIO_FILE else 'microgrid'}.schema.json"
        named[name] = f"#:schema ./{schema}\n".encode() + content
        if schema not in named:
            named[schema] = (SCHEMA_FOLDER.parent / schema).read_bytes()
    return named


def write_files(folder: Path, files: Mapping[str, bytes], keep_same: bool = False) -> None:
    """Writes every file, or none. With `keep_same`, one may be there already as it should be."""
    written = []
    try:
        new = [name for name in files if not (keep_same and _holds(folder / name, files[name]))]
        if taken := [name for name in new if os.path.lexists(folder / name)]:
            problem = f"{folder}: already holds {listed(taken, 3)}; choose another folder"
            raise InputError(printable(problem))
        for name in new:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            with (folder / name).open("xb") as file:
                written.append(folder / name)
                file.write(files[name])
    except OSError as error:
        for path in written:
            path.unlink()
        raise InputError(
            printable(f"{folder}: cannot be written ({error.strerror}); choose another folder")
        ) from None


def _holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content
