"""A run's report.html."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from gridaccord.report import long_run, overview
from gridaccord.report.figures import run_figures, shown_steps
from gridaccord.report.members import MOST_DRAWN, members_section
from gridaccord.report.page import Fold, Page, Section, picture, write_page
from gridaccord.report.savings import device_savings
from gridaccord.results import verdict
from gridaccord.results.run import RunResults
from gridaccord.results.table import Table
from gridaccord.store.run_folder import REPORT_FILE
from gridaccord.wording import counted

SHOWN_TABLES = ("clock", "utility", "community", "outage", "tariff", "coordination", "feeder")
MARKET_SECTIONS = {
    "The feeder": {
        "feeder": "The feeder as metered. Lengths are not to scale, and open lines are left out.",
        "feeder_limits": "Loading and voltage, as planned and as metered. A loading of 100% is a "
        "line's or transformer's rating.",
        "local_prices": "The base price at each bus. It departs from the source's with losses, "
        "and where a limit binds.",
    },
    "Prices": {"prices": "The prices at which each step was settled."},
    "Planned and actual generation": {
        "generation": "What the utility was to supply, and what it did. The plan follows from "
        "the members' bookings, and the difference is their forecast miss.",
    },
    "Convergence": {
        "convergence": "How each window was agreed. Regret is what a microgrid could still save "
        "by planning again at the final prices; only the microgrid itself knows it.",
        "rounds": "The window that took the most rounds. Points below the dashed line pass the "
        "first of the four ξ tests.",
        "trace": "The rounds of the window that took the most. The primal residual is the largest "
        "gap between the offers and what can be supplied. The dual residual is the largest change "
        "of an offer.",
    },
}


def write_run_report(run: RunResults, span: range | None = None, file: str = REPORT_FILE) -> Path:
    """`span` narrows the figures; the tables always cover every finished step."""
    summary, span = run.summary, shown_steps(run, span)
    title, subtitle = run.info.scenario, _subtitle(run)
    cards, sections = [], []
    if span:
        savings = device_savings(run)
        cards = overview.cards(run, savings)
        members, market = members_section(run, span), _market_sections(run, span)
        sections = [overview.who_pays_what(run, savings), *long_run.sections(run, span)]
        # A very long list of members would bury what follows it.
        sections += [*market, members] if len(run.microgrids) > MOST_DRAWN else [members, *market]
    caveats = verdict.notes(summary)
    if len(span) < summary["steps"]:
        start, end = (f"{run.clock.time(step):%F %H:%M}" for step in (span.start, span.stop))
        caveats.append(
            f"The figures show steps {span[0]} to {span[-1]}, from {start} to {end}; the tables "
            "cover all."
        )
    sections.append(_settings(run))
    page = Page(title, subtitle, cards, verdict.problems(summary), caveats, sections)
    return write_page(run.folder / file, page)


def _subtitle(run: RunResults) -> str:
    summary, clock = run.summary, run.clock
    facts = [
        f"{clock.time(0):%Y-%m-%d %H:%M} to {clock.time(summary['steps']):%Y-%m-%d %H:%M} "
        f"({clock.timezone})",
        f"{counted(summary['steps'], 'step')} of {clock.step_minutes} min",
        f"strategy {summary['strategy']}",
        f"method {Path(summary['method']).name}",
        f"seed {summary['seed']}",
    ]
    facts += [f"{summary['balancing']} balancing"] * (summary["balancing"] != "utility")
    return " · ".join(facts + ["metered settlement"] * (summary["settlement"] == "metered"))


def _market_sections(run: RunResults, span: range) -> list[Section]:
    known, sections = run_figures(run, span), []
    for title, captions in MARKET_SECTIONS.items():
        pictures = [
            picture(name, known[name](), captions[name]) for name in captions if name in known
        ]
        if pictures:
            sections.append(Section(title, pictures))
    return sections


def _settings(run: RunResults) -> Section:
    spec = run.info.spec.model_dump(mode="json", exclude_none=True)
    tables = {key: spec[key] for key in SHOWN_TABLES if spec.get(key)}
    versions = list(run.summary["versions"].items())
    return Section(
        "Settings",
        [
            Fold("Public scenario", [Table(["Key", "Value"], list(_keys(tables)), text_columns=2)]),
            Fold("Versions", [Table(["Package", "Version"], versions, text_columns=2)]),
        ],
    )


def _keys(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict) and len(value) > 24:
            yield prefix + key, f"a table of {len(value):,} entries"
        elif isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")
        elif isinstance(value, list) and len(value) > 24:
            yield prefix + key, f"a list of {len(value):,} values"
        elif value is not None:
            yield prefix + key, str(value)
