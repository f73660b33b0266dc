"""The keys of a contract's charges."""

from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, model_validator

from gridaccord.scenario.sizes import MAX_PRICE
from gridaccord.series.days import Month, Weekday
from gridaccord.series.wall_clock import ClockTime
from gridaccord.tables import KeyProblem, Table

PeriodName = Literal["day", "month"]


class PeakTierTable(Table):
    up_to_kw: float | None = Field(None, gt=0, le=1e9)
    """The highest billed peak that fits this tier. The last tier may leave it out."""
    charge: float = Field(ge=0, le=MAX_PRICE)
    """What a period in this tier costs."""


class PeakChargeTable(Table):
    per_kw: float | None = Field(None, ge=0, le=MAX_PRICE)
    """The charge on each kW of a period's billed peak. Give this or `tiers`."""
    tiers: list[PeakTierTable] | None = Field(None, min_length=1, max_length=20)
    """A period costs the charge of the first tier that its billed peak fits."""
    period: PeriodName
    """The local period that has one peak. It is paid in full even where the run cuts it."""
    top_days: int = Field(1, ge=1, le=31)
    """A month's peak is the mean of this many highest daily peaks."""
    start: ClockTime | None = None
    """The local time from which imports count each day; all day if left out."""
    end: ClockTime | None = None
    """The local time until which they count."""
    weekdays: list[Weekday] | None = Field(None, min_length=1)
    """The days of the week that count; left out, all of them."""
    months: list[Month] | None = Field(None, min_length=1)
    """The months that count, from 1 to 12; left out, all of them."""
    min_kw: float = Field(0, ge=0, le=1e9)
    """The least peak that is billed."""
    ratchet: float = Field(0, ge=0, le=1)
    """The share of the highest peak of earlier months that is billed at least."""
    ratchet_months: int = Field(11, ge=1, le=60)
    """How many months the ratchet looks back."""
    initial_kw: float = Field(0, ge=0, le=1e9)
    """The peak that the first period had reached before the run."""

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.per_kw is None and self.tiers is None:
            raise KeyProblem("per_kw", "is missing; give per_kw or tiers")
        if self.per_kw is not None and self.tiers is not None:
            raise KeyProblem("tiers", "cannot go with per_kw; remove one, or write two charges")
        if (self.start is None) != (self.end is None):
            missing = "start" if self.start is None else "end"
            raise KeyProblem(missing, "is missing; give both start and end, or neither")
        for key, given in (("top_days", self.top_days > 1), ("ratchet", self.ratchet)):
            if given and self.period != "month":
                raise KeyProblem(key, 'needs period = "month"; set that, or remove this key')
        if (
            not self.ratchet
            and self.ratchet_months != type(self).model_fields["ratchet_months"].default
        ):
            raise KeyProblem("ratchet_months", "needs ratchet; add it, or remove this key")
        return self

    @model_validator(mode="after")
    def _check_tiers(self) -> Self:
        for place, (low, high) in enumerate(pairwise(self.tiers or ())):
            if low.up_to_kw is None:
                problem = "is missing; only the last tier may leave it out"
                raise KeyProblem(f"tiers[{place}].up_to_kw", problem)
            if high.up_to_kw is not None and high.up_to_kw <= low.up_to_kw:
                problem = (
                    f"is not above the {low.up_to_kw:g} before it; list the tiers from low to high"
                )
                raise KeyProblem(f"tiers[{place + 1}].up_to_kw", problem)
            if high.charge < low.charge:
                problem = f"is below the {low.charge:g} before it; give each tier's whole charge"
                raise KeyProblem(f"tiers[{place + 1}].charge", problem)
        return self


class EnergyTierTable(Table):
    period: PeriodName
    """The local period whose imports are added up. The first one counts from the run's start."""
    above_kwh: float = Field(ge=0, le=1e10)
    """The energy that a period may import before this tier begins."""
    per_kwh: float = Field(ge=0, le=MAX_PRICE)
    """What is added to the price of each imported kWh beyond that."""
