"""What a long run's report adds: totals by month, and some weeks step by step."""

from datetime import date, timedelta

import numpy as np

from gridaccord.report.figures import MOST_POINTS, draw_known_figure, figure_names
from gridaccord.report.page import Block, Fold, Section, Table, picture
from gridaccord.results.calendar import monthly_totals, totals_by_step, week_from
from gridaccord.results.run import RunResults
from gridaccord.wording import amounts, amounts_with_total

LEAST_DAYS_FOR_MONTHS = 32
LEAST_DAYS_FOR_WEEKS = 21
COLUMNS = {
    "cost": "Cost",
    "bill": "Grid bill",
    "contract_cost": "Contract",
    "peak_cost": "Peak charges",
    "load_kwh": "Load (kWh)",
    "import_kwh": "Import (kWh)",
    "export_kwh": "Export (kWh)",
    "pv_kwh": "PV (kWh)",
    "wind_kwh": "Wind (kWh)",
    "generator_kwh": "Generator (kWh)",
    "spilled_kwh": "Spilled (kWh)",
    "unserved_kwh": "Unserved (kWh)",
}


def sections(results: RunResults, span: range) -> list[Section]:
    steps, found = len(results.gathered.steps), []
    days = steps * results.clock.step_hours / 24
    if days >= LEAST_DAYS_FOR_MONTHS:
        found.append(Section("By month", [_months(results)]))
    if days >= LEAST_DAYS_FOR_WEEKS and len(span) == steps > MOST_POINTS:
        found.append(Section("Single weeks", _weeks(results)))
    return found


def _months(results: RunResults) -> Table:
    totals = monthly_totals(results.gathered)
    months = list(totals.values())
    columns = {
        title: amounts_with_total([month[key] for month in months])
        for key, title in COLUMNS.items()
        if any(month.get(key) for month in months)
    }
    peaks_kw = [month["peak_kw"] for month in months]
    columns["Peak (kW)"] = amounts([*peaks_kw, max(peaks_kw)])
    *rows, foot = zip([*totals, "All"], *columns.values(), strict=True)
    return Table(["Month", *columns], rows, foot)


def _weeks(results: RunResults) -> list[Block]:
    run, totals = results.gathered, totals_by_step(results.gathered)
    first, last = (results.clock.time(step).date() for step in (0, len(run.steps) - 1))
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
    dispatch = figure_names(results)[0]
    names = [dispatch if dispatch == "fleet" or len(results.microgrids) == 1 else "generation"]
    names += ["feeder_limits"] * (run.feeder is not None)
    blocks: list[Block] = [
        "The figures of the whole run group its steps. These weeks are shown in detail. For "
        f"any other, run gridaccord report FOLDER --week {next(iter(chosen))} with its first day."
    ]
    for place, (day, reasons) in enumerate(chosen.items()):
        pictures = [
            picture(f"{day}/{name}", draw_known_figure(results, name, weeks[day]), "")
            for name in names
        ]
        blocks.append(Fold(f"From {day:%a %F}", pictures, note=", ".join(reasons), open=not place))
    return blocks
