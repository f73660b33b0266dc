"""Write a new scenario's folder, with the schemas that let an editor check and complete it."""

import os
from collections.abc import Mapping
from pathlib import Path

from gridaccord.errors import InputError
from gridaccord.scenario.locate import SCENARIO_FILE, bundled_scenarios
from gridaccord.wording import listed, printable

SCHEMA_FOLDER = Path(__file__).with_name("schemas")


def example_files() -> dict[str, str]:
    """The `quick` scenario, whose comments are written for a first reader."""
    public = bundled_scenarios()["quick"]
    paths = [public, *sorted(set(public.parent.glob("*.toml")) - {public})]
    return {path.name: path.read_text(encoding="utf-8") for path in paths}


def write_scenario(folder: Path, toml_files: Mapping[str, str]) -> None:
    """Writes every file, or none."""
    texts = {}
    for name, text in toml_files.items():
        schema = f"schemas/{'scenario' if name == SCENARIO_FILE else 'microgrid'}.schema.json"
        texts[name] = f"#:schema ./{schema}\n{text}"
        if schema not in texts:
            texts[schema] = (SCHEMA_FOLDER.parent / schema).read_text(encoding="utf-8")
    if taken := [name for name in texts if os.path.lexists(folder / name)]:
        raise InputError(
            printable(f"{folder}: already holds {listed(taken, 3)}; choose another folder")
        )
    written = []
    try:
        (folder / SCHEMA_FOLDER.name).mkdir(parents=True, exist_ok=True)
        for name, text in texts.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                written.append(folder / name)
                file.write(text)
    except OSError as error:
        for path in written:
            path.unlink()
        raise InputError(
            printable(f"{folder}: cannot be written ({error.strerror}); choose another folder")
        ) from None
