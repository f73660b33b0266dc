"""The zone that a file states for its stamps: in a column, a column's name, a title or a footer."""

import re
from datetime import UTC, tzinfo
from typing import NamedTuple

from gridaccord.series.cells.sheet import Texts, each_distinct, fold, sample_of
from gridaccord.series.cells.zone_names import (
    AREA_NAME,
    FIXED,
    fixed_zone,
    offset_seconds,
    regions_in,
)
from gridaccord.series.reading import quote
from gridaccord.series.times.rows import Rows
from gridaccord.series.times.time_columns import spaced

_ZONE_WORD = r"time[ _-]?zone|zeitzone|tijdzone|tidszone|fuseau(?: horaire)?|(?:utc|gmt)[ _]?offset"
_ZONE_COLUMN = re.compile(rf"tz|tz(?:name|id|offset)|.*(?:{_ZONE_WORD}).*")
_NUMBERED = re.compile(
    rf"(?i)(?:{_ZONE_WORD}|\btz)[^\w+−-]*([-+−]?\d\d?(?:[.:]\d\d?)?)(?![\d/-]|[.:]\d)"
)
_ABOUT_TIME = re.compile(r"(?i)time|zone|stamp|hour|zeit|\btz\b")
_STANDARD = re.compile(
    r"\b(?:[ECMPAHKI]ST|A[ECWK]ST|NZST|SAST|[CA]DT|ACDT|AKDT|BST|MSK|SGT|HKT|WET|LST)\b"
    r"|(?i:\b(?:\w+ )?standard time|normalzeit|winterzeit)"
)


class Statement(NamedTuple):
    zone: tzinfo | None
    """None where the words settle none."""
    source: str
    name: str = ""
    """Those words, if they are a name such as EST."""


def zone_column(rows: Rows) -> tuple[str, Texts] | None:
    """The name and cells of a column that gives each row's zone."""
    sheet, sample = rows.sheet, sample_of(rows.index)
    for column in rows.other_columns:
        name, labels = fold(sheet.name(column)), set(sheet.texts(column, sample)) - {""}
        # WEST and EST also name a market's zone and a country.
        plain = labels - {"WEST", "WET", "EST", "Z"} or ("zone" in name and labels == {"EST"})
        if labels and (_ZONE_COLUMN.fullmatch(name) or (plain and all(map(_is_zone, labels)))):
            texts = sheet.texts(column, rows.index)
            # An offset in any form, such as 5.5, becomes UTC+05:30.
            return sheet.name(column), each_distinct(
                texts, lambda t: t and str(fixed_zone(t) or t), object
            )
    return None


def _is_zone(text: str) -> bool:
    if re.fullmatch(r"[-+−]\d\d:00|[-+−]\d\d:[34][05]", text):
        return True
    offset = offset_seconds(text) if text[0].isupper() else None
    vague = offset == float("inf") and not regions_in(text) and not _STANDARD.fullmatch(text)
    return offset is not None and not vague


def surely_utc(rows: Rows) -> str | None:
    """The evidence, where no key may overrule it. "Time (UTC+1)" often has summer time."""
    name = rows.times.name(rows.sheet)
    if [each.zone for each in statements_in(name)] == [UTC]:
        return quote(name)
    like_pvgis = re.fullmatch(r"\d{8}:\d{4}", rows.stamps.texts[0])
    return "the convention of PVGIS" if like_pvgis and "PVGIS" in " ".join(rows.prose()) else None


def stated_zones(rows: Rows) -> list[Statement]:
    """By the time column's name, or else by the rest of the file; one for each zone."""
    sheet = rows.sheet
    names = [rows.times.name(sheet), *(sheet.said_to_be_in(c) for c in rows.times.stamp[:1])]
    found = [each for name in names for each in statements_in(name)]
    if not found:
        lines = [*rows.prose(), rows.name]
        found = [
            each
            for line in _with_values_below(lines)
            for each in statements_in(line, is_name=False)
        ]
    clear = [each for each in found if each.zone is not None] or [e for e in found if e.name]
    return list({each.zone or each.name: each for each in (clear or found)[::-1]}.values())[::-1]


def _with_values_below(lines: list[str]) -> list[str]:
    """A weather file lists its site's properties in one row and their values in the next."""
    joined = list(lines)
    for place, line in enumerate(lines[:-1]):
        if not re.search(_ZONE_WORD, line, re.IGNORECASE):
            continue
        separator = max(",;\t", key=line.count)
        names, values = (re.split(f'"?{separator}"?', each) for each in (line, lines[place + 1]))
        for name, value in zip(names, values, strict=False):
            # Open-Meteo keeps this offset through a change of the clocks, whatever zone it names.
            if name == "utc_offset_seconds":
                seconds = re.fullmatch(r"(-?\d{1,5})(?:[.,]0*)?", value.strip())
                name, value = "UTC offset", f"{int(seconds[1]) / 3600:+g}" if seconds else "unclear"
            elif not (
                re.fullmatch(_ZONE_WORD, name, re.IGNORECASE) and value and fixed_zone(value)
            ):
                continue
            joined[place : place + 2] = f"{name}: {value}", ""
            break
    return joined


def statements_in(line: str, *, is_name: bool = True) -> list[Statement]:
    source = line.strip()
    # "Exported 12:00 UTC" gives the zone of that one time.
    text = re.sub(r"(?<![-+]\d)\d:\d\d(?::\d\d)? ?(?:[AP]M )?\(?[A-Z]{3,4}\S*", "", source)
    words = re.sub(AREA_NAME, "", text)
    words = spaced(words).upper() if is_name else words.replace("_", " ")
    zones = regions_in(text if re.search(AREA_NAME, text) else words)
    if numbered := _NUMBERED.search(words):
        fixed = [numbered[1]]
    else:
        no_zones = r"(?:GMT|UTC) ?/ ?BST|BST ?/ ?GMT|(?i:(?:UTC|GMT) ?offset)"
        fixed = re.findall(FIXED, re.sub(no_zones, "", words), re.I)
    # An offset beside a zone's name describes that zone; a plain UTC is another.
    found = zones + [fixed_zone(each) for each in fixed if not zones or each.isalpha()]
    if found:
        return [Statement(zone, source) for zone in found]
    if (name := _STANDARD.search(words)) and (is_name or _ABOUT_TIME.search(words)):
        return [Statement(None, source, name[0])]
    unread = re.search(rf"(?i)(?:{_ZONE_WORD})\W+\w", text) and "local" not in text.lower()
    return [Statement(None, source)] if unread else []
