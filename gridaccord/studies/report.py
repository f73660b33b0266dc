"""A study's report.html, and the files beside it."""

from collections.abc import Mapping
from pathlib import Path

from gridaccord.report.build import write_run_report
from gridaccord.report.figures import run_figures
from gridaccord.report.page import Block, Card, Fold, Page, Section, picture, write_page
from gridaccord.report.style import export_figure, figure_style
from gridaccord.results.run import RunResults
from gridaccord.results.table import Link, Table, heading
from gridaccord.results.verdict import NOT_SEEKING
from gridaccord.store.run_folder import REPORT_FILE
from gridaccord.studies import comparisons, remarks
from gridaccord.studies.comparisons import INTERVAL, ending, pair_label, signed, signed_share
from gridaccord.studies.csv_files import write_csv_files
from gridaccord.studies.designs import value_text
from gridaccord.studies.figures import Drawing, draw_figures
from gridaccord.studies.outcomes import COMPARED, Outcomes
from gridaccord.studies.study import PI_KEY
from gridaccord.wording import amount, counted, total_if_known


def cards(outcomes: Outcomes) -> list[Card]:
    study = outcomes.study
    if study.definition.key == PI_KEY:
        answer = [_best_pi(outcomes)]
    elif study.definition.kind == "sweep":
        answer = _cheapest_and_dearest(outcomes)
    else:
        lead = "dmpc" if study.has("dmpc") else study.variants[0].name
        pairs = [pair for pair in study.pairs if lead in pair] or study.pairs
        if study.has("dmpc", "rules"):
            pairs = [pair for pair in pairs if pair[1] in ("rules", "alone")]
        answer = [*_gap(outcomes), *_overload(outcomes), *(_change(outcomes, p) for p in pairs)]
    return [*answer, *_health(outcomes)]


def _gap(outcomes: Outcomes) -> list[Card]:
    share = outcomes.gap_closed("dmpc") if outcomes.study.has("dmpc") else None
    note = "of the gap from rules to hindsight"
    return [] if share is None else [Card("dmpc closes", f"{share:z.0%}", note)]


def _overload(outcomes: Outcomes) -> list[Card]:
    if not outcomes.study.has("dmpc", "alone"):
        return []
    ours, alone = (outcomes.mean(name, "overload_kvah") for name in ("dmpc", "alone"))
    if ours is None or not alone:
        return []
    return [Card("dmpc's overload", f"{amount(ours)} kVAh", f"against {amount(alone)} alone")]


def _change(outcomes: Outcomes, pair: tuple[str, str]) -> Card:
    difference = outcomes.difference(pair, COMPARED)
    assert difference is not None
    note = f"{signed(difference.mean)} in total cost"
    if difference.interval:
        note += f"; {INTERVAL} {' to '.join(map(signed, difference.interval))}"
    value = signed_share(difference.share) or signed(difference.mean)
    return Card(pair_label(outcomes, pair), value, note)


def _best_pi(outcomes: Outcomes) -> Card:
    label = "Fewest rounds to an equilibrium"
    rounds = {
        variant.label: outcomes.mean(variant.name, "median_rounds") or 0.0
        for variant in outcomes.study.variants
        if ending(outcomes, variant) == "equilibrium"
    }
    if not rounds:
        return Card(label, "None", "no π reached an equilibrium in every window", "bad")
    best = min(rounds, key=rounds.__getitem__)
    return Card(label, f"π = {best}", f"{round(rounds[best], 1):g} rounds")


def _cheapest_and_dearest(outcomes: Outcomes) -> list[Card]:
    costs = sorted(
        (outcomes.mean(variant.name, "total_cost") or 0.0, variant.label)
        for variant in outcomes.study.variants
    )
    return [
        Card(f"{rank} total cost", amount(cost), f"at {label[:80]}")
        for rank, (cost, label) in (("Lowest", costs[0]), ("Highest", costs[-1]))
    ]


def _health(outcomes: Outcomes) -> list[Card]:
    summaries = [outcomes.summary(run) for run in outcomes.study.runs()]
    seeking = [summary for summary in summaries if summary["strategy"] not in NOT_SEEKING]
    good = sum(not summary["no_equilibrium_steps"] for summary in seeking)
    agreed = Card(
        "Always in equilibrium",
        f"{good} of {len(seeking)}",
        "runs that seek one",
        "good" if good == len(seeking) else "bad",
    )
    if short := [summary for summary in summaries if summary["unserved"]]:
        most_kwh = max(sum(spell["kwh"] for spell in summary["unserved"]) for summary in short)
        note = f"at most, in {counted(len(short), 'run')}"
        return [agreed, Card("Unserved load", f"{amount(most_kwh)} kWh", note, "bad")]
    if total_if_known([summary["unserved_kwh"] for summary in summaries]) is None:
        return [agreed, Card("Unserved load", "Unknown", "some records are private")]
    return [agreed, Card("Unserved load", "None", "in any run", "good")]


MOST_PROBLEMS = 12
TITLES = {"compare": "strategies compared", "ablate": "what the equipment is worth"}
COSTS = ("cost", "bill", "contract_cost", "congestion_rent")
ENERGIES = ("import", "export", "shortfall", "discharge", "generator", "curtailed", "spilled")


def write_results(outcomes: Outcomes, figure_format: str | None = None) -> tuple[Path, set[str]]:
    """Return the report, and the characters that exported figures cannot show.

    The report comes last, since it marks the study as finished.
    """
    lacking: set[str] = set()
    study, folder = outcomes.study, outcomes.folder
    write_csv_files(outcomes)
    shown = [] if study.definition.kind == "sweep" else outcomes.first_runs()
    runs = {run.variant.label: RunResults.open(folder / run.folder) for run in shown}
    for results in runs.values():
        if not (results.folder / REPORT_FILE).exists():
            write_run_report(results)

    def show(drawing: Drawing) -> Block:
        name, figure, caption = drawing
        if figure_format:
            lacking.update(export_figure(figure, folder / "figures" / f"{name}.{figure_format}"))
        return picture(name, figure, caption)

    with figure_style():
        pictures = [show(drawing) for drawing in draw_figures(outcomes, runs)]
        dispatch = [
            Fold(label, [show(drawing)], open=index < 2)
            for index, (label, drawing) in enumerate(_dispatch(runs).items())
        ]
    answer: list[Block] = [
        " ".join([*remarks.findings(outcomes), remarks.method(outcomes)]),
        *comparisons.tables(outcomes, outcomes.microgrids),
    ]
    if any(results.feeder for results in runs.values()) and pictures:
        answer.insert(0, pictures.pop(0))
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
        remarks.problems(outcomes, MOST_PROBLEMS),
        outcomes.caveats(),
        [*sections, _runs(outcomes)],
    )
    return write_page(folder / REPORT_FILE, page), lacking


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
        name, draw = next(iter(run_figures(results).items()))
        if name == "fleet" or len(results.microgrids) == 1:
            caption = f"All microgrids together: {label}. Its run's report shows each one alone."
            file = f"dispatch_{results.folder.name}"
            drawings[label] = (file, draw(), caption)
    return drawings


def _by_microgrid(outcomes: Outcomes) -> list[Block]:
    names = outcomes.microgrids
    return [
        Fold(heading(key), [comparisons.by_microgrid(outcomes, "Microgrid", key, names)])
        for key in (*COSTS, *(f"{energy}_kwh" for energy in ENERGIES))
        if any(
            entry[key]
            for own in outcomes.summaries.values()
            for entry in own[0]["microgrids"].values()
        )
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
