"""The files that a circuit's script names. OpenDSS cannot tell which it has read."""

import os
import re
from pathlib import Path

from gridaccord.feeder.network import check_size
from gridaccord.feeder.network_file import NetworkFile, as_text

MAX_DEPTH = 50
_COMMENT = re.compile(r"(?ms)^/\*.*?(?:\*/[^\n]*|\Z)|(?:!|//)[^\n]*")
_WORD = re.compile(r"""[^\s"'=,()\[\]{}]+""")
_QUOTED = re.compile(r"""(?=["'(\[{]([^"'=()\[\]{}]+)["')\]}])""")
_RUNS_A_SCRIPT = re.compile(r"(?i)\s*(redi?r?e?c?t?|comp?i?l?e?)\s")
_NAMES_A_FILE = re.compile(r"(?i)file|csv|coords")
_NEW = re.compile(r"""(?im)^[ \t]*new[ \t]+(?:object=)?["']?(line|transformer|load)\.""")


def circuit_files(master: NetworkFile) -> dict[Path, bytes]:
    """The script and, in their order, the files that it names, with their contents.

    This only looks for words that are the names of files. A script too large to run is refused.
    """
    files: dict[Path, bytes] = {}
    kinds: list[str] = []

    def read(path: Path) -> bytes:
        if path not in files:
            files[path] = NetworkFile(path, master.origin).read()
        return files[path]

    def scan(path: Path, above: tuple[Path, ...]) -> None:
        if path in above or len(above) > MAX_DEPTH:
            raise NetworkFile(path, master.origin).error("redirects to itself; remove that line")
        text, folder = _COMMENT.sub("", as_text(read(path))), path.parent
        kinds.extend(map(str.lower, _NEW.findall(text)))
        check_size(master.error, lines=len(kinds) - kinds.count("load"), loads=kinds.count("load"))
        for line in text.split("\n"):
            if runs := _RUNS_A_SCRIPT.match(line):
                for script in _named(line[runs.end() :], folder)[:1]:
                    scan(script, (*above, path))
                    folder = script.parent if runs[1][0] in "cC" else folder
            elif _NAMES_A_FILE.search(line):
                for data in _named(line, folder):
                    read(data)

    scan(Path(os.path.normpath(master.path.absolute())), ())
    return files


def _named(line: str, folder: Path) -> list[Path]:
    found = [*_QUOTED.findall(line), *_WORD.findall(line)]
    words = (word for word in found if word.strip("0123456789.,+-eE "))
    paths = (os.path.normpath(folder / word.strip().replace("\\", "/")) for word in words)
    # Unlike Path's, this test never fails on a word that is too long for a name.
    return [Path(path) for path in paths if os.path.isfile(path)]  # noqa: PTH113
