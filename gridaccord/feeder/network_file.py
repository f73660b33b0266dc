"""A file that holds a whole network, in any format."""

from dataclasses import dataclass
from pathlib import Path
from typing import Final

from gridaccord.errors import InputError, Origin
from gridaccord.feeder.network import too_many
from gridaccord.wording import printable

MAX_FILE_BYTES: Final = 200_000_000


@dataclass(frozen=True)
class NetworkFile:
    path: Path
    origin: Origin

    @property
    def is_circuit(self) -> bool:
        return self.path.suffix.lower() == ".dss"

    def error(self, problem: str) -> InputError:
        return self.origin.error(printable(f"{self.path}: {problem}"))

    def check_size(self, **counts: int) -> None:
        for kind, count in counts.items():
            if problem := too_many(kind, count):
                raise self.error(problem)

    def read(self) -> bytes:
        try:
            if self.path.exists() and not self.path.is_file():
                raise self.error("is not an ordinary file; name a .json, .m or .dss file")
            if self.path.stat().st_size > MAX_FILE_BYTES:
                limit = f"{MAX_FILE_BYTES // 10**6} MB"
                raise self.error(f"is over the limit of {limit}; save only the part that you need")
            return self.path.read_bytes()
        except (FileNotFoundError, ValueError):
            raise self.error(
                "there is no such file; correct the path, which is relative to the TOML file"
            ) from None
        except OSError as error:
            raise self.error(f"cannot be read ({error.strerror}); check its permissions") from None


def as_text(data: bytes) -> str:
    """Unicode as its mark says. In any other code page only comments and names can suffer."""
    wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = data.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")
