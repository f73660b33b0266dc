"""Choosing days of the calendar: by weekday, month, public holiday or date."""

from datetime import date
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field

from gridaccord.wording import did_you_mean

if TYPE_CHECKING:
    from holidays import HolidayBase

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
Month = Annotated[int, Field(ge=1, le=12)]


def _read_date(day: Any) -> Any:
    if type(day) is date:
        return day
    try:
        return date.fromisoformat(day)
    except (TypeError, ValueError):
        raise ValueError("must be a date with no time, such as 2025-12-24") from None


Date = Annotated[date, BeforeValidator(_read_date)]


@cache
def public_holidays(region: str) -> "HolidayBase":
    """`region` is a country's ISO 3166 code, with that of a subdivision after a hyphen."""
    import holidays
    from holidays.registry import EntityLoader

    country, hyphen, part = region.partition("-")
    codes = [code for code in EntityLoader.get_country_codes() if len(code) == 2]
    if country not in codes:
        advice = f"did you mean {region.upper()}?" if country.upper() in codes else ""
        raise ValueError(
            f'"{region[:60]}" names no country; '
            + (advice or 'give its two-letter ISO code, such as "DE" or "US-CA"')
        )
    parts = holidays.country_holidays(country).subdivisions
    if hyphen and part not in parts:
        known = [country, *(f"{country}-{each}" for each in parts)]
        raise ValueError(f'"{region[:60]}" is no part of {country}; {did_you_mean(region, known)}')
    return holidays.country_holidays(country, subdiv=part or None)


def _checked_region(region: str) -> str:
    public_holidays(region)
    return region


Region = Annotated[str, AfterValidator(_checked_region)]
