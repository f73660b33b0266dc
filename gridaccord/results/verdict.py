"""A summary in sentences, shared by the closing table and the report."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from gridaccord.wording import amount, counted, listed, percent, significant

Facts = Mapping[str, Any]

NOT_SEEKING = {
    "none": "optimises nothing",
    "rules": "follows fixed rules",
    "alone": "coordinates nothing",
}
MOST_PLACES = 3
# Less money than this is not worth a sentence.
CENT = 0.01


def equilibrium(summary: Facts) -> str:
    """Whether the windows were agreed, and how closely."""
    windows = counted(summary["windows"], "window")
    if not summary["windows"]:
        return "No window was agreed."
    if summary["no_equilibrium_steps"]:
        text = f"No equilibrium was reached in {short_of_equilibrium(summary)}."
    elif (strategy := summary["strategy"]) in NOT_SEEKING:
        return f"Strategy {strategy} {NOT_SEEKING[strategy]}, so no equilibrium is sought."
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
    if summary["no_equilibrium_steps"] and summary["gap_bound_share"] is not None:
        text += (
            f" No window's plan is more than {amount(summary['gap_bound'])} above its optimum, "
            f"nor more than {percent(summary['gap_bound_share'])} of its gross cost."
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


def findings(summary: Facts) -> list[str]:
    """The results beside the table of costs, each where the run has it."""
    peak = f"peak load {amount(summary['peak_kw'])} kW"
    if summary["generation_cost"] or summary["fast_cost"]:
        fast = f"fast generation {amount(summary['fast_kwh'])} kWh, "
        fast *= summary["settlement"] == "scheduled"
        found = [f"Utility: cost {amount(summary['utility_cost'])}, {fast}{peak}."]
    else:
        found = [f"Utility: {peak}."]
    if summary["peak_cost"]:
        found.append(f"Peak charges are {amount(summary['peak_cost'])} of the contracts' cost.")
    if abs(rent := summary["congestion_rent"] or 0) >= CENT:
        found.append(_rent(rent, summary["rent_refunded"]))
    if summary["lowest_voltage_pu"] is not None:
        band = f"{summary['lowest_voltage_pu']:.3f} to {summary['highest_voltage_pu']:.3f} pu"
        worst = summary["worst_loading"]
        loading = "" if worst is None else f"loading up to {worst:.1%}, "
        found.append(f"Feeder, as metered: {loading}voltage {band}.")
    own = [
        f"{label} {summary[key]:.0%}"
        for key in ("self_sufficiency", "self_consumption")
        for label in [key.replace("_", "-")]
        if summary[key] is not None and summary["self_consumption"] is not None
    ]
    if summary["co2_kg"] is not None:
        own.append(f"CO2 {amount(summary['co2_kg'])} kg")
    if text := ", ".join(own):
        found.append(f"{text[0].upper()}{text[1:]}.")
    return found


def _rent(rent: float, refunded: bool) -> str:
    paid = f"{amount(abs(rent))} {'more' if rent > 0 else 'less'}"
    text = f"Congestion rent: members paid {paid} because a limit moved prices."
    if refunded:
        return f"{text} That is evened out in equal shares, and the costs are net of it."
    if rent < 0:
        return f"{text} The operator bears that."
    return f'{text} The operator keeps that; tariff.congestion_rent = "refunded" returns it.'


def notes(summary: Facts) -> list[str]:
    return [*caveats(summary), *costly_defaults(summary)]


def costly_defaults(summary: Facts) -> list[str]:
    """Where one of the paper's rules cost money: how much, and the key that changes it."""
    notes, least = [], "" if summary["complete"] else "at least "
    if ban := summary["export_ban"]:
        text = (
            f"utility.min_kw = 0 stopped all export in {counted(ban['steps'], 'step')}, and cut "
            f"the selling price by up to {significant(ban['price_drop'])} per kWh."
        )
        if ban["value"] >= CENT:
            text += (
                f" Meanwhile {least}{amount(ban['spilled_kwh'])} kWh was spilled, worth up to "
                f"{amount(ban['value'])}."
            )
        notes.append(f"{text} A negative min_kw allows export.")
    surplus = summary["abandoned_surplus"]
    if surplus and (surplus["value"] >= CENT or summary["contract_cost"]):
        worth = f", worth {amount(surplus['value'])} at the operator's prices"
        notes.append(
            f"The schedule left no room for {least}{amount(surplus['kwh'])} kWh of surplus"
            f"{worth * (surplus['value'] >= CENT)}, so it was thrown away. With "
            'tariff.settlement = "metered" it flows through the meter.'
        )
    return notes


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
    if controlled := summary.get("controlled"):
        notes.append(f"A policy, and no plan, ran the devices of {listed(controlled)}.")
    if not summary["private"]:
        notes.append("Method central is not private: one process read every microgrid's data.")
    return notes


EXCESSES = {
    "breaches": ("The utility's limits were breached by up to {} kW", "worst_kw"),
    "metered_breaches": ("The meter passed the utility's limits by up to {} kW", "worst_kw"),
    "overloads": ("The feeder was overloaded by up to {} kVA", "worst_kva"),
    "voltage_excursions": ("A voltage left its band by up to {} pu", "worst_pu"),
    "reserve_misses": ("The reserve was missed by up to {} kW", "worst_kw"),
    "battery_deficits": ("A battery fell up to {} kWh below its required level", "worst_kwh"),
}
SHORTCOMINGS = {
    "ev_misses": ("Cars missed {} kWh of their charge", "ev_missed_kwh"),
    "discomforts": ("Temperatures left their bands for {} kelvin-hours", "discomfort_kh"),
}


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
            "gain from another on/off decision, or no price could hold a limit."
        )
    for key, (text, field) in EXCESSES.items():
        if spells := summary[key]:
            if key in ("overloads", "voltage_excursions"):
                # A feeder has hundreds of places, so name the worst.
                spells = sorted(spells, key=lambda spell: -abs(spell[field]))
            worst = max(abs(spell[field]) for spell in spells)
            shown = f"{worst:.4f}" if field == "worst_pu" else amount(worst)
            found.append(f"{text.format(shown)}: {_where(spells)}.")
    for key, (text, total) in SHORTCOMINGS.items():
        if spells := summary[key]:
            size = "an unknown number of" if summary[total] is None else amount(summary[total])
            found.append(f"{text.format(size)}: {_where(spells)}.")
    if spells := summary["absences"]:
        found.append(f"Absent, and booked from the last plan: {_where(spells)}.")
    return found


def _steps(steps: Sequence[int]) -> str:
    return f"step{'s' if len(steps) > 1 else ''} {listed(steps)}"


def place_of(spell: Facts) -> str:
    """The microgrid, line or bus; empty for the utility's limits."""
    if "bus" in spell:
        return "bus " * (not spell["bus"].lower().startswith("bus")) + str(spell["bus"])
    return str(spell.get("microgrid") or spell.get("line", ""))


def _where(spells: Sequence[Facts]) -> str:
    places = [
        f"{place_of(spell)} from {datetime.fromisoformat(spell['start']):%Y-%m-%d %H:%M}"
        f" for {counted(spell['steps'], 'step')}".lstrip()
        for spell in spells[:MOST_PLACES]
    ]
    return listed([*places, *spells[MOST_PLACES:]], MOST_PLACES)
