"""A study's tables as text, shared by the terminal and the report."""

from collections.abc import Sequence

from gridaccord.results.table import Table, heading
from gridaccord.results.verdict import CENT
from gridaccord.studies.outcomes import COMPARED, CONFIDENCE, Difference, Outcomes
from gridaccord.studies.study import METHOD_KEY, PI_KEY, Variant
from gridaccord.wording import amount, amounts, percent, significant

INTERVAL = f"{CONFIDENCE:.0%} interval"
FLEET_COSTS = ("utility_cost", "contract_cost", "congestion_rent", "store_credit")
SUPPLY = ("utility_kwh", "fast_kwh", "peak_kw", "metered_breach_kwh", "overload_kvah")
LOSSES = ("spilled_kwh", "curtailed_kwh", "unserved_kwh", "ev_missed_kwh", "discomfort_kh")
SHARES = ("worst_loading", "self_sufficiency")
ALWAYS_SHOWN = {"peak_kw", "unserved_kwh"}
STEP_ROWS = {"unconverged_steps": "Unconverged", "no_equilibrium_steps": "No equilibrium"}
ENDINGS = {
    "round_limit_windows": "unconverged: round limit",
    "unconverged_steps": "unconverged: frozen",
    "no_equilibrium_steps": "no equilibrium",
}
SWEEP_COLUMNS = ("total_cost", "utility_cost", "fast_kwh")
METHOD_COLUMNS = ("total_cost", "social_cost")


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
    scheduled = by_microgrid(
        outcomes, "Scheduled cost", "scheduled_cost", microgrids, "scheduled_cost"
    )
    return [
        *([_gap(outcomes)] if outcomes.gap_closed("rules") is not None else []),
        by_microgrid(outcomes, "Settled cost", "cost", microgrids, "total_cost"),
        *([] if is_metered(outcomes) else [scheduled]),
        _fleet(outcomes),
        *([_gains(outcomes, microgrids)] if study.has("dmpc", "alone") else []),
        *(losses or [_differences(outcomes)]),
    ]


def is_metered(outcomes: Outcomes) -> bool:
    return all(own[0]["settlement"] == "metered" for own in outcomes.summaries.values())


def is_credited(outcomes: Outcomes) -> bool:
    return any(abs(credit or 0) >= CENT for credit in outcomes.means("store_credit"))


def _compared_title(outcomes: Outcomes, plain: str) -> str:
    return "Cost less credit" if is_credited(outcomes) else plain


def signed(value: float) -> str:
    text = amount(round(value, 4))
    return text if text == "0" or value < 0 else f"+{text}"


def signed_share(share: float | None) -> str:
    """Empty where the change is larger than its baseline, which is then too near zero."""
    if share is None or abs(share) > 1:
        return ""
    return f"{share:+z.2%}".replace("+0.00%", "0.00%")


def pair_label(outcomes: Outcomes, pair: tuple[str, str]) -> str:
    return " against ".join(outcomes.study.variant(name).label for name in pair)


def by_microgrid(
    outcomes: Outcomes, title: str, key: str, microgrids: Sequence[str], total: str | None = None
) -> Table:
    variants = outcomes.study.variants
    cells = [(name, key, name) for name in microgrids] + ([("Total", total, None)] if total else [])
    means = [outcomes.means(measure, name) for _, measure, name in cells]
    sizes = [abs(mean) for row in means for mean in row if mean]
    # Whole numbers throughout, unless that would blur the smallest member.
    decimals = 0 if min(sizes, default=1000) >= 1000 else 2
    rows = [
        [label, *("?" if mean is None else f"{mean:z,.{decimals}f}" for mean in row)]
        for (label, _, _), row in zip(cells, means, strict=True)
    ]
    foot = rows.pop() if total else None
    return Table([title, *(variant.label for variant in variants)], rows, foot)


def _gap(outcomes: Outcomes) -> Table:
    costs = {v.name: outcomes.mean(v.name, COMPARED) or 0.0 for v in outcomes.study.variants}
    names = sorted(costs, key=lambda name: -costs[name])
    rows = [
        [outcomes.study.variant(name).label, cost, f"{outcomes.gap_closed(name):z.1%}"]
        for name, cost in zip(names, amounts([costs[name] for name in names]), strict=True)
    ]
    return Table(["Strategy", _compared_title(outcomes, "Total cost"), "Gap closed"], rows)


