"""When a car is plugged in, and what it needs: from daily times, a list or a file."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from heapq import heappop, heappush
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.spec import RecordFile
from gridaccord.series.wall_clock import ClockTime, daily_periods, step_shares
from gridaccord.tables import KeyProblem, Table

DAILY_KEYS = ("arrive", "depart", "energy_kwh")
MOST_VISITS_A_STEP = 1000


class SessionTable(Table):
    arrive: datetime
    """When the car is plugged in: local time, or with an offset."""
    depart: datetime
    """When it leaves."""
    energy_kwh: float = Field(ge=0)
    """What its battery is to gain."""

    @field_validator("arrive", "depart", mode="before")
    @classmethod
    def _read_time(cls, given: Any) -> Any:
        try:
            return datetime.fromisoformat(given.strip()) if isinstance(given, str) else given
        except ValueError:
            raise ValueError("needs a date and a time, such as 2024-06-03T18:30:00") from None


class SessionFile(RecordFile):
    arrive_column: str = Field("arrive", min_length=1)
    """The file's column of times at which the car is plugged in."""
    depart_column: str = Field("depart", min_length=1)
    """Its column of times at which the car leaves."""
    energy_column: str = Field("energy_kwh", min_length=1)
    """Its column of energies, in kWh unless the file states another unit."""


class VisitKeys(Table):
    arrive: ClockTime | None = None
    """The local time, "HH:MM", at which it is plugged in each day."""
    depart: ClockTime | None = None
    """The local time at which it leaves; not after `arrive` means the next day."""
    energy_kwh: float | None = Field(None, ge=0)
    """What its battery is to gain in each daily visit."""
    sessions: list[SessionTable] | SessionFile | None = None
    """Instead of those three keys: a list of them with dates, or a file with a row a visit."""
    incomplete: Literal["refuse", "skip"] = "refuse"
    """What to do with a file's row that begins in the run and has no departure or no energy."""
    known: Literal["ahead", "on_arrival"] = "ahead"
    """When the EMS learns of a visit: from the start, or in the step in which it begins."""

    @model_validator(mode="after")
    def _require_one_form(self) -> Self:
        for key in DAILY_KEYS:
            if self.sessions is None and getattr(self, key) is None:
                raise KeyProblem(key, "is missing; give arrive, depart and energy_kwh, or sessions")
            if self.sessions is not None and getattr(self, key) is not None:
                raise KeyProblem(key, "cannot go with sessions; remove one of them")
        return self


class _Session(NamedTuple):
    """In hours into the run."""

    start: float
    end: float
    energy_kwh: float
    place: str = ""


@dataclass(frozen=True)
class Visit:
    """The part of a session that lies within the run."""

    first_step: int
    shares: Floats
    """Of each step that it touches."""
    energy_kwh: float
    slot: int
    """Visits that share a step have different slots, each with variables of its own."""

    @property
    def stop(self) -> int:
        return self.first_step + len(self.shares)


def list_visits(keys: VisitKeys, clock: Clock, origin: Origin, notes: list[str]) -> list[Visit]:
    """In order of time. A session that the run cuts needs its energy pro rata."""
    if keys.sessions is None:
        periods = daily_periods(clock, str(keys.arrive), str(keys.depart))
        sessions = [_Session(start, end, keys.energy_kwh or 0.0) for start, end, _ in periods]
    else:
        sessions = _dated_sessions(keys, clock, origin.child("sessions"), notes)
    visits: list[Visit] = []
    busy: list[tuple[int, int]] = []  # The stop and the slot of each visit that may still go on.
    free: list[int] = []
    for start, end, energy_kwh, _ in sessions:
        span, shares = step_shares(clock, start, end)
        if shares.any():
            energy_kwh *= (min(end, clock.steps * clock.step_hours) - max(start, 0)) / (end - start)
        else:
            shares = np.zeros(1)
        first_step = min(span.start, clock.steps - 1)
        while busy and busy[0][0] <= first_step:
            heappush(free, heappop(busy)[1])
        slot = heappop(free) if free else len(busy)
        if slot == MOST_VISITS_A_STEP:
            raise origin.child("sessions").error(
                f"more than {MOST_VISITS_A_STEP} visits share the step from "
                f"{clock.time(first_step):%Y-%m-%d %H:%M}; merge them, or use shorter steps"
            )
        heappush(busy, (first_step + len(shares), slot))
        visits.append(Visit(first_step, shares, energy_kwh, slot))
    return visits


