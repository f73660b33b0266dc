"""Parsed files are shared while a scenario is being read, and dropped when it has been."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Parsed = TypeVar("Parsed")

# Bytes on disk that stay parsed within a scope; the latest file always does.
_KEPT_BYTES = 16_000_000
_kept: ContextVar[OrderedDict[Hashable, tuple[Any, int]] | None] = ContextVar("kept", default=None)


@contextmanager
def parsing_once() -> Iterator[None]:
    """Series that are read within it share their files. It nests, and is also a decorator."""
    outer = _kept.get()
    token = _kept.set(OrderedDict() if outer is None else outer)
    try:
        yield
    finally:
        _kept.reset(token)


def parsed(key: Hashable, size_bytes: int, parse: Callable[[], Parsed]) -> Parsed:
    kept = _kept.get()
    if kept is None:
        return parse()
    if key not in kept:
        kept[key] = parse(), size_bytes
    kept.move_to_end(key)
    while len(kept) > 1 and sum(size for _, size in kept.values()) > _KEPT_BYTES:
        kept.popitem(last=False)
    found: Parsed = kept[key][0]
    return found
