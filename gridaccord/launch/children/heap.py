"""The free memory within a process. Only glibc's heap can be steered; any other is left alone."""

import ctypes
import gc
import sys

# Python keeps objects up to this size in pools of its own, one for each multiple of 16 bytes.
LARGEST_POOLED_BYTES = 512
FILLER_BYTES_A_SIZE = 400_000
MOST_HEAP_GAPS_A_SIZE = 20_000
M_ARENA_MAX = -8

_libc = ctypes.CDLL(None)
_IS_GLIBC = hasattr(_libc, "gnu_get_libc_version")
_fillers: list[object] = []


def trim_heap() -> None:
    """Give free pages back to the system."""
    if _IS_GLIBC:
        _libc.malloc_trim(0)


def fill_gaps() -> None:
    """Before a fork: a child's new objects then lie together, and copy few shared pages."""
    trim_heap()
    # With all else frozen, this only empties Python's lists of spare tuples, floats and dicts.
    gc.freeze()
    gc.collect()
    header_bytes = sys.getsizeof(b"")
    for size in range(LARGEST_POOLED_BYTES, header_bytes, -16):
        _fillers.append([bytes(size - header_bytes) for _ in range(FILLER_BYTES_A_SIZE // size)])
    _fillers.append([float(number) for number in range(FILLER_BYTES_A_SIZE // 16)])
    if not _IS_GLIBC:
        return
    # One heap for all of a child's threads.
    _libc.mallopt(M_ARENA_MAX, 1)
    _libc.sbrk.restype = ctypes.c_size_t
    for size in (32_768, 4096, 1024, 512, 128, 24):
        # The heap's end moves once no gap of this size is left.
        end = _libc.sbrk(0)
        for _ in range(MOST_HEAP_GAPS_A_SIZE):
            _libc.malloc(size)
            if _libc.sbrk(0) != end:
                break
