"""From the wall clock to instants, across 23- and 25-hour days."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from gridaccord.arrays import Flags, Floats
from gridaccord.series.reading import Reading, quote, quote_all
from gridaccord.series.spec import find_zone
from gridaccord.series.times.rows import Rows
from gridaccord.wording import counted

_FIXED = r"(?<![a-z])(?:UTC|GMT)(?: ?[-+−]\d\d?(?::?\d\d)?)?(?![a-z])"
_NAMED = r"\b(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US)/[\w/-]+"
_REGIONS = {
    "Europe/Brussels": r"\b(?:CET|CEST|MEZ|MESZ)\b",
    "Europe/Helsinki": r"\b(?:EET|EEST)\b",
    "Europe/Lisbon": r"\bWET/WEST\b",
}


def to_instants(rows: Rows, missing: Flags, at_end: bool, reading: Reading) -> Floats:
    """NaN for an empty row that holds the place of a skipped hour."""
    wall, offset = rows.stamps.wall, rows.stamps.offset
    naive = ~np.isfinite(offset)
    chosen = find_zone(reading.keys.timezone) if reading.keys.timezone else None
    if not naive.any():
        reading.facts.append("stamps state their offset from UTC")
        own = _fixed(offset[0]) if np.ptp(offset) == 0 else UTC
        reading.zone = reading.run_zone or chosen or own
        return wall - offset
    zone = _choose_zone(rows, naive, chosen, reading)
    if not rows.stamps.has_year:
        zone = _standard_time(zone, reading.years[0])
        reading.notes.append(f"the file has no year, so its clock is taken to stay at {zone}")
    reading.zone = reading.run_zone or chosen or zone
    instants = _localise(rows, zone, 0, reading)
    if at_end:
        # Some meters close an interval by the clock that it ran on, others by the new one.
        by_old_clock = _localise(rows, zone, 1, reading)
        instants = min(instants, by_old_clock, key=_irregularity)
    instants = np.where(naive, instants, wall - offset)
    skipped = np.isnan(instants)
    if (skipped & ~missing).any():
        row = int(np.argmax(skipped & ~missing))
        fixed = reading.setting("timezone", str(_standard_time(zone, _year(wall[row]))))
        raise reading.error(
            f"{quote(rows.stamp_texts[row])} does not exist in {zone}, whose clocks skip that "
            f"hour; if the file keeps one offset all year, name it, as in {fixed}",
            rows.lines[row],
        )
    if skipped.any():
        reading.facts.append(f"{counted(skipped.sum(), 'empty row')} stood for a skipped hour")
    return instants


def event_instants(rows: Rows, after: Floats | None, reading: Reading) -> Floats:
    """Of a time that comes twice, the first pass, unless that is not `after` the earlier stamp."""
    wall, offset = rows.stamps.wall, rows.stamps.offset
    if not rows.stamps.has_year:
        raise reading.error(f"{quote(rows.stamp_texts[0])} has no year; add it", rows.lines[0])
    naive = ~np.isfinite(offset)
    if not naive.any():
        return wall - offset
    chosen = find_zone(reading.keys.timezone) if reading.keys.timezone else None
    zone = _choose_zone(rows, naive, chosen, reading)
    early, late = _both_passes(wall, zone)
    if (skipped := np.flatnonzero(np.isnan(early) & naive)).size:
        early[skipped] = late[skipped] = _by_the_old_clock(wall[skipped], zone)
        reading.notes.append(
            f"read {counted(len(skipped), 'stamp')} in an hour that {zone} skips as if the clocks "
            f"had not yet changed, first on line {rows.lines[skipped[0]]}"
        )
    local = early if after is None else np.where(early < after, late, early)
    return np.where(naive, local, wall - offset)


def _by_the_old_clock(wall: Floats, zone: tzinfo) -> Floats:
    times = (datetime.fromtimestamp(each, UTC).replace(tzinfo=zone) for each in wall)
    return np.array([time.timestamp() for time in times])


def _both_passes(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The earlier and the later instant of each wall-clock time; NaN for one that is skipped."""
    if not isinstance(zone, ZoneInfo):
        instants = wall - (zone.utcoffset(None) or timedelta()).total_seconds()
        return instants, instants
    times = pd.DatetimeIndex(wall.astype("int64").astype("datetime64[s]"))
    both = []
    for summer in (True, False):
        local = times.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        seconds = local.tz_convert(None).to_numpy().astype("datetime64[s]").astype("int64")
        both.append(np.where(local.isna(), np.nan, seconds))
    return np.minimum(*both), np.maximum(*both)


