"""Read a microgrid's private NAME.toml."""

from pathlib import Path
from typing import get_origin

from gridaccord.agents.microgrid import MicrogridFile
from gridaccord.errors import InputError
from gridaccord.scenario.limits import MAX_DEVICES
from gridaccord.scenario.names import name_problem
from gridaccord.scenario.overrides import NO_OVERRIDES, Overrides, apply_overrides
from gridaccord.scenario.toml_file import read_toml
from gridaccord.scenario.validation import refuse_newer_format, validate
from gridaccord.wording import printable

_DEVICE_LISTS = [
    key for key, field in MicrogridFile.model_fields.items() if get_origin(field.annotation) is list
]


def read_microgrid(path: Path, own_overrides: Overrides = NO_OVERRIDES) -> MicrogridFile:
    document = read_toml(path)
    if "microgrids" in document and "grid" not in document:
        raise InputError(f"{path}: this is a scenario's public file; give a microgrid's NAME.toml")
    if problem := name_problem(path.stem):
        raise InputError(printable(f"{path}: the file's name is the microgrid's, and {problem}"))
    for key in _DEVICE_LISTS:
        document.setdefault(key, [])
    overridden = apply_overrides(document, own_overrides, path)
    refuse_newer_format(document, path)
    devices = sum(
        len(document[key]) for key in _DEVICE_LISTS if isinstance(document.get(key), list)
    )
    if devices > MAX_DEVICES:
        raise InputError(
            f"{path}: has {devices:,} devices, and the limit is {MAX_DEVICES:,}; "
            "merge like devices, or split the microgrid"
        )
    return validate(MicrogridFile, document, path, overridden)