def _dated_sessions(
    keys: VisitKeys, clock: Clock, origin: Origin, notes: list[str]
) -> list[_Session]:
    if isinstance(keys.sessions, SessionFile):
        given = _read_file(keys.sessions, clock, origin, notes)
        source, remedy = f"{keys.sessions.file}, ", ', such as with where = { user = "A" }'
    else:
        given, source, remedy = _read_list(keys.sessions or [], clock, origin), "", ""
    run_hours, sessions, skipped = clock.steps * clock.step_hours, [], []

    def when(hours: float) -> str:
        moment = clock.start.timestamp() + 3600 * hours
        return f"{datetime.fromtimestamp(round(moment), clock.zone):%Y-%m-%d %H:%M}"

    for session in given:
        start, end, energy_kwh, _ = session
        place = source + session.place
        if not (0 <= start < run_hours or start < 0 < end or 0 < end < run_hours):
            continue
        if math.isnan(end) or math.isnan(energy_kwh):
            if keys.incomplete == "refuse":
                raise origin.error(
                    f"{place}: has no {'departure' if math.isnan(end) else 'energy'}; fill it in, "
                    'or leave such rows out with incomplete = "skip" beside sessions'
                )
            skipped.append(session.place)
        elif end < start:
            raise origin.error(
                f"{place}: departs at {when(end)}, before it arrives at {when(start)}; mend one"
            )
        elif energy_kwh < 0:
            raise origin.error(f"{place}: has {energy_kwh:g} kWh; give what the battery gains")
        else:
            sessions.append(session)
    sessions.sort(key=lambda session: session[:2])
    for earlier, later in pairwise(sessions):
        if later.start < earlier.end:
            raise origin.error(
                f"{source}{later.place}: arrives at {when(later.start)}, before the visit of "
                f"{earlier.place} ends at {when(earlier.end)}; mend the times, or give each car "
                f"an [[ev]] of its own{remedy}"
            )
    if skipped:
        notes.append(f"sessions: left out {len(skipped)} as incomplete, the first on {skipped[0]}")
    if not sessions:
        notes.append("sessions: none lies within the run, so the car never comes")
    return sessions


def _read_list(tables: list[SessionTable], clock: Clock, origin: Origin) -> Iterator[_Session]:
    def hours(moment: datetime, place: str) -> float:
        first, second = (moment.replace(tzinfo=moment.tzinfo or clock.zone, fold=f) for f in (0, 1))
        if first.timestamp() != second.timestamp():
            raise origin.error(
                f"{place}: the clocks change at {moment} in {clock.timezone}; write "
                f"{first.isoformat()} or {second.isoformat()}"
            )
        return (first.timestamp() - clock.start.timestamp()) / 3600

    for index, table in enumerate(tables):
        place = f"entry {index + 1}"
        start, end = hours(table.arrive, place), hours(table.depart, place)
        yield _Session(start, end, table.energy_kwh, place)


def _read_file(
    spec: SessionFile, clock: Clock, origin: Origin, notes: list[str]
) -> Iterator[_Session]:
    from gridaccord.series.records import read_records

    times = {"arrive_column": spec.arrive_column, "depart_column": spec.depart_column}
    energies = {"energy_column": spec.energy_column}
    records = read_records(spec, clock, origin, times=times, energies=energies)
    notes += [f"sessions: {note}" for note in records.notes]
    columns = (records.columns[key].tolist() for key in (*times, *energies))
    for line, start, end, energy_kwh in zip(records.lines, *columns, strict=True):
        yield _Session(start, end, energy_kwh, f"line {line}")
