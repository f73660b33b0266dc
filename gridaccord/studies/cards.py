"""The headline figures that open a study's report."""

from gridaccord.report.page import Card
from gridaccord.studies.outcomes import Outcomes
from gridaccord.studies.study import PI_KEY
from gridaccord.studies.tables import INTERVAL, ending, pair_label, signed, signed_share
from gridaccord.wording import amount, counted, total_if_known


def cards(outcomes: Outcomes) -> list[Card]:
    study = outcomes.study
    if study.definition.key == PI_KEY:
        answer = [_best_pi(outcomes)]
    elif study.definition.kind == "sweep":
        answer = _cheapest_and_dearest(outcomes)
    else:
        first = study.variants[0].name
        answer = [_change(outcomes, pair) for pair in study.pairs if first in pair]
    return [*answer, *_health(outcomes)]


def _change(outcomes: Outcomes, pair: tuple[str, str]) -> Card:
    difference = outcomes.difference(pair, "total_cost")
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
    seeking = [summary for summary in summaries if summary["strategy"] != "none"]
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
