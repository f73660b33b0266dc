"""A run's report.html."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from gridaccord.report import answer
from gridaccord.report.figures import draw_figure, figure_names, shown_steps
from gridaccord.report.members import members_section
from gridaccord.report.page import Fold, Page, Section, Table, picture, write_page
from gridaccord.results import verdict
from gridaccord.results.run import RunResults
from gridaccord.results.savings import device_savings
from gridaccord.wording import counted

MARKET_SECTIONS = {
    "Prices": {"prices": "The prices at which each step was settled."},
    "Planned and actual generation": {
        "generation": "The utility's planned and actual generation. The plan is the sum of the "
        "scheduled net imports, and fast generators add each microgrid's shortfall.",
    },
    "Convergence": {
        "convergence": "How each window was agreed. Regret is what a microgrid could still save "
        "by planning again at the final prices; only the microgrid itself knows it.",
        "rounds": "The window that took the most rounds. Points below the dashed line pass the "
        "first of the four ξ tests.",
    },
}


def write_report(folders: Sequence[Path]) -> Path:
    """Write report.html into the first folder."""
    return write_run_report(RunResults.open(*folders))


def write_run_report(results: RunResults, span: range | None = None) -> Path:
    """`span` narrows the figures; the tables always cover every finished step."""
    summary, span = results.summary, shown_steps(results, span)
    title, subtitle = results.gathered.info.scenario, _subtitle(results)
    cards, sections = [], []
    if span:
        savings = device_savings(results.gathered)
        cards = answer.cards(summary, savings)
        sections = [answer.who_pays_what(results, savings), members_section(results, span)]
        sections += _market_sections(results, span)
    caveats = verdict.caveats(summary)
    if len(span) < summary["steps"]:
        caveats.append(f"The figures show steps {span[0]} to {span[-1]}; the tables cover all.")
    sections.append(_settings(results))
    page = Page(title, subtitle, cards, verdict.problems(summary), caveats, sections)
    return write_page(results.folders[0] / "report.html", page)


def _subtitle(results: RunResults) -> str:
    summary, clock = results.summary, results.clock
    facts = [
        f"{clock.time(0):%Y-%m-%d %H:%M} to {clock.time(summary['steps']):%Y-%m-%d %H:%M} "
        f"({clock.timezone})",
        f"{counted(summary['steps'], 'step')} of {clock.step_minutes} min",
        *(f"{key} {summary[key]}" for key in ("strategy", "method", "seed")),
    ]
    return " · ".join(facts + ["local balancing"] * (summary["balancing"] == "local"))


def _market_sections(results: RunResults, span: range) -> list[Section]:
    known = figure_names(results, span)
    return [
        Section(
            title,
            [
                picture(name, draw_figure(results, name, span), caption)
                for name, caption in captions.items()
                if name in known
            ],
        )
        for title, captions in MARKET_SECTIONS.items()
    ]


def _settings(results: RunResults) -> Section:
    spec = results.gathered.info.spec.model_dump(mode="json", exclude_none=True)
    tables = {key: spec.get(key, {}) for key in ("clock", "utility", "tariff", "coordination")}
    versions = list(results.summary["versions"].items())
    return Section(
        "Settings",
        [
            Fold("Public scenario", [Table(["Key", "Value"], list(_keys(tables)), text_columns=2)]),
            Fold("Versions", [Table(["Package", "Version"], versions, text_columns=2)]),
        ],
    )


def _keys(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")
        elif isinstance(value, list) and len(value) > 24:
            yield prefix + key, f"a list of {len(value):,} values"
        else:
            yield prefix + key, str(value)
