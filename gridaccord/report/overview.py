"""The top of a run's report: who pays what, what was saved, and what went wrong."""

from gridaccord.report.events import list_events
from gridaccord.report.page import Block, Card, Fold, Section, Tone
from gridaccord.report.savings import Savings, can_estimate_savings
from gridaccord.results import verdict
from gridaccord.results.run import RunResults
from gridaccord.results.summary import Summary
from gridaccord.results.table import Link, Table
from gridaccord.wording import amount, amounts, amounts_with_total, counted, listed, percent

COSTS = ("cost", "bill", "contract_cost", "device_cost", "saved")
ENERGIES = ("import_kwh", "export_kwh", "shortfall_kwh", "curtailed_kwh", "unserved_kwh")
ALWAYS_SHOWN = {"cost", "import_kwh", "export_kwh", "unserved_kwh"}
FURTHER_COSTS = ("peak_cost", "congestion_rent", "refund")
FURTHER_AMOUNTS = ("spilled_kwh", "surplus_kwh", "ev_missed_kwh", "discomfort_kh", "co2_kg")


def anchor_of(run: RunResults, name: str) -> str:
    return f"microgrid-{run.microgrids.index(name) + 1}"


def cards(run: RunResults, savings: Savings) -> list[Card]:
    summary = run.summary
    members = counted(len(summary["microgrids"]), "microgrid")
    label, note = {
        "settled": ("Total cost", f"of {members}, as settled"),
        "mixed": ("Cost known here", "some private costs are missing"),
        "bills": ("Grid bills", f"of {members}; private costs are missing"),
    }[summary["cost_basis"]]
    return [
        Card(label, amount(summary["total_cost"]), note),
        *_gain_card(run, savings),
        *_feeder_card(summary),
        _equilibrium_card(summary),
        _unserved_card(summary),
    ]


def _gain_card(run: RunResults, savings: Savings) -> list[Card]:
    summary = run.summary
    if savings is not None:
        basis = "by batteries and generators; an estimate"
        return [Card("Saved", amount(sum(savings.values())), basis)]
    if can_estimate_savings(run):
        return [Card("Saved", "Unknown", "needs every microgrid's records")]
    if None in (summary["self_sufficiency"], summary["self_consumption"]):
        return []
    note = f"self-consumption {summary['self_consumption']:.0%}"
    return [Card("Self-sufficiency", f"{summary['self_sufficiency']:.0%}", note)]


def _feeder_card(summary: Summary) -> list[Card]:
    if summary["lowest_voltage_pu"] is None:
        return []
    tone: Tone = "bad" if summary["overloads"] or summary["voltage_excursions"] else "good"
    band = f"{summary['lowest_voltage_pu']:.3f} to {summary['highest_voltage_pu']:.3f} pu"
    if summary["worst_loading"] is None:
        return [Card("Voltage", band, "as metered", tone)]
    return [Card("Worst loading", f"{summary['worst_loading']:.1%}", f"voltage {band}", tone)]


def _equilibrium_card(summary: Summary) -> Card:
    windows = counted(summary["windows"], "window")
    if failed := summary["no_equilibrium_steps"]:
        value = "Not always" if failed < summary["steps"] else "Never"
        note = f"missed in {verdict.short_of_equilibrium(summary)}"
        if summary["gap_bound"] is not None:
            note += f"; no window is over {amount(summary['gap_bound'])} above its optimum"
        return Card("Equilibrium", value, note, "bad")
    if (strategy := summary["strategy"]) in verdict.NOT_SEEKING:
        reason = f"strategy {strategy} {verdict.NOT_SEEKING[strategy]}"
        return Card("Equilibrium", "Not sought", reason)
    if not summary["windows"]:
        return Card("Equilibrium", "Not sought", "nobody planned")
    if not summary["private"]:
        return Card("Equilibrium", "Central plan", f"{windows}; not private")
    note = f"in {summary['windows']:,} of {windows}"
    if summary["worst_regret_share"]:
        note += f"; regret at most {percent(summary['worst_regret_share'])}"
    return Card("Equilibrium", "Reached", note, "good")