def _choose_zone(rows: Rows, naive: Flags, chosen: tzinfo | None, reading: Reading) -> tzinfo:
    name = rows.times.name(rows.sheet)
    prose = rows.prose()
    fixed = re.search(_FIXED, name, re.IGNORECASE)
    # "Local time (UTC+1)" often means a zone with summer time, so the key may overrule it.
    certain = UTC if fixed and find_zone(fixed[0]) == UTC else None
    source = quote(name)
    if re.fullmatch(r"\d{8}:\d{4}", rows.stamp_texts[0]) and any("PVGIS" in line for line in prose):
        certain, source = UTC, "the convention of PVGIS"
    if certain is not None:
        reading.facts.append(f"stamps are in {certain}, from {source}")
        if chosen not in (None, certain):
            reading.notes.append(f"stamps are read in {certain}, from {source}, not in {chosen}")
        return certain
    if chosen is not None:
        reading.facts.append(f"stamps are in {chosen}")
        return chosen
    ask = f"set {reading.key('timezone')} to the stamps' zone"
    stated = _zones_in([name, rows.sheet.said_to_be_in(rows.times.stamp[0])]) or _zones_in(prose)
    if len(stated) > 1:
        raise reading.error(f"names several zones ({quote_all(list(stated.values()))}); {ask}")
    for zone, text in stated.items():
        if "local" in text.lower() and not isinstance(zone, ZoneInfo):
            raise reading.error(f"{quote(text)} leaves open whether its clock changes; {ask}")
        reading.notes.append(f"stamps are read in {zone}, from {quote(text)}")
        return zone
    if not naive.all() or np.isinf(rows.stamps.offset).any():
        row = int(np.argmax(naive))
        problem = f"{quote(rows.stamp_texts[row])} does not settle its offset from UTC; {ask}"
        raise reading.error(problem, rows.lines[row])
    zone = reading.run_zone or UTC
    reading.zone_is_assumed = True
    whose = ", the scenario's" if reading.run_zone else ""
    reading.notes.append(
        f"stamps have no zone and are read in {zone}{whose}; {reading.key('timezone')} sets another"
    )
    return zone


def _zones_in(lines: list[str]) -> dict[tzinfo, str]:
    found: dict[tzinfo, str] = {}
    for line in lines:
        # "Exported 12:00 UTC" gives the zone of that one time.
        text = re.sub(r"\d:\d\d(?::\d\d)? ?(?:[AP]M )?\(?[A-Z]{3,4}\S*", "", line.strip())
        names = re.findall(_NAMED, text)
        names = names or [name for name, pattern in _REGIONS.items() if re.search(pattern, text)]
        # An offset beside a zone's name describes that zone; a plain UTC is another.
        fixed = re.findall(_FIXED, text, re.IGNORECASE)
        for name in names + [name for name in fixed if not names or name.isalpha()]:
            if zone := find_zone(name):
                found.setdefault(zone, line.strip())
    return found


def _localise(rows: Rows, zone: tzinfo, seconds_before: int, reading: Reading) -> Floats:
    wall = rows.stamps.wall - seconds_before
    early, late = (each + seconds_before for each in _both_passes(wall, zone))
    twice = np.flatnonzero((late > early) & ~np.isfinite(rows.stamps.offset))
    if not len(twice):
        return early
    turn = pd.DataFrame({"wall": wall[twice], "block": rows.blocks[twice]})
    second_time = turn.groupby(["wall", "block"]).cumcount().to_numpy() % 2 == 1
    moves = np.diff(np.delete(wall, twice))
    newest_first = (moves < 0).sum() > (moves > 0).sum()
    if second_time.any() and min((moves < 0).sum(), (moves > 0).sum()) > len(moves) / 10:
        row = twice[second_time][0]
        raise reading.error(
            f"{quote(rows.stamp_texts[row])} comes twice as the clocks go back, and the rows are "
            "in no order that tells which is which; sort them by time, or add their offsets",
            rows.lines[row],
        )
    later = twice[second_time != newest_first]
    early[later] = late[later]
    return early


def _irregularity(instants: Floats) -> int:
    ordered = np.sort(instants[np.isfinite(instants)])
    return int(np.isnan(instants).sum() + np.count_nonzero(np.diff(ordered, 2)))


def _standard_time(zone: tzinfo, year: int) -> tzinfo:
    offsets = [zone.utcoffset(datetime(year, month, 15)) or timedelta() for month in (1, 7)]
    return timezone(min(offsets))


def _fixed(seconds: float) -> tzinfo:
    return timezone(timedelta(seconds=seconds))


def _year(seconds: float) -> int:
    return datetime.fromtimestamp(seconds, UTC).year
