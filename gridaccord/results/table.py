"""A table of text, as a report and the terminal both show it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

UNITS = {
    "kw": "kW",
    "kva": "kVA",
    "kwh": "kWh",
    "kvah": "kVAh",
    "kh": "K·h",
    "pu": "pu",
    "kg": "kg",
}
NAMES = {
    "bill": "Grid bill",
    "contract_cost": "Contract",
    "device_cost": "Own costs",
    "peak_cost": "Peak charges",
    "utility_cost": "Utility's cost",
    "store_credit": "Credit for stores",
    "self_sufficiency": "Self-sufficiency",
    "self_consumption": "Self-consumption",
    "utility": "Scheduled",
    "metered_breach": "Past limits",
    "ev_missed": "Cars missed",
    "peak": "Peak load",
    "pv": "PV",
    "co2": "CO2",
}
"""Where a key of the summary, less its unit, does not speak for itself."""


def heading(key: str) -> str:
    stem, _, unit = key.rpartition("_")
    if unit in UNITS:
        return f"{heading(stem)} ({UNITS[unit]})"
    return NAMES.get(key) or key.replace("_", " ").capitalize()


@dataclass(frozen=True)
class Link:
    text: str
    href: str


@dataclass(frozen=True)
class Table:
    head: Sequence[str]
    rows: Sequence[Sequence[str | Link]]
    foot: Sequence[str | Link] | None = None
    text_columns: int = 1
    """The columns after these hold numbers, and align right."""

    @classmethod
    def with_total(cls, columns: Mapping[str, Sequence[str | Link]]) -> "Table":
        """From columns by their keys in the summary. The last row becomes the foot."""
        *rows, foot = zip(*columns.values(), strict=True)
        return cls(list(map(heading, columns)), rows, foot)
