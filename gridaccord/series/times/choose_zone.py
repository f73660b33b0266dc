"""Which of the file, the key and the scenario gives the zone of stamps that have no offset."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.series.cells.sheet import Texts, each_distinct
from gridaccord.series.cells.zone_names import lone_standard_name, offset_seconds, regions_in
from gridaccord.series.reading import Reading, quote, quote_all
from gridaccord.series.times.rows import Rows
from gridaccord.series.times.stated_zones import (
    Statement,
    stated_zones,
    statements_in,
    surely_utc,
    zone_column,
)
from gridaccord.series.times.wall_times import agree, standard_time, year_of

_HOMES = {
    "America/New_York": "EST|(?i:eastern standard time)",
    "America/Denver": "MST|(?i:mountain standard time)",
    "America/Los_Angeles": "PST|(?i:pacific standard time)",
    "Australia/Sydney": "AEST",
    "Pacific/Auckland": "NZST",
    "Europe/Lisbon": "WET",
}
"""People use the name of a zone's standard time for its summer time too."""


class Zoning(NamedTuple):
    offset: Floats
    """Each row's own, from its stamp or a column; not finite where `zone` applies."""
    zone: tzinfo | None
    is_final: bool = False
    """The key `timezone` cannot overrule it."""


def choose_zone(rows: Rows, reading: Reading) -> Zoning:
    offset, labels, source = rows.stamps.offset, rows.stamps.zones, "the stamps"
    if np.isfinite(offset).all():
        if rows.times.stamp:
            reading.facts.append("stamps state their offset from UTC")
        if name := lone_standard_name(labels):
            reading.notes.append(f"every stamp says {name}, which is read without summer time")
        return Zoning(offset, None)
    key = Statement(reading.given_zone, reading.key("timezone"))
    if evidence := surely_utc(rows):
        return Zoning(offset, _prefer(Statement(UTC, evidence), key, rows, reading), is_final=True)
    if np.isnan(offset).all() and (column := zone_column(rows)):
        source, labels = f"column {quote(column[0])}", column[1]
        if key.zone and len(set(labels)) == 1:
            return Zoning(
                offset, _prefer(key, Statement(_zone_of(labels[0]), source), rows, reading)
            )
        offset = each_distinct(labels, lambda t: np.inf if (s := offset_seconds(t)) is None else s)
        if lone_standard_name(labels):
            offset += np.inf
        if np.isfinite(offset).all():
            reading.facts.append(f"{source} gives each row's offset from UTC")
            return Zoning(offset, None)
    name = lone_standard_name(labels) if np.isinf(offset).any() else ""
    regions = {zone for label in set(labels[np.isinf(offset)]) for zone in regions_in(label)}
    if regions and not name:
        if len(regions) > 1:
            names = quote_all(sorted(map(str, regions)))
            raise reading.error(
                f"has rows in {names}; choose one zone's with {reading.key('where')}"
            )
        zone = _prefer(Statement(regions.pop(), source), key, rows, reading)
        return Zoning(offset, zone, is_final=True)
    stated = statements_in(name) if name else stated_zones(rows)
    if key.zone:
        zone, source, _ = stated[0] if len(stated) == 1 else Statement(None, "")
        return Zoning(offset, _prefer(key, Statement(zone, quote(source)), rows, reading))
    return Zoning(offset, _zone_of_the_file(stated, rows, offset, labels, reading))


def _zone_of(label: str) -> tzinfo | None:
    if (seconds := offset_seconds(label)) is not None and np.isfinite(seconds):
        return timezone(timedelta(seconds=seconds))
    return next(iter(regions_in(label)), None)


def _prefer(chosen: Statement, other: Statement, rows: Rows, reading: Reading) -> tzinfo | None:
    read_in = f"stamps are read in {chosen.zone}, from {chosen.source}"
    reading.facts.append(read_in)
    if chosen.zone and other.zone and not agree(rows.stamps.wall, chosen.zone, other.zone):
        reading.notes.append(f"{other.source} states {other.zone}, but {read_in}; check it")
    return chosen.zone


def _zone_of_the_file(
    stated: list[Statement], rows: Rows, offset: Floats, labels: Texts, reading: Reading
) -> tzinfo:
    ask = f"set {reading.key('timezone')} to the stamps' zone"
    if len(stated) > 1:
        sources = quote_all(list(dict.fromkeys(each.source for each in stated)))
        raise reading.error(f"names several zones ({sources}); {ask}")
    for each in stated:
        zone = _settled(each, rows, reading, ask)
        reading.notes.append(f"stamps are read in {zone}, from {quote(each.source)}")
        return zone
    if not np.isnan(offset).all():
        row = int(np.argmin(np.isfinite(offset)))
        text = rows.stamps.texts[row]
        text += f" {labels[row]}" if labels[row] not in text else ""
        problem = f"{quote(text)} does not settle its offset from UTC; {ask}"
        raise reading.error(problem, rows.lines[row])
    zone = reading.run_zone or UTC
    reading.zone_is_assumed = True
    whose = ", the scenario's" if reading.run_zone else ""
    reading.notes.append(
        f"stamps have no zone and are read in {zone}{whose}; {reading.key('timezone')} sets another"
    )
    return zone


def _settled(stated: Statement, rows: Rows, reading: Reading, ask: str) -> tzinfo:
    source, year = quote(stated.source), year_of(rows.stamps.wall[0])
    if stated.zone is not None:
        # Windows lists a zone with summer time as "(UTC+01:00) Amsterdam, Berlin".
        may_change = re.search(r"(?i:local)|\((?:UTC|GMT)[^)]*\) +[A-Z]", stated.source)
        if may_change and not isinstance(stated.zone, ZoneInfo):
            raise reading.error(f"{source} leaves open whether its clock changes; {ask}")
        return stated.zone
    zone = _home_of(stated.name, reading.run_zone, year)
    if zone is None:
        raise reading.error(f"{source} names a zone, but not clearly which; {ask}")
    standard = standard_time(zone, year)
    is_summer_name = re.fullmatch(r"\w+DT|BST", stated.name)
    if is_summer_name or not rows.stamps.has_year or agree(rows.stamps.wall, zone, standard):
        return zone
    raise reading.error(
        f"{source} leaves open whether its clock changes; set "
        f"{reading.setting('timezone', str(zone))} if it has summer time, or else "
        f"{reading.setting('timezone', str(standard))}"
    )


def _home_of(name: str, run_zone: tzinfo | None, year: int) -> tzinfo | None:
    """The scenario's zone if that goes by this name, or else the name's usual home."""
    if run_zone is not None:
        own = [run_zone.tzname(datetime(year, month, 15)) for month in (1, 7)]
        if name in own or re.fullmatch(
            r"(?i)LST|(local|in) standard time|standard time|\w+zeit", name
        ):
            return run_zone
    return next((ZoneInfo(home) for home in _HOMES if re.fullmatch(_HOMES[home], name)), None)
