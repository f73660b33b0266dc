"""Loading a user's own code, and saying where in it an error arose."""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from traceback import walk_tb
from types import FrameType, ModuleType
from typing import Any

from gridaccord.errors import InputError, Origin, RunError
from gridaccord.wording import did_you_mean, printable

_loaded: dict[Path, tuple[bytes, ModuleType]] = {}
"""Each file's text when it was last run, and the module that it made."""
_users_packages: set[str] = set()


def source_file(source: str, folder: Path) -> Path | None:
    """The file that "FILE.py" names, from `folder`; None for an installed module's name."""
    return folder / source if source.endswith(".py") else None


def referenced_file(reference: str, folder: Path) -> Path | None:
    """The file of a "FILE.py:NAME" reference; None for "MODULE:NAME"."""
    return source_file(reference.rpartition(":")[0], folder)


def load_module(source: str, folder: Path, origin: Origin | str) -> ModuleType:
    """Run "FILE.py", or import "MODULE". `origin` is the key or flag that named it."""
    path = source_file(source, folder)
    if path is None:
        _users_packages.add(source.partition(".")[0])
        with users_code(origin, f"cannot load {source}"):
            return import_module(source)
    try:
        code = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            printable(f"{origin}: cannot load {source} ({path}: {reason}); mend its name")
        ) from None
    with users_code(origin, f"cannot load {source}"):
        return _run_file(path.resolve(), code)


def load_object(reference: str, folder: Path, origin: Origin | str, noun: str = "function") -> Any:
    """The function or class that "FILE.py:NAME" or "MODULE:NAME" names."""
    source, _, name = reference.rpartition(":")
    if not source:
        raise InputError(
            f'{origin}: write {reference!r} as "FILE.py:{noun.upper()}" or "MODULE:{noun.upper()}"'
        )
    module = load_module(source, folder, origin)
    if not callable(found := getattr(module, name, None)):
        own = [key for key in defined_in(module) if not key.startswith("_")]
        advice = did_you_mean(name, own, "name one that it has:") if own else "add it"
        raise InputError(printable(f"{origin}: {source} has no {noun} {name!r}; {advice}"))
    return found


def defined_in(module: ModuleType) -> dict[str, Any]:
    """Its own functions and classes, without those that it imports."""
    return {
        name: member
        for name, member in vars(module).items()
        if callable(member) and getattr(member, "__module__", None) == module.__name__
    }


def _run_file(path: Path, code: bytes) -> ModuleType:
    if path in _loaded and _loaded[path][0] == code:
        return _loaded[path][1]
    # The name follows from the path alone, so that what one process pickles the next can load.
    place = hashlib.sha256(bytes(path)).hexdigest()[:12]
    name = f"gridaccord_plugin_{re.sub('[^0-9A-Za-z]', '_', path.stem)}_{place}"
    spec = spec_from_file_location(name, path, loader=SourceFileLoader(name, str(path)))
    assert spec is not None
    module = sys.modules[name] = module_from_spec(spec)
    _users_packages.add(name)
    _loaded.pop(path, None)
    try:
        # Not the loader's own way: its cached bytecode misses an edit within the same second.
        exec(compile(code, path, "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    _loaded[path] = code, module
    return module


def _is_users(frame: FrameType) -> bool:
    package = str(frame.f_globals.get("__name__")).partition(".")[0]
    return package in _users_packages and package != __package__


def place_of(error: BaseException) -> str | None:
    """The "FILE, line N" of the last line of a user's code that the error passed through."""
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        return f"{error.filename}, line {error.lineno}"
    places = [
        f"{frame.f_code.co_filename}, line {line}"
        for frame, line in walk_tb(error.__traceback__)
        if _is_users(frame)
    ]
    return places[-1] if places else None


def place_of_function(function: Callable[..., Any]) -> str:
    """The "FILE, line N" at which it is defined."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    return f"{code.co_filename}, line {code.co_firstlineno}" if code else repr(function)


def describe_error(error: BaseException) -> str:
    """As "FILE, line 12: ZeroDivisionError: division by zero", on one line."""
    text = error.msg if isinstance(error, SyntaxError) else " ".join(str(error).split())
    return printable(": ".join(filter(None, (place_of(error), type(error).__name__, text))))


@contextmanager
def users_code(origin: Origin | str, failure: str) -> Iterator[None]:
    """Turn what a user's code raises into "ORIGIN: FAILURE (FILE, line N: ERROR); mend it".

    InputError and RunError are worded for users already, and pass.
    """
    try:
        yield
    except (InputError, RunError):
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            printable(f"{origin}: {failure} ({describe_error(error)}); mend it")
        ) from error
