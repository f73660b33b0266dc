"""Open a data file as what its bytes say it is, once for as long as it stays unchanged."""

import stat
from collections import OrderedDict
from threading import Lock
from typing import Protocol

from gridaccord.series.grid import Grid
from gridaccord.series.limits import MAX_FILE_BYTES
from gridaccord.series.reading import Reading
from gridaccord.series.text_file import TextFile

# Bytes on disk that stay parsed; the latest file always does.
_CACHE_BYTES = 16_000_000


class _Source(Protocol):
    def grid(self, column: str, reading: Reading) -> Grid: ...


_cache: OrderedDict[tuple[object, ...], tuple[_Source, int]] = OrderedDict()
_lock = Lock()


def open_grid(column: str, reading: Reading) -> Grid:
    """The table that has the column."""
    with _lock:
        try:
            source = _source(reading)
        except FileNotFoundError:
            hint = ", which is relative to the TOML file" if reading.origin else ""
            if "\\" in str(reading.path):
                hint += " and has / between folders"
            raise reading.error(f"there is no such file; correct the path{hint}") from None
        except OSError as error:
            problem = f"cannot be read ({error.strerror}); check its path and permissions"
            raise reading.error(problem) from None
        return source.grid(column, reading)


def _source(reading: Reading) -> _Source:
    if "\0" in str(reading.path):
        raise FileNotFoundError
    status = reading.path.stat()
    if not stat.S_ISREG(status.st_mode):
        raise reading.error("is not an ordinary file; name a CSV, TSV or xlsx file")
    if status.st_size > MAX_FILE_BYTES:
        raise reading.error(
            f"has {status.st_size / 1e6:,.0f} MB, over the limit of {MAX_FILE_BYTES / 1e6:,.0f} "
            "MB; keep only the columns and dates that you need"
        )
    changed = (status.st_mtime_ns, status.st_ctime_ns)
    key = (reading.path.resolve(), status.st_size, changed, reading.keys.encoding)
    if key not in _cache:
        _cache[key] = _open(reading.path.read_bytes(), reading), status.st_size
    _cache.move_to_end(key)
    while len(_cache) > 1 and sum(size for _, size in _cache.values()) > _CACHE_BYTES:
        _cache.popitem(last=False)
    return _cache[key][0]


def _open(data: bytes, reading: Reading) -> _Source:
    if data.startswith(b"PK\x03\x04"):
        from gridaccord.series.workbook import Workbook

        return Workbook(data, reading)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise reading.error("is an old or password-protected workbook; save it as xlsx or CSV")
    return TextFile(data, reading)
