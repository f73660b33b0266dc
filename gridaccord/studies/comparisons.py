"""A study's tables as text, shared by the terminal and the report."""

from collections.abc import Sequence

from gridaccord.report.page import Table
from gridaccord.studies.outcomes import CONFIDENCE, Difference, Outcomes
from gridaccord.studies.study import PI_KEY, Variant
from gridaccord.wording import amount, amounts, percent, significant

INTERVAL = f"{CONFIDENCE:.0%} interval"
FLEET_ROWS = {
    "utility_cost": "Utility's cost",
    "utility_kwh": "Scheduled generation, kWh",
    "fast_kwh": "Fast generation, kWh",
    "peak_kw": "Peak load, kW",
    "curtailed_kwh": "Curtailed load, kWh",
    "unserved_kwh": "Unserved load, kWh",
}
STEP_ROWS = {
    "unconverged_steps": "Unconverged steps",
    "no_equilibrium_steps": "Steps with no equilibrium",
}
ENDINGS = {
    "round_limit_windows": "unconverged: round limit",
    "unconverged_steps": "unconverged: frozen",
    "no_equilibrium_steps": "no equilibrium",
}
SWEEP_COLUMNS = {
    "total_cost": "Total cost",
    "utility_cost": "Utility's cost",
    "fast_kwh": "Fast kWh",
}


def tables(outcomes: Outcomes, microgrids: Sequence[str]) -> list[Table]:
    """The answer first. `microgrids` are those that get a row of their own."""
    study = outcomes.study
    if study.definition.key == PI_KEY:
        return [_convergence(outcomes)]
    if study.definition.kind == "sweep":
        return [_sweep(outcomes), *([_differences(outcomes)] if study.pairs else [])]
    losses = [
        _losses(outcomes, variant, microgrids)
        for variant in study.variants
        if variant.changed_microgrids
    ]
    return [
        by_microgrid(outcomes, "Settled cost", "cost", microgrids, "total_cost"),
        by_microgrid(outcomes, "Scheduled cost", "scheduled_cost", microgrids, "scheduled_cost"),
        _fleet(outcomes),
        *(losses or [_differences(outcomes)]),
    ]


def method(outcomes: Outcomes) -> str:
    """How to read the tables."""
    study, seeds = outcomes.study, outcomes.study.seeds
    text = (
        "Settled cost is the scheduled cost plus the real-time shortfalls and the load they left "
        "unserved."
        if study.definition.key != PI_KEY
        else "Rounds include the closing regret check. Regret is what the microgrids, each "
        "alone, could still save in a window; the worst is a share of its owner's gross cost."
    )
    if len(seeds) > 1:
        text += f" Figures are means over seeds {seeds[0]} to {seeds[-1]}."
        text += " Intervals are Student's t on the differences seed by seed." * bool(study.pairs)
    return text


def signed(value: float) -> str:
    text = amount(value)
    return text if text == "0" or value < 0 else f"+{text}"


def signed_share(share: float | None) -> str:
    return "" if share is None else f"{share:+z.2%}".replace("+0.00%", "0.00%")


def pair_label(outcomes: Outcomes, pair: tuple[str, str]) -> str:
    return " against ".join(outcomes.study.variant(name).label for name in pair)


def by_microgrid(
    outcomes: Outcomes, title: str, key: str, microgrids: Sequence[str], total: str | None = None
) -> Table:
    variants = outcomes.study.variants
    cells = [(name, key, name) for name in microgrids] + ([("Total", total, None)] if total else [])
    means = [[outcomes.mean(v.name, measure, name) for v in variants] for _, measure, name in cells]
    sizes = [abs(mean) for row in means for mean in row if mean]
    # Whole numbers throughout, unless that would blur the smallest member.
    decimals = 0 if min(sizes, default=1000) >= 1000 else 2
    rows = [
        [label, *("?" if mean is None else f"{mean:z,.{decimals}f}" for mean in row)]
        for (label, _, _), row in zip(cells, means, strict=True)
    ]
    foot = rows.pop() if total else None
    return Table([title, *(variant.label for variant in variants)], rows, foot)


