"""A run's report.html."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from gridaccord.report import overview
from gridaccord.report.dispatch import DispatchCanvas, labels_of, read_dispatches
from gridaccord.report.figures import DISPATCH, draw_figure, figure_names, shown_steps
from gridaccord.report.overview import EVENTS, anchor_of
from gridaccord.report.page import Block, Fold, Page, Picture, Section, Table, picture, write_page
from gridaccord.report.savings import device_savings
from gridaccord.report.style import figure_style, inline_svg
from gridaccord.report.time_axis import Bins
from gridaccord.results import verdict
from gridaccord.results.run import RunResults
from gridaccord.wording import amount, counted

# Up to this many microgrids stand open, each with a figure made to measure.
MOST_OPEN = 8
# These two bound a large fleet's page, in the time to write it and in size.
MOST_DRAWN = 200
FOLDED_POINTS = 168
SIZES = {"capacity_kwh": "kWh", "max_kw": "kW", "rated_kw": "kW"}
READING = (
    "Sources stack above the axis, and what is stored, exported or lost lies below it, so the "
    "two differ by the load. Shortfall is the forecast miss bought from fast generators; surplus "
    "is the miss that was abandoned."
)


def members_section(results: RunResults, span: range) -> Section:
    names = results.microgrids
    few = len(names) <= MOST_OPEN
    blocks: list[Block] = [READING]
    if not few:
        if "fleet" in figure_names(results, span):
            caption = "The dispatch of all microgrids, added up."
            blocks.append(picture("fleet", draw_figure(results, "fleet", span), caption))
        blocks.append("Click a microgrid to see its own dispatch and devices.")
    troubles = _troubles(results)
    entries = results.summary["microgrids"]
    drawn = sorted(names, key=lambda name: (not troubles[name], -entries[name]["cost"]))[
        :MOST_DRAWN
    ]
    pictures: dict[str, Block] = (
        {name: _picture(name, draw_figure(results, DISPATCH + name, span)) for name in names}
        if few
        else _on_shared_canvases(results, drawn, span)
    )
    elsewhere = (
        f"This page draws {MOST_DRAWN} microgrids: those that need attention, then the dearest. "
        "gridaccord report --figures svg draws them all."
    )
    for name in names:
        label = (
            "cost" if entries[name]["cost_basis"] == "settled" else "records missing; known cost"
        )
        note = " · ".join([f"{label} {amount(entries[name]['cost'])}", *troubles[name]])
        parts = [pictures.get(name, elsewhere), *_devices(results, name)]
        blocks.append(Fold(name, parts, anchor_of(results, name), note, open=few))
    return Section("Dispatch and stored energy", blocks)


def _troubles(results: RunResults) -> dict[str, list[str]]:
    troubles: dict[str, list[str]] = {name: [] for name in results.microgrids}
    for key, label in EVENTS.items():
        for name in {spell.get("microgrid") for spell in results.summary[key]} - {None}:
            troubles[name].append(f"✗ {label.lower()}")
    return troubles


def _picture(name: str, figure: Figure, backdrop: str = "") -> Picture:
    return Picture(inline_svg(figure, DISPATCH + name, f"The dispatch of {name}", backdrop), "")


def _on_shared_canvases(results: RunResults, names: list[str], span: range) -> dict[str, Block]:
    dispatches = read_dispatches(results.gathered, names)
    bins = Bins.fitting(results.clock, span, FOLDED_POINTS)
    pictures: dict[str, Block] = {}
    with figure_style():
        for stores in {bool(dispatch.stored_kwh) for dispatch in dispatches.values()}:
            alike = {
                name: one for name, one in dispatches.items() if bool(one.stored_kwh) == stores
            }
            canvas = DispatchCanvas(bins, labels_of(alike.values()), with_storage=stores)
            backdrop = canvas.lift_backdrop()
            for name, dispatch in alike.items():
                pictures[name] = _picture(name, canvas.draw(dispatch), backdrop)
    return pictures


def _devices(results: RunResults, name: str) -> list[Block]:
    agent = results.gathered.agents.get(name)
    if agent is None:
        return []
    rows = []
    for device in agent.info.devices:
        energies = [
            f"{quantity.removesuffix('_kw')} "
            f"{amount(results.clock.step_hours * agent.steps.numbers(column).sum())}"
            for column in agent.steps.columns
            for owner, _, quantity in [column.rpartition(".")]
            if owner == device.name and quantity.endswith("_kw")
        ]
        spec = dict(device.spec)
        sizes = [f"{spec[key]:,.10g} {unit}" for key, unit in SIZES.items() if spec[key]]
        if energies:
            rows.append([device.name, device.table, "".join(sizes[:1]), ", ".join(energies)])
    if not rows:
        return []
    head = ["Device", "Kind", "Size", f"Energy over {counted(len(agent.steps), 'step')} (kWh)"]
    return [Fold(counted(len(rows), "device"), [Table(head, rows, text_columns=4)])]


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
        cards = overview.cards(summary, savings)
        sections = [overview.who_pays_what(results, savings), members_section(results, span)]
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
