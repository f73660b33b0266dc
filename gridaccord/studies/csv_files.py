"""A finished study's CSV files."""

from collections.abc import Iterator

from gridaccord.store.csv_text import format_lines
from gridaccord.store.files import write_atomic
from gridaccord.studies.designs import value_text
from gridaccord.studies.outcomes import COMPARED, Outcomes
from gridaccord.studies.study import CSV_FILES, PlannedRun

RUN_COSTS = ("total_cost", "scheduled_cost", "total_bill", "social_cost", "utility_cost")
RUN_ENERGIES = (
    "utility_kwh",
    "fast_kwh",
    "peak_kw",
    "curtailed_kwh",
    "spilled_kwh",
    "unserved_kwh",
)
RUN_CONVERGENCE = (
    *("windows", "median_rounds", "most_rounds", "unconverged_steps", "no_equilibrium_steps"),
    *("round_limit_windows", "regret_per_window", "worst_regret", "worst_regret_share"),
    "mean_regret_share",
)
RUN_COLUMNS = ("steps", "cost_basis", *RUN_COSTS, *RUN_ENERGIES, *RUN_CONVERGENCE)
SITE_RESULTS = (
    *("contract_cost", "congestion_rent", "ev_missed_kwh", "discomfort_kh"),
    *("self_sufficiency", "self_consumption", "co2_kg"),
)
LIMIT_RESULTS = ("metered_breach_kwh", "overload_kvah", "worst_loading")
MICROGRID_COSTS = ("cost", "scheduled_cost")
MICROGRID_COLUMNS = (
    *("cost_basis", *MICROGRID_COSTS, "bill", "import_kwh", "export_kwh", "shortfall_kwh"),
    *("surplus_kwh", "charge_kwh", "discharge_kwh", "generator_kwh", "curtailed_kwh"),
    *("spilled_kwh", "unserved_kwh", "worst_regret", *SITE_RESULTS),
)

CREDITED = ("store_credit", COMPARED)

Line = list[object]


def write_csv_files(outcomes: Outcomes) -> None:
    tables = (_runs(outcomes), _microgrids(outcomes), _differences(outcomes))
    for name, lines in zip(CSV_FILES, tables, strict=True):
        write_atomic(outcomes.folder / name, format_lines(lines))


def _identity(outcomes: Outcomes, run: PlannedRun) -> dict[str, object]:
    swept: dict[str, object] = {}
    if key := outcomes.study.definition.key:
        value = run.variant.overrides.get(key)
        swept = {"key": key, "value": value if type(value) in (int, float) else value_text(value)}
    return {"variant": run.variant.name, **swept, "seed": outcomes.summary(run)["seed"]}


def _runs(outcomes: Outcomes) -> Iterator[Line]:
    runs = outcomes.study.runs()
    columns = [*RUN_COLUMNS, *SITE_RESULTS, *LIMIT_RESULTS, "final_stored_kwh", "gap_closed"]
    columns += CREDITED
    yield [*_identity(outcomes, runs[0]), "folder", *columns]
    for run in runs:
        summary = outcomes.summary(run)
        yield [*_identity(outcomes, run).values(), run.folder, *map(summary.get, columns)]


def _microgrids(outcomes: Outcomes) -> Iterator[Line]:
    runs, ablation = outcomes.study.runs(), outcomes.study.definition.kind == "ablate"
    lost = ["lost_equipment"] * ablation
    columns = (*MICROGRID_COLUMNS, *CREDITED)
    yield [*_identity(outcomes, runs[0]), "microgrid", *lost, *columns]
    for run in runs:
        identity = _identity(outcomes, run).values()
        for name, entry in outcomes.summary(run)["microgrids"].items():
            changed = [name in run.variant.changed_microgrids] * ablation
            yield [*identity, name, *changed, *map(entry.get, columns)]


def _differences(outcomes: Outcomes) -> Iterator[Line]:
    yield ["variant", "baseline", "microgrid", "measure", "seeds", "mean", "share", "low", "high"]
    totals = (*RUN_COSTS, *RUN_ENERGIES, *SITE_RESULTS, *LIMIT_RESULTS)
    measures: list[tuple[str | None, str]] = [(None, key) for key in totals]
    measures += [(name, key) for name in outcomes.microgrids for key in MICROGRID_COSTS]
    measures += [(name, COMPARED) for name in (None, *outcomes.microgrids)]
    seeds = len(outcomes.study.seeds)
    for pair in outcomes.study.pairs:
        for microgrid, key in measures:
            if found := outcomes.difference(pair, key, microgrid):
                interval = found.interval or (None, None)
                yield [*pair, microgrid, key, seeds, found.mean, found.share, *interval]
