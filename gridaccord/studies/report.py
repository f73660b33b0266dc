"""A study's report.html, and the files beside it."""

from collections.abc import Mapping
from pathlib import Path

from gridaccord.report.build import write_run_report
from gridaccord.report.export import export_figure
from gridaccord.report.figures import draw_figure, figure_names
from gridaccord.report.page import (
    Block,
    Fold,
    Link,
    Page,
    Section,
    Table,
    picture,
    write_page,
)
from gridaccord.report.style import figure_style
from gridaccord.results.run import RunResults
from gridaccord.studies import tables
from gridaccord.studies.cards import cards
from gridaccord.studies.designs import value_text
from gridaccord.studies.figures import Drawing, draw_figures
from gridaccord.studies.folder import REPORT_FILE
from gridaccord.studies.outcomes import Outcomes, read_outcomes
from gridaccord.studies.study import PI_KEY
from gridaccord.studies.tidy import write_csv_files
from gridaccord.wording import counted

MOST_PROBLEMS = 12
TITLES = {"compare": "strategies compared", "ablate": "what the equipment is worth"}
MICROGRID_TABLES = {
    "cost": "Settled cost",
    "bill": "Grid bill",
    "import_kwh": "Import, kWh",
    "export_kwh": "Export, kWh",
    "shortfall_kwh": "Shortfall, kWh",
    "discharge_kwh": "Battery discharge, kWh",
    "generator_kwh": "Generator, kWh",
    "curtailed_kwh": "Curtailed load, kWh",
}


def write_study_report(folder: Path, figure_format: str | None = None) -> Path:
    """Rebuild a finished study's tables and report from its runs."""
    return write_results(read_outcomes(folder), figure_format)


def write_results(outcomes: Outcomes, figure_format: str | None = None) -> Path:
    """The report comes last, since it marks the study as finished."""
    study, folder = outcomes.study, outcomes.folder
    write_csv_files(outcomes)
    shown = [] if study.definition.kind == "sweep" else outcomes.first_runs()
    runs = {run.variant.label: RunResults.open(folder / run.folder) for run in shown}
    for results in runs.values():
        if not (results.folders[0] / REPORT_FILE).exists():
            write_run_report(results)

    def show(drawing: Drawing) -> Block:
        name, figure, caption = drawing
        if figure_format:
            export_figure(figure, folder / "figures" / f"{name}.{figure_format}")
        return picture(name, figure, caption)

    with figure_style():
        pictures = [show(drawing) for drawing in draw_figures(outcomes, runs)]
        dispatch = [
            Fold(label, [show(drawing)], open=index < 2)
            for index, (label, drawing) in enumerate(_dispatch(runs).items())
        ]
    answer: list[Block] = [tables.method(outcomes), *tables.tables(outcomes, outcomes.microgrids)]
    sections = [Section("Results", answer), Section("Figures", pictures)]
    if dispatch:
        sections.append(Section("Dispatch", dispatch))
    if study.definition.key != PI_KEY:
        sections.append(Section("By microgrid", _by_microgrid(outcomes)))
    title = TITLES.get(study.definition.kind) or f"sweep of {study.definition.key}"
    page = Page(
        f"{study.definition.scenario}: {title}",
        _subtitle(outcomes),
        cards(outcomes),
        tables.problems(outcomes, MOST_PROBLEMS),
        outcomes.caveats(),
        [*sections, _runs(outcomes)],
    )
    return write_page(folder / REPORT_FILE, page)


def _subtitle(outcomes: Outcomes) -> str:
    study = outcomes.study
    summaries = [outcomes.summary(run) for run in study.runs()]
    facts = [f"gridaccord {study.definition.kind}", counted(len(summaries), "run")]
    for key in ("steps", "strategy", "method", "seed"):
        if len(values := {summary[key] for summary in summaries}) == 1:
            value = values.pop()
            facts.append(f"{counted(value, 'step')} each" if key == "steps" else f"{key} {value}")
    return " · ".join(facts + [counted(len(study.seeds), "seed")] * (len(study.seeds) > 1))


def _dispatch(runs: Mapping[str, RunResults]) -> dict[str, Drawing]:
    drawings = {}
    for label, results in runs.items():
        name = figure_names(results)[0]
        if name == "fleet" or len(results.microgrids) == 1:
            caption = f"All microgrids together: {label}. Its run's report shows each one alone."
            file = f"dispatch_{results.folders[0].name}"
            drawings[label] = (file, draw_figure(results, name), caption)
    return drawings


def _by_microgrid(outcomes: Outcomes) -> list[Block]:
    return [
        Fold(title, [tables.by_microgrid(outcomes, "Microgrid", key, outcomes.microgrids)])
        for key, title in MICROGRID_TABLES.items()
    ]


def _runs(outcomes: Outcomes) -> Section:
    rows: list[list[str | Link]] = []
    for run in outcomes.study.runs():
        report = f"{run.folder}/{REPORT_FILE}"
        name = Link(run.folder, report) if (outcomes.folder / report).exists() else run.folder
        changes = (f"{key} = {value_text(value)[:80]}" for key, value in run.overrides.items())
        rows.append([name, "; ".join(changes) or "none"])
    versions = outcomes.summary(outcomes.first_runs()[0])["versions"]
    return Section(
        "Runs",
        [
            "runs.csv, microgrids.csv and differences.csv hold every figure above. "
            "The command gridaccord report, on a run's folder, writes that run's own report.",
            Table(["Folder", "Changes to the scenario"], rows, text_columns=2),
            Fold("Versions", [Table(["Package", "Version"], list(versions.items()), None, 2)]),
        ],
    )
