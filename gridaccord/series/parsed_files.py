"""Parsed files are shared while a scenario is being read, and dropped when it has been."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Parsed = TypeVar("Parsed")

# Bytes on disk that stay parsed within a scope; the latest file always does.
_KEPT_BYTES = 16_000_000
_kept: ContextVar[dict[Hashable, tuple[Any, int]] | None] = ContextVar("kept", default=None)


@contextmanager
def parsing_once() -> Iterator[None]:
    """Series that are read within it share their files. It nests, and is also a decorator."""
    outer = _kept.get()
    token = _kept.set({} if outer is None else outer)
    try:
        yield
    finally:
        _kept.reset(token)


def parsed(key: Hashable, size_bytes: int, parse: Callable[[], Parsed]) -> Parsed:
    kept = _kept.get()
    if kept is None:
        return parse()
    kept[key] = kept.pop(key) if key in kept else (parse(), size_bytes)
    while len(kept) > 1 and sum(size for _, size in kept.values()) > _KEPT_BYTES:
        del kept[next(iter(kept))]
    found: Parsed = kept[key][0]
    return found
