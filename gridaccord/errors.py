"""The two ways a command fails, and the place in a file that a complaint points to."""

from dataclasses import dataclass
from pathlib import Path


class InputError(Exception):
    """Bad input (exit status 2). The text names the file, the key or line, and the remedy."""


class RunError(Exception):
    """A run that could not go on (exit status 1). The text names the cause."""


@dataclass(frozen=True)
class Origin:
    """The TOML file and dotted key that a value came from."""

    file: Path
    key: str = ""

    def child(self, key: str) -> "Origin":
        return Origin(self.file, f"{self.key}.{key}" if self.key else key)

    def error(self, problem: str) -> InputError:
        return InputError(f"{self}: {problem}")

    def __str__(self) -> str:
        return f"{self.file}: {self.key}" if self.key else str(self.file)
