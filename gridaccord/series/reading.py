"""One reading of a data file: its keys, what was found out, and how to word a doubt."""

import json
import shlex
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from pathlib import Path

from gridaccord.errors import InputError, Origin
from gridaccord.series.reading_keys import ReadingKeys, find_zone
from gridaccord.wording import counted, printable

DAY = 86_400
"""In seconds, as is every time in this package; an instant counts them from 1970 in UTC."""
LINES_A_FILE = 10_000_000
"""Of several files, the second one's lines count on from here, and so on."""


@dataclass
class Reading:
    paths: list[Path]
    """Empty for values that come with their keys."""
    keys: ReadingKeys
    origin: Origin | None = None
    """The TOML table that holds the keys; None where they are flags of `gridaccord profile`."""
    run_zone: tzinfo | None = None
    years: range = range(2001, 2002)
    """The years that a typical year is laid on."""
    step_seconds: int | None = None
    span: tuple[int, int] | None = None
    """The run's start and end."""
    zone: tzinfo = UTC
    """The zone that times are shown in."""
    zone_is_assumed: bool = False
    column_key: str = "column"
    """The key that names the column which is being looked for."""
    facts: list[str] = field(default_factory=list)
    """What the file says of itself."""
    notes: list[str] = field(default_factory=list)
    """What was assumed, left out or changed."""

    @property
    def given_zone(self) -> tzinfo | None:
        return find_zone(self.keys.timezone) if self.keys.timezone else None

    def key(self, name: str) -> str:
        return name if self.origin else flag(name)

    def setting(self, name: str, *choices: object) -> str:
        """A key with its possible values, as the user would type it."""
        if self.origin:
            return f"{name} = " + " or ".join(_toml(choice) for choice in choices)
        if len(choices) > 2 and all(str(choice).isalnum() for choice in choices):
            return f"{flag(name)} " + " or ".join(map(str, choices))
        return " or ".join(_flag_words(name, choice) for choice in choices)

    @property
    def files(self) -> str:
        more = len(self.paths) - 1
        return f"{self.paths[0]} and {counted(more, 'more file')}" if more else str(self.paths[0])

    def line(self, line: int) -> str:
        file, number = divmod(line, LINES_A_FILE)
        if not self.paths:
            return f"value {number}"
        return f"line {number}" + (f" of {self.paths[file].name}" if self.paths[1:] else "")

    def error(self, problem: str, line: int | None = None) -> InputError:
        file, number = divmod(line or 0, LINES_A_FILE)
        if self.paths:
            place = self.files if line is None else f"{self.paths[file]}, line {number}"
            problem = f"{printable(place)}: {problem}"
        elif number:
            problem = f"value {number}: {problem}"
        return self.origin.error(problem) if self.origin else InputError(problem)

    def unsaved_formula(self, line: int) -> InputError:
        return self.error(
            "holds a formula with no saved value, as a program wrote it without calculating; "
            "open the workbook in a spreadsheet and save it, or write values",
            line,
        )

    def time(self, instant: int) -> str:
        moment = datetime.fromtimestamp(int(instant), self.zone)
        return moment.isoformat(timespec="seconds" if moment.second else "minutes")


def flag(key: str) -> str:
    return "--" + key.replace("_", "-")


def quote(text: str) -> str:
    """Users' text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def quote_all(texts: list[str], most: int = 20) -> str:
    return ", ".join(map(quote, texts[:most])) + (", ..." if len(texts) > most else "")


def duration(seconds: float) -> str:
    for size, unit in ((DAY, "d"), (3600, "h"), (60, "min")):
        if seconds >= 3 * size or (seconds >= size and seconds % size == 0):
            return f"{round(seconds / size, 1):g} {unit}"
    return f"{seconds:g} s"


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{_toml(k)} = {_toml(v)}" for k, v in value.items()) + " }"
    return json.dumps(value, ensure_ascii=not str(value).isprintable())


def _flag_words(key: str, value: object) -> str:
    if isinstance(value, bool):
        return flag(key if value else f"no_{key}")
    if isinstance(value, dict):
        value = [f"{name}={text}" for name, text in value.items()]
    words = map(str, value if isinstance(value, list) else [value])
    return " ".join(f"{flag(key)} {shlex.quote(w) if w.isprintable() else quote(w)}" for w in words)
