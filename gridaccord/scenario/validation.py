"""Check a TOML document against its model, and report all its problems at once."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from gridaccord.errors import InputError
from gridaccord.scenario.limits import MAX_NUMBER
from gridaccord.scenario.problems import Location, dotted_key, word_problems
from gridaccord.scenario.toml_file import Document
from gridaccord.wording import printable

Model = TypeVar("Model", bound=BaseModel)

FORMAT_VERSION = 1
MOST_PROBLEMS_SHOWN = 20


def all_problems(problems: Iterable[object]) -> InputError:
    """One error that lists several problems, each on a line of its own."""
    lines = list(dict.fromkeys(line for each in problems for line in str(each).split("\nerror: ")))
    if len(lines) > MOST_PROBLEMS_SHOWN:
        lines[MOST_PROBLEMS_SHOWN - 1 :] = [f"{lines[MOST_PROBLEMS_SHOWN - 1]}\n... and more"]
    return InputError("\nerror: ".join(lines))


def refuse_newer_format(document: Document, path: Path) -> None:
    """Comes before validation, which would bury this cause under a newer format's unknown keys."""
    version = document.get("format_version", FORMAT_VERSION)
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version: {version} is newer than this gridaccord reads "
            f"({FORMAT_VERSION}); upgrade gridaccord"
        )


def validate(
    model: type[Model], document: Document, path: Path, overridden: Collection[str] = ()
) -> Model:
    """`overridden` holds the dotted keys whose values did not come from the file."""
    try:
        checked = model.model_validate(document)
    except ValidationError as error:
        found = word_problems(model, document, error.errors(include_url=False))
    else:
        found = [
            (
                dotted_key(where, document),
                f"{value:g} is past the limit of {MAX_NUMBER:g}; lower it",
            )
            for where, value in _huge_numbers(checked.model_dump(exclude_unset=True))
        ]
        if not found:
            return checked
    lines = []
    for key, problem in found:
        from_override = any(f"{key}.".startswith((f"{k}.", f"{k}[")) for k in overridden)
        place = f"{path}: {key}" if key else str(path)
        lines.append(printable(f"{place}{' (overridden)' if from_override else ''}: {problem}"))
    raise all_problems(lines)


def _huge_numbers(value: Any, where: Location = ()) -> Iterator[tuple[Location, float]]:
    if isinstance(value, float) and abs(value) > MAX_NUMBER:
        yield where, value
    elif isinstance(value, dict | list):
        for part, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _huge_numbers(child, (*where, part))