def _fleet(outcomes: Outcomes) -> Table:
    variants = outcomes.study.variants
    rows = [
        [label, *amounts([outcomes.mean(variant.name, key) for variant in variants])]
        for key, label in FLEET_ROWS.items()
    ]
    rows += [
        [label, *(_steps_of_all(outcomes, variant, key) for variant in variants)]
        for key, label in STEP_ROWS.items()
    ]
    return Table(["Whole system", *(variant.label for variant in variants)], rows)


def _count(outcomes: Outcomes, variant: Variant, key: str) -> int:
    return sum(summary[key] for summary in outcomes.summaries[variant.name])


def _steps_of_all(outcomes: Outcomes, variant: Variant, key: str) -> str:
    return f"{_count(outcomes, variant, key):,} of {_count(outcomes, variant, 'steps'):,}"


def _change_head(outcomes: Outcomes) -> list[str]:
    return ["Change", "Share", *([INTERVAL] if len(outcomes.study.seeds) > 1 else [])]


def _change(outcomes: Outcomes, difference: Difference | None) -> list[str]:
    if difference is None:
        return ["?"] * len(_change_head(outcomes))
    interval = [" to ".join(map(signed, difference.interval))] if difference.interval else []
    return [signed(difference.mean), signed_share(difference.share), *interval]


def _differences(outcomes: Outcomes) -> Table:
    rows = [
        [pair_label(outcomes, pair), *_change(outcomes, outcomes.difference(pair, "total_cost"))]
        for pair in outcomes.study.pairs
    ]
    return Table(["Total settled cost", *_change_head(outcomes)], rows)


def _losses(outcomes: Outcomes, variant: Variant, microgrids: Sequence[str]) -> Table:
    pair = (variant.name, outcomes.study.variants[0].name)
    rows = [
        [
            name,
            "reduced" if name in variant.changed_microgrids else "unchanged",
            *_change(outcomes, outcomes.difference(pair, "cost", name)),
        ]
        for name in microgrids
    ]
    foot = ["Total", "", *_change(outcomes, outcomes.difference(pair, "total_cost"))]
    head = [f"Cost with {variant.label}", "Equipment", *_change_head(outcomes)]
    return Table(head, rows, foot, text_columns=2)


def _rounds_and_regret(outcomes: Outcomes, variant: Variant) -> list[str]:
    rounds = outcomes.mean(variant.name, "median_rounds")
    worst = max(outcomes.values(variant.name, "worst_regret_share") or [], default=None)
    return [
        "?" if rounds is None else f"{round(rounds, 1):g}",
        "?" if worst is None else percent(worst),
    ]


def _sweep(outcomes: Outcomes) -> Table:
    variants = outcomes.study.variants
    columns = [amounts([outcomes.mean(v.name, key) for v in variants]) for key in SWEEP_COLUMNS]
    rows = [
        [
            variant.label,
            *cells,
            *_rounds_and_regret(outcomes, variant),
            _steps_of_all(outcomes, variant, "no_equilibrium_steps"),
        ]
        for variant, *cells in zip(variants, *columns, strict=True)
    ]
    head = ["Value", *SWEEP_COLUMNS.values(), "Median rounds", "Worst regret", "No equilibrium"]
    return Table(head, rows)


def ending(outcomes: Outcomes, variant: Variant) -> str:
    """The worst way in which one of its windows ended."""
    found = (name for key, name in ENDINGS.items() if _count(outcomes, variant, key))
    return next(found, "equilibrium")


def _convergence(outcomes: Outcomes) -> Table:
    rows = []
    for variant in outcomes.study.variants:
        rounds, worst = _rounds_and_regret(outcomes, variant)
        regret = outcomes.mean(variant.name, "regret_per_window")
        end = ending(outcomes, variant)
        if end != "equilibrium" and _count(outcomes, variant, "steps") > 1:
            end += f" ({_steps_of_all(outcomes, variant, 'no_equilibrium_steps')})"
        rows.append(
            [variant.label, end, rounds, "?" if regret is None else significant(regret), worst]
        )
    return Table(["π", "Outcome", "Rounds", "Regret", "Worst regret"], rows, text_columns=2)


def problems(outcomes: Outcomes, most: int) -> list[str]:
    """Where π is swept, its table has already said which windows did not converge."""
    found = outcomes.problems(with_convergence=outcomes.study.definition.key != PI_KEY)
    if len(found) > most:
        found[most:] = [
            f"And {len(found) - most:,} more: see runs.csv and each run's summary.json."
        ]
    return found
