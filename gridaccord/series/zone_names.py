"""Time zones by name: IANA names, and fixed offsets for clocks that never change."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+−])(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)


def find_zone(name: str) -> tzinfo | None:
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return (
            timezone(size if offset[1] == "+" else -size) if size <= timedelta(hours=14) else None
        )
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None
