"""A summary in sentences, shared by the closing table and the report."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from gridaccord.wording import amount, counted, listed, percent

Facts = Mapping[str, Any]


def equilibrium(summary: Facts) -> str:
    """Whether the windows were agreed, and how closely."""
    windows = counted(summary["windows"], "window")
    if not summary["steps"]:
        return "No window was agreed."
    if summary["no_equilibrium_steps"]:
        text = f"No equilibrium was reached in {short_of_equilibrium(summary)}."
    elif summary["strategy"] == "none":
        return "Strategy none optimises nothing, so no equilibrium is sought."
    elif summary["private"]:
        rounds = f"median {summary['median_rounds']:g} rounds"
        text = f"Every window reached equilibrium ({windows}, {rounds})."
    else:
        text = f"One central model solved every window ({windows})."
    if summary["solver_gap"] is not None:
        text += f" The worst solver gap is {percent(summary['solver_gap'])}."
    if summary["worst_regret_share"] == 0:
        text += " No microgrid has any regret."
    elif summary["worst_regret_share"] is not None:
        text += (
            f" Regret is at most {percent(summary['worst_regret_share'])} of a window's gross "
            f"cost, and {percent(summary['mean_regret_share'])} on average."
        )
    return text


def short_of_equilibrium(summary: Facts) -> str:
    steps = f"{summary['no_equilibrium_steps']:,} of {counted(summary['steps'], 'step')}"
    unconverged = summary["unconverged_steps"]
    return (
        f"{steps} ({unconverged:,} unconverged)"
        if unconverged
        else f"{steps}, though all converged"
    )


def unserved(summary: Facts) -> str:
    spells = summary["unserved"]
    if spells:
        kwh = amount(sum(spell["kwh"] for spell in spells))
        least = "" if summary["complete"] else "At least "
        return f"{least}{kwh} kWh of load went unserved: {_where(spells)}."
    if summary["complete"]:
        return "No load went unserved."
    if summary["cost_basis"] == "bills":
        return "Unserved load is private, so it is unknown here."
    return "No load went unserved in the records at hand; the rest is unknown."


def caveats(summary: Facts) -> list[str]:
    """What a reader must know before using the totals."""
    notes = []
    if summary["steps"] < summary["planned_steps"]:
        notes.append(
            f"The run stopped after {summary['steps']:,} of {summary['planned_steps']:,} steps, "
            "and the totals cover only those. --resume continues it."
        )
    if summary["cost_basis"] == "bills":
        notes.append(
            "These are the operator's bills alone, without the microgrids' own costs. For those, "
            "give gridaccord report the agents' folders too."
        )
    elif missing := summary["missing_microgrids"]:
        notes.append(
            f"The private records of {listed(missing)} are missing, in whole or in part. The "
            "operator's bills stand in for them, so the total cost leaves out their device costs "
            "and any unserved load."
        )
    if not summary["private"]:
        notes.append("Method central is not private: one process read every microgrid's data.")
    return notes


def problems(summary: Facts) -> list[str]:
    """What went wrong in the run itself; empty if nothing did."""
    found = [unserved(summary)] if summary["unserved"] else []
    if steps := summary["unconverged_at"]:
        found.append(
            f"Unconverged at {_steps(steps)}: the ξ tests never held, or held only because the "
            "plans were frozen."
        )
    if steps := sorted(set(summary["no_equilibrium_at"]) - set(summary["unconverged_at"])):
        found.append(
            f"No equilibrium at {_steps(steps)}: the plans converged, but a microgrid would still "
            "gain from another on/off decision. The best round was kept."
        )
    for key, text, field in (
        ("breaches", "The utility's limits were breached by up to {} kW", "worst_kw"),
        ("reserve_misses", "The reserve was missed by up to {} kW", "worst_kw"),
        ("battery_deficits", "A battery fell up to {} kWh below its required level", "worst_kwh"),
    ):
        if spells := summary[key]:
            worst = amount(max(abs(spell[field]) for spell in spells))
            found.append(f"{text.format(worst)}: {_where(spells)}.")
    if spells := summary["absences"]:
        found.append(f"Absent, and booked from the last plan: {_where(spells)}.")
    return found


def _steps(steps: Sequence[int]) -> str:
    return f"step{'s' if len(steps) > 1 else ''} {listed(steps)}"


def _where(spells: Sequence[Facts]) -> str:
    places = [
        f"{spell.get('microgrid', '')} from {datetime.fromisoformat(spell['start']):%Y-%m-%d %H:%M}"
        f" for {counted(spell['steps'], 'step')}".lstrip()
        for spell in spells
    ]
    return listed(places, 3)
