"""What a long run's report adds: totals by month, and some weeks step by step."""

from datetime import date, timedelta

import numpy as np

from gridaccord.report.figures import run_figures
from gridaccord.report.page import Block, Fold, Section, picture
from gridaccord.report.time_axis import MOST_POINTS
from gridaccord.results.calendar import monthly_totals, totals_by_step, week_from
from gridaccord.results.run import RunResults
from gridaccord.results.table import Table
from gridaccord.wording import amounts, amounts_with_total

LEAST_DAYS_FOR_MONTHS = 32
LEAST_DAYS_FOR_WEEKS = 21


def sections(run: RunResults, span: range) -> list[Section]:
    steps, found = len(run.steps), []
    days = steps * run.clock.step_hours / 24
    if days >= LEAST_DAYS_FOR_MONTHS:
        found.append(Section("By month", [_months(run)]))
    if days >= LEAST_DAYS_FOR_WEEKS and len(span) == steps > MOST_POINTS:
        found.append(Section("Single weeks", _weeks(run)))
    return found


def _months(run: RunResults) -> Table:
    totals = monthly_totals(run)
    months = list(totals.values())
    columns = {
        key: amounts_with_total([month[key] for month in months])
        for key in months[0]
        if any(month[key] for month in months)
    }
    peaks_kw = [month["peak_kw"] for month in months]
    columns["peak_kw"] = amounts([*peaks_kw, max(peaks_kw)])
    return Table.with_total({"month": [*totals, "All"], **columns})


def _weeks(run: RunResults) -> list[Block]:
    totals = totals_by_step(run)
    first, last = (run.clock.time(step).date() for step in (0, len(run.steps) - 1))
    days = (first + timedelta(n) for n in range((last - first).days + 1))
    weeks = {day: week_from(run, day) for day in days if day == first or day.weekday() == 0}
    # A few days at the run's end are no week.
    weeks = {day: span for day, span in weeks.items() if span and (last - day).days >= 6} or {
        first: weeks[first]
    }
    cost = totals.get("cost", totals["bill"])
    scores = {
        "highest peak": [run.metered_kw[span].max() for span in weeks.values()],
        "dearest": [cost[span].mean() for span in weeks.values()],
        "cheapest": [-cost[span].mean() for span in weeks.values()],
    }
    chosen: dict[date, list[str]] = {}
    for reason, score in scores.items():
        chosen.setdefault(list(weeks)[int(np.argmax(score))], []).append(reason)
    dispatch = next(iter(run_figures(run)))
    names = [dispatch if dispatch == "fleet" or len(run.microgrids) == 1 else "generation"]
    names += ["feeder_limits"] * (run.feeder is not None)
    blocks: list[Block] = [
        "The figures of the whole run group its steps. These weeks are shown in detail. For "
        f"any other, run gridaccord report FOLDER --week {next(iter(chosen))} with its first day."
    ]
    for place, (day, reasons) in enumerate(chosen.items()):
        figures = run_figures(run, weeks[day])
        pictures = [picture(f"{day}/{name}", figures[name]()) for name in names]
        blocks.append(Fold(f"From {day:%a %F}", pictures, note=", ".join(reasons), open=not place))
    return blocks
