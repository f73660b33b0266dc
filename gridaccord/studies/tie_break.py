"""Whether `alone` passes a limit only because its members all take the same of equal plans."""

from gridaccord.results.run import RunResults
from gridaccord.results.summary import Summary
from gridaccord.scenario.overrides import layered
from gridaccord.studies.outcomes import Outcomes
from gridaccord.studies.study import PlannedRun, finished_steps
from gridaccord.wording import amount

EVEN = {"*.grid.timing": "even"}
NOTABLE_SHARE = 0.1
MEASURES = {
    "overload_kvah": "kVAh of overload",
    "metered_breach_kwh": "kWh past the limits",
    "voltage_excursions": "spells of voltage outside its limits",
}


def passes_limits(summary: Summary) -> bool:
    return any(summary[key] for key in ("metered_breaches", "overloads", "voltage_excursions"))


def tie_break_run(outcomes: Outcomes) -> PlannedRun | None:
    """The first run of `alone` again with even timing, if that one passed a limit."""
    first = outcomes.summaries["alone"][0] if outcomes.study.has("alone") else None
    if first is None or first["all_external"] or not passes_limits(first):
        return None
    alone = next(run for run in outcomes.first_runs() if run.variant.name == "alone")
    variant = alone.variant.model_copy(update={"name": "alone_even", "label": "alone + even"})
    return PlannedRun(variant, alone.seed, f"{alone.folder}_even", layered(alone.overrides, EVEN))


def tie_break_findings(outcomes: Outcomes) -> list[str]:
    run = tie_break_run(outcomes)
    if run is None or finished_steps(run, outcomes.folder) < run.variant.steps:
        return []
    alone = outcomes.summaries["alone"][0]
    even = RunResults.open(outcomes.folder / run.folder).summary
    for key, unit in MEASURES.items():
        before, after = (
            len(value) if isinstance(value, list) else value for value in (alone[key], even[key])
        )
        if before and after <= (1 - NOTABLE_SHARE) * before:
            return [
                f"A tie-break causes {1 - after / before:.0%} of alone's {amount(before)} {unit}: "
                'its members take the same of their equally cheap plans. With grid.timing = "even" '
                f"there are {amount(after)}, and the total cost is {amount(even['total_cost'])} "
                f"for {amount(alone['total_cost'])} (see {run.folder})."
            ]
    return []
