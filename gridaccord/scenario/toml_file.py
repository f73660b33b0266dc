"""Read a TOML file however an editor saved it."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from gridaccord.errors import InputError, Origin
from gridaccord.scenario.sizes import MAX_TOML_BYTES
from gridaccord.wording import printable

Document = dict[str, Any]

# tomllib takes a kilobyte for each table, and memory by the square of a key's parts.
MAX_KEY_PARTS = 32
MAX_TABLES = 500_000

_UNDECODED = re.compile("[\udc80-\udcff]")
_PATH_KEY = re.compile(r"(?<!\.where)\.(file|forecaster|method)$|^plugins$")
_TEXT_OR_COMMENT = re.compile(
    r"""#.*|\"{3}(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}|'{3}(?:[^']++|'(?!''))*+'{0,5}"""
    r"""|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?"""
)
_PART = r"\.[ \t]*+[\w-]++[ \t]*+"
_BACKSLASH_ADVICE = "write paths with forward slashes, or in 'single quotes'"
_SYNTAX_ADVICE = (
    (r"^[^#]*[\udc80-\udcff]", "it is in an unknown code page; save the file as UTF-8"),
    (r'=\s*"[^"]*\\', _BACKSLASH_ADVICE),
    (r"[“”„‘’]", 'use straight quotes: "text"'),
    (r"[\u00a0\u202f\u2009\u200b\ufeff]", "retype the line: it holds an invisible character"),
    (r"[−–]\d", "write a minus sign as -"),
    (r"=\s*\d{4}-\d\d-\d\d|=\s*\d+[./]\d+[./]\d+", "write a time as 2024-06-03T00:00:00"),
    (r"=\s*\d\d?:\d\d", 'put a time of day in quotes: "09:00"'),
    (r"=\s*[-+]?[\d.]+[, ']\d", "write numbers with a decimal point and no thousands mark"),
    (r"=\s*[-+]?\.\d", "write a digit before the decimal point"),
    (r"=\s*[-+]?[\d.]+\s*[%A-Za-z]", "give the number alone, in the unit that its key names"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
    (r"=\s*\[?[^\W\d]", 'put text in "quotes"'),
    (r"^\s*\[\w+\]", "a table stands once; each device opens with two brackets, as [[battery]]"),
)


def read_toml(path: Path) -> Document:
    text = _decode(_read_bytes(path), path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return dict(_checked_text(parse_toml(text, path), Origin(path)))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(path, text, str(error)) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: holds a value that is too long or too deeply nested") from None


def parse_toml(text: str, source: Path | str) -> Document:
    bare = _TEXT_OR_COMMENT.sub(lambda found: "x" + "\n" * found[0].count("\n"), text)
    if long := re.search(f"(?:{_PART}){{{MAX_KEY_PARTS}}}", bare):
        line = bare.count("\n", 0, long.start()) + 1
        problem = f"a key has more than the limit of {MAX_KEY_PARTS} parts; shorten it"
        raise InputError(f"{source}: line {line}: {problem}")
    dots = sum(key[0].count(".") for key in re.finditer(rf"(?:{_PART})++[=\]]", bare))
    if dots + bare.count("[") + bare.count("{") > MAX_TABLES:
        problem = f"has more than the limit of {MAX_TABLES:,} tables and lists"
        raise InputError(f"{source}: {problem}; move long lists into CSV files")
    return tomllib.loads(text)


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_TOML_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > MAX_TOML_BYTES:
        raise InputError(
            f"{path}: is larger than the limit of {MAX_TOML_BYTES // 10**6} MB; "
            "move long series into CSV files"
        )
    return content


def _decode(content: bytes, path: Path) -> str:
    # Like JSON, TOML begins with an ASCII character, whose zero bytes show an unmarked encoding.
    encoding = json.detect_encoding(content)
    # A legacy code page does no harm in a comment; in a value it is refused later.
    errors = "surrogateescape" if encoding.startswith("utf-8") else "strict"
    try:
        return content.decode(encoding, errors).lstrip("\ufeff")
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not a text file, or is cut short; save it as UTF-8") from None


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    place = re.search(r" \(at line (\d+), column \d+\)$", message)
    lines = text.split("\n") if place else text.rstrip().split("\n")
    number = int(place[1]) if place else len(lines)
    line = lines[number - 1].strip(" \t")
    advice = next((f"; {tip}" for pattern, tip in _SYNTAX_ADVICE if re.search(pattern, line)), "")
    if "overwrite a value" in message:
        advice = "; this key or table is given twice"
    problem = printable(message[: place.start()] if place else message)
    return InputError(
        f"{path}: line {number}: is not valid TOML ({problem}){advice}\n    {printable(line[:100])}"
    )


def _checked_text(value: Any, origin: Origin) -> Any:
    """Refuse text that was garbled on its way here, and make Windows paths portable."""
    if isinstance(value, dict):
        return {
            _checked_text(key, origin): _checked_text(child, origin.child(printable(key)))
            for key, child in value.items()
        }
    if isinstance(value, list):
        return [_checked_text(child, origin) for child in value]
    if not isinstance(value, str):
        return value
    if _UNDECODED.search(value):
        shown = printable(_UNDECODED.sub("?", value))
        raise origin.error(f'"{shown}" is in an unknown code page; save the file as UTF-8')
    if not _PATH_KEY.search(origin.key):
        return value
    # "data\new.csv" is valid TOML, but holds a line break.
    if re.search(r"[\0-\x1f]", value):
        raise origin.error(
            f'the backslash in "{printable(value)}" is read as an escape; {_BACKSLASH_ADVICE}'
        )
    return value.replace("\\", "/")
