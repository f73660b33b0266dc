"""A long run by its local months and weeks."""

from bisect import bisect_left
from datetime import UTC, date, datetime, time, timedelta

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import InputError
from gridaccord.results.gather import GatheredRun

PRIVATE_ENERGIES = ("pv", "wind", "generator", "spilled", "unserved")


def first_step_on(clock: Clock, day: date, steps: int) -> int:
    """The first step that starts on this local day or later; `steps` if none of them does."""
    midnight = datetime.combine(day, time(), clock.zone).astimezone(UTC)
    return bisect_left(range(steps), midnight, key=clock.time)


def read_day(day: date | str) -> date:
    try:
        return (
            date.fromisoformat(day) if isinstance(day, str) else date.fromordinal(day.toordinal())
        )
    except (ValueError, AttributeError):
        raise InputError(f"week: {day!r} is no date; write it like 2024-06-03") from None


def week_from(run: GatheredRun, day: date) -> range:
    """The finished steps of seven local days."""
    clock, steps = run.clock, len(run.steps)
    first, last = (clock.time(step).date() for step in (0, max(steps - 1, 0)))
    if not steps or not first <= day <= last:
        raise InputError(
            f"{run.operator_folder.parent}: no finished step is on {day}; "
            f"choose a day from {first} to {last}"
        )
    return range(*(first_step_on(clock, day + timedelta(days), steps) for days in (0, 7)))


def months(clock: Clock, steps: int) -> dict[date, range]:
    """The first `steps` steps, by the first day of their local month."""
    found, first = {}, 0
    while first < steps:
        day = clock.time(first).date().replace(day=1)
        end = first_step_on(clock, (day + timedelta(31)).replace(day=1), steps)
        found[day] = range(first, end)
        first = end
    return found


def totals_by_step(run: GatheredRun) -> dict[str, Floats]:
    """Money and energy of all microgrids, as in the summary. Private ones need every record."""
    hours = run.clock.step_hours

    def billed(column: str, optional: bool = False) -> Floats:
        return np.array(np.sum(list(run.billed(column, optional=optional).values()), 0))

    def private(column: str) -> Floats:
        own = [agent.steps.numbers_or_zeros(column) for agent in run.agents.values()]
        return np.array(np.sum(own, 0))

    refund = billed("refund", optional=True)
    totals = {
        "bill": billed("bill") - refund,
        "import_kwh": hours * billed("import_kw"),
        "export_kwh": hours * billed("export_kw"),
    }
    if not run.complete:
        return totals
    load_kw = sum(map(private, ["flexible_kw", "task_kw"]), private("critical_kw"))
    return {
        "cost": private("cost") - refund,
        "contract_cost": private("contract_cost"),
        "peak_cost": private("peak_cost"),
        **totals,
        "load_kwh": hours * (load_kw - private("curtailed_kw")),
        **{f"{key}_kwh": hours * private(f"{key}_kw") for key in PRIVATE_ENERGIES},
    }


def monthly_totals(run: GatheredRun) -> dict[str, dict[str, float]]:
    totals = totals_by_step(run)
    return {
        f"{day:%Y-%m}": {
            **{key: float(values[span].sum()) for key, values in totals.items()},
            "peak_kw": float(run.metered_kw[span].max()),
        }
        for day, span in months(run.clock, len(run.steps)).items()
    }
