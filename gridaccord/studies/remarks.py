"""The sentences beside a study's tables, shared by the terminal and the report."""

from gridaccord.studies.comparisons import is_credited, is_metered, signed
from gridaccord.studies.outcomes import Outcomes
from gridaccord.studies.study import PI_KEY
from gridaccord.studies.tie_break import passes_limits, tie_break_findings
from gridaccord.wording import listed

MOST_LOSERS = 12


def findings(outcomes: Outcomes) -> list[str]:
    """Who loses by cooperating, and what keeps a comparison from being like for like."""
    study, found = outcomes.study, []
    if losers := outcomes.losers():
        names = [f"{name} ({signed(loss)})" for name, loss in losers.items()]
        found.append(f"Paying more under dmpc than alone: {listed(names, MOST_LOSERS)}.")
    elif study.has("dmpc", "alone"):
        found.append("No microgrid pays more under dmpc than alone.")
    if study.has("rules", "hindsight") and outcomes.gap_closed("rules") is None:
        found.append("hindsight costs no less than rules here, so there is no gap to close.")
    passing = " and ".join(
        name
        for name in ("rules", "alone")
        if study.has(name) and any(map(passes_limits, outcomes.summaries[name]))
    )
    if passing:
        found.append(f"Under {passing}, shared limits were passed at no cost to the members.")
    found += tie_break_findings(outcomes)
    if study.has("dmpc", "alone") and outcomes.summaries["alone"][0]["community_on_feeder"]:
        found.append("The community pays for the feeder's losses and background; alone, none does.")
    return found


def method(outcomes: Outcomes) -> str:
    """How to read the tables."""
    study, seeds = outcomes.study, outcomes.study.seeds
    if study.definition.key == PI_KEY:
        text = (
            "Rounds include the closing regret check. Regret is what the microgrids, each "
            "alone, could still save in a window; the worst is a share of its owner's gross cost."
        )
    elif is_metered(outcomes):
        text = "Settled cost is the bills, net of refunds, plus contracts and own costs."
    else:
        text = (
            "Settled cost is the scheduled cost plus the real-time shortfalls and the load they "
            "left unserved."
        )
    if is_credited(outcomes):
        text += (
            " Changes, gains and gaps count the credit for stores: what batteries have gained "
            "since the start, less what cars still lack, at each member's usual price."
        )
    if outcomes.gap_closed("rules") is not None:
        text += " The gap is the total cost under rules less that under hindsight."
    if len(seeds) > 1:
        text += f" Figures are means over seeds {seeds[0]} to {seeds[-1]}."
        text += " Intervals are Student's t on the differences seed by seed." * bool(study.pairs)
    return text


def problems(outcomes: Outcomes, most: int) -> list[str]:
    """Where π is swept, its table has already said which windows did not converge."""
    found = outcomes.problems(with_convergence=outcomes.study.definition.key != PI_KEY)
    if len(found) > most:
        found[most:] = [
            f"And {len(found) - most:,} more: see runs.csv and each run's summary.json."
        ]
    return found
