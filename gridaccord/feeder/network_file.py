"""A file that holds a whole network, in any format."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Final

from gridaccord.errors import InputError, Origin
from gridaccord.series.paths import ordinary_file
from gridaccord.wording import printable

MAX_FILE_BYTES: Final = 200_000_000


@dataclass(frozen=True)
class NetworkFile:
    path: Path
    origin: Origin

    def error(self, problem: str) -> InputError:
        return self.origin.error(printable(f"{self.path}: {problem}"))

    def read(self) -> bytes:
        with ordinary_file(self.path, MAX_FILE_BYTES, self.error):
            return self.path.read_bytes()


def as_text(data: bytes) -> str:
    """Unicode as its mark says. In any other code page only comments and names can suffer."""
    text = data.decode(json.detect_encoding(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