def _gains(outcomes: Outcomes, microgrids: Sequence[str]) -> Table:
    """A gain is what a member would pay more alone, so it is a change the other way round."""

    def row(label: str, name: str | None) -> list[str]:
        difference = outcomes.difference(("dmpc", "alone"), COMPARED, name)
        return [label, *_change(outcomes, difference, -1)]

    head = ["Gain of dmpc over alone", "Gain", *_change_head(outcomes)[1:]]
    return Table(head, [row(name, name) for name in microgrids], row("Total", None))


def _fleet(outcomes: Outcomes) -> Table:
    """A row that is zero or unknown throughout is left out."""
    variants, rows = outcomes.study.variants, []
    for key in (*FLEET_COSTS, *SUPPLY, *LOSSES, "co2_kg", *SHARES):
        means = outcomes.means(key)
        if key == "utility_cost" and not any(outcomes.means("generation_cost")):
            continue
        if key in SHARES and any(means):
            rows.append([heading(key), *("?" if mean is None else f"{mean:.1%}" for mean in means)])
        elif key in ALWAYS_SHOWN or any(round(mean or 0, 3) for mean in means):
            rows.append([heading(key), *amounts(means)])
    rows += [
        [label, *(_steps_of_all(outcomes, variant, key) for variant in variants)]
        for key, label in STEP_ROWS.items()
        if any(_count(outcomes, variant, key) for variant in variants)
    ]
    return Table(["Whole system", *(variant.label for variant in variants)], rows)


def _count(outcomes: Outcomes, variant: Variant, key: str) -> int:
    return sum(summary[key] for summary in outcomes.summaries[variant.name])


def _steps_of_all(outcomes: Outcomes, variant: Variant, key: str) -> str:
    return f"{_count(outcomes, variant, key):,} of {_count(outcomes, variant, 'steps'):,}"


def _change_head(outcomes: Outcomes) -> list[str]:
    return ["Change", "Share", *([INTERVAL] if len(outcomes.study.seeds) > 1 else [])]


def _change(outcomes: Outcomes, difference: Difference | None, sign: int = 1) -> list[str]:
    if difference is None:
        return ["?"] * len(_change_head(outcomes))
    edges = sorted(sign * edge for edge in difference.interval or ())
    share = None if difference.share is None else sign * difference.share
    interval = [" to ".join(map(signed, edges))] if edges else []
    return [signed(sign * difference.mean), signed_share(share), *interval]


def _differences(outcomes: Outcomes) -> Table:
    rows = [
        [pair_label(outcomes, pair), *_change(outcomes, outcomes.difference(pair, COMPARED))]
        for pair in outcomes.study.pairs
    ]
    return Table([_compared_title(outcomes, "Total settled cost"), *_change_head(outcomes)], rows)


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


def _median_rounds(outcomes: Outcomes) -> list[str]:
    return ["?" if n is None else f"{round(n, 1):g}" for n in outcomes.means("median_rounds")]


def _worst_regret(outcomes: Outcomes, variant: Variant) -> str:
    shares = outcomes.values(variant.name, "worst_regret_share")
    return percent(max(shares)) if shares else "?"


def _sweep(outcomes: Outcomes) -> Table:
    variants = outcomes.study.variants
    methods = outcomes.study.definition.key == METHOD_KEY
    keys = METHOD_COLUMNS if methods else SWEEP_COLUMNS
    columns = {
        "Method" if methods else "Value": [variant.label for variant in variants],
        **{heading(key): amounts(outcomes.means(key)) for key in keys},
        "Median rounds": _median_rounds(outcomes),
        "Worst regret": [_worst_regret(outcomes, variant) for variant in variants],
        "No equilibrium": [_steps_of_all(outcomes, v, "no_equilibrium_steps") for v in variants],
    }
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def ending(outcomes: Outcomes, variant: Variant) -> str:
    """The worst way in which one of its windows ended."""
    found = (name for key, name in ENDINGS.items() if _count(outcomes, variant, key))
    return next(found, "equilibrium")


def _convergence(outcomes: Outcomes) -> Table:
    rows = []
    for variant, rounds in zip(outcomes.study.variants, _median_rounds(outcomes), strict=True):
        worst = _worst_regret(outcomes, variant)
        regret = outcomes.mean(variant.name, "regret_per_window")
        end = ending(outcomes, variant)
        if end != "equilibrium" and _count(outcomes, variant, "steps") > 1:
            end += f" ({_steps_of_all(outcomes, variant, 'no_equilibrium_steps')})"
        rows.append(
            [variant.label, end, rounds, "?" if regret is None else significant(regret), worst]
        )
    return Table(["π", "Outcome", "Rounds", "Regret", "Worst regret"], rows, text_columns=2)
