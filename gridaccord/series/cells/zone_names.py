"""The ways people name a time zone, after a stamp or in a sentence."""

import re
from collections.abc import Iterable
from datetime import UTC, timedelta, timezone, tzinfo

from gridaccord.series.reading_keys import find_zone

# Those with one meaning the world over; CST, IST and BST have several.
ABBREVIATIONS = {
    **{"WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
AREA_NAME = (
    r"(?<![A-Za-z])(?:Africa|America|Antarctica|Arctic|Asia|Atlantic|Australia|Brazil|Canada|Etc"
    r"|Europe|Indian|Mexico|Pacific|US)/[A-Za-z][\w/+-]*"
)
FIXED = r"(?<![a-z])(?:UTC|GMT)(?: ?[-+−–] ?\d\d?(?:[.,]\d\d?|:?\d\d)?(?!\d))?(?![a-z])"
_PREVAILING = r"(?:prevailing |daylight |local )?time"
_REGIONS = {
    "Europe/Brussels": r"CES?T|MES?Z|(?i:central european)",
    "Europe/Helsinki": r"EES?T|(?i:eastern european)",
    "Europe/Lisbon": r"WET ?/ ?WEST",
    "Europe/London": r"(?:GMT|UTC) ?/ ?BST|BST ?/ ?GMT|(?i:(?:UK|British) (?:local |summer )?time)",
    "America/New_York": rf"E[DP]T|(?i:(?<!australian )eastern {_PREVAILING})",
    "America/Chicago": rf"CST ?/ ?CDT|CPT|(?i:central {_PREVAILING})",
    "America/Denver": rf"M[DP]T|(?i:mountain {_PREVAILING})",
    "America/Los_Angeles": rf"P[DP]T|(?i:pacific {_PREVAILING})",
    "Australia/Sydney": r"AEDT",
    "Pacific/Auckland": r"NZDT",
    "Asia/Tokyo": r"JST",
}
"""Names that stand for a clock with its changes, where it has any."""


def offset_seconds(text: str) -> float | None:
    """Of what follows a time: NaN for nothing, infinite for a zone that gives no one offset.

    None if the text is no zone.
    """
    if not text:
        return float("nan")
    if text.upper() in ABBREVIATIONS:
        return ABBREVIATIONS[text.upper()] * 3600
    # A name after an offset adds nothing, as in +01:00[Europe/Berlin].
    offset = re.fullmatch(
        r"(?i)((?:Z|UTC|GMT)? ?(?:[-+−][\d:]+)?)(?:(?<=\d|Z) ?[ (\[][a-z].*)?", text
    )
    if offset and (zone := find_zone(offset[1])):
        return (zone.utcoffset(None) or timedelta()).total_seconds()
    is_name = re.fullmatch(rf"[A-Z]{{2,4}}T|MSK|{AREA_NAME}|[A-Z]{{3,4}} ?/ ?[A-Z]{{3,4}}", text)
    return float("inf") if is_name or regions_in(text, whole=True) else None


def lone_standard_name(labels: Iterable[str]) -> str:
    """A name such as CET that all rows share, and that many files keep through the summer."""
    names = set(labels) - {""}
    standard = {"WET", "CET", "MEZ", "EET", "EST", "MST", "PST", "AEST", "NZST"}
    return names.pop() if len(names) == 1 and names <= standard else ""


def regions_in(text: str, *, whole: bool = False) -> list[tzinfo]:
    """The zones that the text names by their place or by a name that covers summer time."""
    search = re.fullmatch if whole else re.search
    names = re.findall(AREA_NAME, text) if not whole else []
    names = names or [
        name
        for name, pattern in _REGIONS.items()
        if search(rf"(?<![^\W_])(?:{pattern})(?![^\W_])", text)
    ]
    return [zone for name in names if (zone := find_zone(name))]


def fixed_zone(text: str) -> tzinfo | None:
    """From UTC+1, GMT - 03:30, -5 or 5.5."""
    text = re.sub(r"(?i)^(?:UTC|GMT)|\s", "", text).replace("–", "-").replace("−", "-")
    if not text:
        return UTC
    if re.fullmatch(r"[-+]?\d\d?(?:[.,]\d\d?)?", text):
        hours = float(text.replace(",", "."))
        return timezone(timedelta(hours=hours)) if abs(hours) <= 14 and hours % 0.25 == 0 else None
    clock = re.fullmatch(r"([-+]?)(\d\d?:\d\d|\d{4})(?::00)?", text)
    return find_zone((clock[1] or "+") + clock[2]) if clock else None
