"""Atomic writes, and the lock that gives a folder one writer."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridaccord.errors import InputError, RunError

LOCK_FILE = ".lock"
# The processes of a killed run take a moment to leave.
LOCK_PATIENCE_SECONDS = 3.0
_DRAFTS = ("part", "old")


def write_atomic(
    path: Path, text: str | bytes, *, private: bool = False, durable: bool = False
) -> None:
    """A reader finds the old content or the new; if `durable`, also after a power cut.

    A private file is readable by its owner alone from its first byte.
    """
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.unlink(missing_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        with os.fdopen(os.open(draft, flags, 0o600 if private else 0o666), "wb") as file:
            file.write(text.encode() if isinstance(text, str) else text)
        if durable:
            sync(draft)
        draft.replace(path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from None
    if durable:
        # Some network file systems cannot sync a folder.
        with suppress(OSError):
            sync(path.parent)


class RewrittenFile:
    """A file that one process replaces at every step, as atomically as `write_atomic` does.

    The replaced file is kept as the next draft. On ext4 a new one would be flushed at each
    rename, which takes a millisecond.
    """

    def __init__(self, path: Path, durable: bool = False) -> None:
        self._path, self._durable, self._folder = str(path), durable, path.parent
        self._draft, self._old = (str(path.with_name(f".{path.name}.{end}")) for end in _DRAFTS)
        self._drafts_are_own = False
        """Those that a kill or an interrupt left may be links to the file itself."""

    def write(self, data: bytes) -> None:
        try:
            if not self._drafts_are_own:
                self.remove_drafts()
            descriptor = os.open(self._draft, os.O_WRONLY | os.O_CREAT, 0o666)
            try:
                _write_all(descriptor, data)
                os.ftruncate(descriptor, len(data))
            finally:
                os.close(descriptor)
            if self._durable:
                sync(self._draft)
            self._drafts_are_own = False
            self._swap()
            self._drafts_are_own = True
        except OSError as error:
            self.remove_drafts()
            raise OSError(error.errno, error.strerror, self._path) from None
        if self._durable:
            with suppress(OSError):
                sync(self._folder)

    def remove_drafts(self) -> None:
        for draft in (self._draft, self._old):
            with suppress(OSError):
                os.unlink(draft)  # noqa: PTH108

    def _swap(self) -> None:
        try:
            os.link(self._path, self._old)
        except OSError:
            # The first write, or a file system without links.
            os.replace(self._draft, self._path)  # noqa: PTH105
        else:
            os.replace(self._draft, self._path)  # noqa: PTH105
            os.replace(self._old, self._draft)  # noqa: PTH105


def append(path: str, data: bytes, durable: bool = False) -> None:
    descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
    try:
        _write_all(descriptor, data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        os.close(descriptor)
    if durable:
        sync(path)


def _write_all(descriptor: int, data: bytes) -> None:
    while data:
        data = data[os.write(descriptor, data) :]


def sync(path: Path | str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        # On macOS fsync stops at the drive's cache. Some file systems refuse the full kind.
        if full_sync := getattr(fcntl, "F_FULLFSYNC", None):
            with suppress(OSError):
                fcntl.fcntl(descriptor, full_sync)
                return
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn a full or failing disk into an error that says how to go on."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {error.filename or folder}: {error.strerror or error}. "
            "Finished steps are kept: make room or mend the cause, then resume the run"
        ) from None


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """Make the folder and be its only writer. The system frees the lock of a killed process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / LOCK_FILE).open("ab")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot write here ({error.strerror}); give another folder with --out"
        ) from None
    with lock:
        give_up = time.monotonic() + LOCK_PATIENCE_SECONDS
        while True:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > give_up:
                    raise InputError(
                        f"{folder}: another process is writing here; stop it or let it finish"
                    ) from None
                time.sleep(0.05)
            except OSError:
                # Some clusters' file systems have no locks.
                break
        yield