def _unserved_card(summary: Summary) -> Card:
    if spells := summary["unserved"]:
        names = list(dict.fromkeys(spell["microgrid"] for spell in spells))
        kwh = f"{'' if summary['complete'] else '≥ '}{amount(sum(s['kwh'] for s in spells))} kWh"
        return Card("Unserved load", kwh, f"in {listed(names, 3)}", "bad")
    if summary["complete"]:
        return Card("Unserved load", "None", "all load was served", "good")
    return Card("Unserved load", "Unknown", "needs every microgrid's records")


def who_pays_what(run: RunResults, savings: Savings) -> Section:
    summary = run.summary
    entries = [
        {**entry, "saved": savings and savings[name]}
        for name, entry in summary["microgrids"].items()
    ]
    columns = {
        key: amounts_with_total([entry[key] for entry in entries])
        for key in COSTS + ENERGIES
        if any(entry[key] or (key in ALWAYS_SHOWN and entry[key] == 0) for entry in entries)
    }
    if summary["cost_basis"] == "bills":
        columns = {"bill": columns.pop("cost"), **columns}
    else:
        for row, entry in enumerate([*entries, summary]):
            columns["cost"][row] += "" if entry["cost_basis"] == "settled" else "*"
    names = [Link(name, f"#{anchor_of(run, name)}") for name in run.microgrids]
    blocks: list[Block] = [Table.with_total({"microgrid": [*names, "Total"], **columns})]
    if summary["cost_basis"] == "mixed":
        blocks.append("* Grid bills stand in for costs whose records are missing.")
    blocks.append(" ".join([*verdict.findings(summary), verdict.equilibrium(summary)]))
    meanings = Fold("What the columns mean", _meanings(summary, savings))
    return Section("Who pays what", [*blocks, *_further(summary), meanings, *list_events(summary)])


def _further(summary: Summary) -> list[Block]:
    entries = [*summary["microgrids"].values(), summary]
    columns = {
        key: amounts([entry[key] for entry in entries])
        for key in FURTHER_COSTS + FURTHER_AMOUNTS
        if any(entry[key] for entry in entries)
    }
    if any(entry["self_consumption"] is not None for entry in entries):
        for key in ("self_sufficiency", "self_consumption"):
            columns[key] = ["" if entry[key] is None else f"{entry[key]:.0%}" for entry in entries]
    if not columns:
        return []
    table = Table.with_total({"microgrid": [*summary["microgrids"], "All"], **columns})
    return [Fold("Further results by microgrid", [table])]


def _meanings(summary: Summary, savings: Savings) -> list[Block]:
    billed = {
        "scheduled": "scheduled import less export at the retail prices, plus any shortfall at "
        "the imbalance price",
        "metered": "metered import less export at the retail prices",
    }[summary["settlement"]]
    meanings: list[Block] = [
        f"The grid bill is what the operator charges: {billed}, less any refund. A contract is "
        "with the microgrid's own supplier, and includes its peak charges. Own costs are fuel, "
        "starts and stops, battery wear, curtailment, missed charge, discomfort and unserved "
        "load. Cost is the sum of the three. A column that is zero throughout is left out.",
        "Congestion rent is the part of the grid bill that was paid because a limit moved the "
        "price. The refund is the rent that was returned, and in a community what makes the bills "
        "add up to the community's own.",
        "Self-sufficiency is the share of the load that was neither imported nor unserved. "
        "Self-consumption is the share of own generation that was neither exported nor wasted. "
        "For all microgrids together, what one sells to another counts as their own.",
    ]
    if savings is not None:
        meanings.append(
            "Saved is what a microgrid would have paid on top, had every battery and generator in "
            "the fleet stood idle and prices risen with the load. Tasks, curtailing and forecast "
            "misses stay as they were, and no limit is checked, so it is too low where the grid "
            "could not have stood in."
        )
    meanings.append(
        "gridaccord ablate simulates the fleet without its batteries and generators, and "
        "gridaccord compare gives the saving against other strategies."
    )
    return meanings
