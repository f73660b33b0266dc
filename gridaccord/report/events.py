"""The report's table of what went wrong, by place and time."""

from datetime import datetime

from gridaccord.report.page import Block, Fold
from gridaccord.results import verdict
from gridaccord.results.summary import Summary
from gridaccord.results.table import UNITS, Table
from gridaccord.wording import amount

MOST_EVENTS = 500
EVENTS = {
    "unserved": "Load unserved",
    "breaches": "Utility limit breached",
    "metered_breaches": "Meter past the utility's limit",
    "overloads": "Overloaded",
    "voltage_excursions": "Voltage out of its band",
    "ev_misses": "Car's charge missed",
    "discomforts": "Temperature out of its band",
    "reserve_misses": "Reserve missed",
    "battery_deficits": "Battery below its required level",
    "absences": "Absent",
}


def list_events(summary: Summary) -> list[Block]:
    kinds = {label: summary[key] for key, label in EVENTS.items() if summary[key]}
    if not kinds:
        return []
    # Each kind gets its share, so that a common one cannot crowd out a grave one.
    most = MOST_EVENTS // len(kinds)
    rows = [
        _event(label, spell) for label, spells in kinds.items() for spell in _worst(spells, most)
    ]
    head = ["What", "Where", "From (local time)", "Until", "At worst", "Energy"]
    blocks: list[Block] = [Table(head, rows, text_columns=4)]
    if others := sum(map(len, kinds.values())) - len(rows):
        blocks.append(f"These are the worst of each kind; summary.json lists {others:,} more.")
    return [Fold("What needs attention, by place and time", blocks, open=True)]


def _worst(spells: list[Summary], most: int) -> list[Summary]:
    def size(spell: Summary) -> float:
        return float(max(abs(spell.get(f"worst_{key}", 0)) for key in UNITS))

    return spells if len(spells) <= most else sorted(spells, key=size, reverse=True)[:most]


def _event(label: str, spell: Summary) -> list[str]:
    worst = (
        f"{f'{value:+.4f}' if key == 'pu' else amount(value)} {unit}"
        for key, unit in UNITS.items()
        if (value := spell.get(f"worst_{key}")) is not None
    )
    energy = (
        f"{amount(spell[unit.lower()])} {unit}" for unit in ("kWh", "kVAh") if unit.lower() in spell
    )
    times = (f"{datetime.fromisoformat(spell[edge]):%Y-%m-%d %H:%M}" for edge in ("start", "end"))
    return [label, verdict.place_of(spell), *times, "".join(worst), "".join(energy)]
