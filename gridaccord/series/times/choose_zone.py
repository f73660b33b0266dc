"""Which of the file, the key and the scenario gives the zone of stamps that have no offset."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.series.cells.sheet import Texts, factorize
from gridaccord.series.cells.zone_names import lone_standard_name, offset_seconds, regions_in
from gridaccord.series.reading import Reading, quote, quote_all
from gridaccord.series.reading_keys import find_zone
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


@dataclass(frozen=True)
class Zoning:
    offset: Floats
    """Each row's own, from its stamp or a column; not finite where `zone` applies."""
    zone: tzinfo | None
    is_final: bool = False
    """The key `timezone` cannot overrule it."""


def given_zone(reading: Reading) -> tzinfo | None:
    return find_zone(reading.keys.timezone) if reading.keys.timezone else None


def choose_zone(rows: Rows, reading: Reading) -> Zoning:
    offset, labels, source = rows.stamps.offset, rows.stamps.zones, "the stamps"
    if np.isfinite(offset).all():
        if rows.times.stamp:
            reading.facts.append("stamps state their offset from UTC")
        if name := lone_standard_name(labels):
            reading.notes.append(f"every stamp says {name}, which is read without summer time")
        return Zoning(offset, None)
    given = given_zone(reading)
    if evidence := surely_utc(rows):
        return Zoning(offset, _final(UTC, evidence, rows, reading), is_final=True)
    if np.isnan(offset).all() and (column := zone_column(rows)):
        source = f"column {quote(column[0])}"
        if given is not None and len(set(column[1])) == 1:
            _note_overruled(_zone_of(column[1][0]), source, given, rows, reading)
            return Zoning(offset, given)
        offset, labels = _offsets_of(column[1]), column[1]
        if lone_standard_name(labels):
            offset += np.inf
        if np.isfinite(offset).all():
            reading.facts.append(f"{source} gives each row's offset from UTC")
            return Zoning(offset, None)
    if np.isinf(offset).any() and (name := lone_standard_name(labels)):
        return Zoning(offset, _zone_of_the_file(statements_in(name), rows, offset, labels, reading))
    regions = {zone for label in set(labels[np.isinf(offset)]) for zone in regions_in(label)}
    if len(regions) > 1:
        names = quote_all(sorted(map(str, regions)))
        raise reading.error(f"has rows in {names}; choose one zone's with {reading.key('where')}")
    for zone in regions:
        return Zoning(offset, _final(zone, source, rows, reading), is_final=True)
    return Zoning(offset, _zone_of_the_file(stated_zones(rows), rows, offset, labels, reading))


def _offsets_of(labels: Texts) -> Floats:
    codes, distinct = factorize(labels)
    offsets = [np.inf if (each := offset_seconds(text)) is None else each for text in distinct]
    return np.array(offsets, dtype=float)[codes]


def _zone_of(label: str) -> tzinfo | None:
    seconds = offset_seconds(label)
    if seconds is not None and np.isfinite(seconds):
        return find_zone(f"{int(seconds / 3600):+}:{abs(int(seconds)) // 60 % 60:02}")
    return next(iter(regions_in(label)), None)


def _final(zone: tzinfo, source: str, rows: Rows, reading: Reading) -> tzinfo:
    reading.facts.append(f"stamps are in {zone}, from {source}")
    given = given_zone(reading)
    if given is not None and not agree(rows.stamps.wall, zone, given):
        reading.notes.append(f"stamps are read in {zone}, from {source}, not in {given}")
    return zone


def _note_overruled(
    zone: tzinfo | None, source: str, given: tzinfo, rows: Rows, reading: Reading
) -> None:
    reading.facts.append(f"stamps are in {given}")
    if zone is not None and not agree(rows.stamps.wall, zone, given):
        reading.notes.append(f"{source} states {zone}, but stamps are read in {given}; check it")


def _zone_of_the_file(
    stated: list[Statement], rows: Rows, offset: Floats, labels: Texts, reading: Reading
) -> tzinfo:
    if (given := given_zone(reading)) is not None:
        zone, source, _ = stated[0] if len(stated) == 1 else Statement(None, "")
        _note_overruled(zone, quote(source), given, rows, reading)
        return given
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
        text = rows.stamp_texts[row]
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
