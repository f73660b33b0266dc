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


def write_atomic(
    path: Path, text: str | bytes, *, private: bool = False, durable: bool = False
) -> None:
    """A reader finds the old content or the new; if `durable`, also after a power cut.

    A private file is readable by its owner alone from its first byte.
    """
    draft = path.with_name(f".{path.name}.part")
    with _replacing(path, draft, durable):
        draft.unlink(missing_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        with os.fdopen(os.open(draft, flags, 0o600 if private else 0o666), "wb") as file:
            file.write(text.encode() if isinstance(text, str) else text)


@contextmanager
def _replacing(path: Path, draft: Path, durable: bool) -> Iterator[None]:
    """The block writes the draft, which then takes the file's place."""
    try:
        yield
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
        self._path, self._durable = path, durable
        self._draft, self._old = (path.with_name(f".{path.name}.{end}") for end in ("part", "old"))
        self._drafts_are_own = False
        """Those that a kill or an interrupt left may be links to the file itself."""

    def write(self, data: bytes) -> None:
        if not self._drafts_are_own:
            self.remove_drafts()
        self._drafts_are_own = False
        with _replacing(self._path, self._draft, self._durable):
            with os.fdopen(os.open(self._draft, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
                file.write(data)
                file.truncate()
            # It fails at the first write, and on a file system without links.
            with suppress(OSError):
                os.link(self._path, self._old)
        with suppress(OSError):
            self._old.replace(self._draft)
            self._drafts_are_own = True

    def remove_drafts(self) -> None:
        for draft in (self._draft, self._old):
            with suppress(OSError):
                draft.unlink()


def append(path: Path, data: bytes, durable: bool = False) -> None:
    try:
        with path.open("ab") as file:
            file.write(data)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    if durable:
        sync(path)


def sync(path: Path) -> None:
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
