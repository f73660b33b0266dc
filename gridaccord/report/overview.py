"""The top of a run's report: who pays what, what was saved, and what went wrong."""

from datetime import datetime

from gridaccord.report.page import Block, Card, Fold, Link, Section, Table
from gridaccord.report.savings import Savings
from gridaccord.results import verdict
from gridaccord.results.run import RunResults
from gridaccord.results.summary import Summary
from gridaccord.wording import amount, amounts_with_total, counted, listed, percent

MOST_EVENTS = 500
COLUMNS = {
    "cost": "Cost",
    "bill": "Grid bill",
    "device_cost": "Own costs",
    "saving": "Saved",
    "import_kwh": "Import (kWh)",
    "export_kwh": "Export (kWh)",
    "shortfall_kwh": "Shortfall (kWh)",
    "curtailed_kwh": "Curtailed (kWh)",
    "unserved_kwh": "Unserved (kWh)",
}
EVENTS = {
    "unserved": "Load unserved",
    "breaches": "Utility limit breached",
    "reserve_misses": "Reserve missed",
    "battery_deficits": "Battery below its required level",
    "absences": "Absent",
}


def anchor_of(results: RunResults, name: str) -> str:
    return f"microgrid-{results.microgrids.index(name) + 1}"


def cards(summary: Summary, savings: Savings) -> list[Card]:
    members = counted(len(summary["microgrids"]), "microgrid")
    label, note = {
        "settled": ("Total cost", f"of {members}, as settled"),
        "mixed": ("Cost known here", "some private costs are missing"),
        "bills": ("Grid bills", f"of {members}; private costs are missing"),
    }[summary["cost_basis"]]
    saved = Card("Saved", "Unknown", "needs every microgrid's records")
    if savings is not None:
        basis = "by batteries and generators; an estimate"
        saved = Card("Saved", amount(sum(savings.values())), basis)
    return [
        Card(label, amount(summary["total_cost"]), note),
        saved,
        _equilibrium_card(summary),
        _unserved_card(summary),
    ]


def _equilibrium_card(summary: Summary) -> Card:
    windows = counted(summary["windows"], "window")
    if failed := summary["no_equilibrium_steps"]:
        value = "Not always" if failed < summary["steps"] else "Never"
        return Card(
            "Equilibrium", value, f"missed in {verdict.short_of_equilibrium(summary)}", "bad"
        )
    if summary["strategy"] == "none":
        return Card("Equilibrium", "Not sought", "strategy none optimises nothing")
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


def who_pays_what(results: RunResults, savings: Savings) -> Section:
    summary = results.summary
    entries = [
        {**entry, "saving": savings and savings[name]}
        for name, entry in summary["microgrids"].items()
    ]
    columns = {
        key: amounts_with_total([entry[key] for entry in entries])
        for key in COLUMNS
        if any(entry[key] is not None for entry in entries)
    }
    if summary["cost_basis"] == "bills":
        del columns["cost"]
    else:
        for row, entry in enumerate([*entries, summary]):
            columns["cost"][row] += "" if entry["cost_basis"] == "settled" else "*"
    *figures, totals = zip(*columns.values(), strict=True)
    rows: list[list[str | Link]] = [
        [Link(name, f"#{anchor_of(results, name)}"), *cells]
        for name, cells in zip(results.microgrids, figures, strict=True)
    ]
    head = ["Microgrid", *(COLUMNS[key] for key in columns)]
    blocks: list[Block] = [Table(head, rows, ["Total", *totals])]
    if summary["cost_basis"] == "mixed":
        blocks.append("* Grid bills stand in for costs whose records are missing.")
    blocks.append(
        f"The utility generated {amount(summary['utility_kwh'])} kWh as planned, at a cost of "
        f"{amount(summary['utility_cost'])}, and {amount(summary['fast_kwh'])} kWh more from fast "
        f"generators, for {amount(summary['fast_cost'])}. Its peak load was "
        f"{amount(summary['peak_kw'])} kW. {verdict.equilibrium(summary)}"
    )
    meanings = [
        "The grid bill is scheduled import less export at the retail prices, plus any shortfall at "
        "the imbalance price. Own costs are fuel, starts and stops, battery wear, curtailment and "
        "unserved load. Cost is their sum.",
        "Saved is what a microgrid would have paid on top, had every battery and generator in the "
        "fleet stood idle and prices risen with the load. Tasks, curtailing and forecast misses "
        "stay as they were, and no limit is checked, so it is too low where the grid could not "
        "have stood in. gridaccord ablate simulates that case in full, and gridaccord compare "
        "gives the saving against daily planning and against none.",
    ]
    return Section(
        "Who pays what", [*blocks, Fold("What the columns mean", meanings), *_events(summary)]
    )


def _events(summary: Summary) -> list[Block]:
    rows = [
        [
            label,
            spell.get("microgrid", ""),
            *(f"{datetime.fromisoformat(spell[edge]):%Y-%m-%d %H:%M}" for edge in ("start", "end")),
            "".join(
                f"{amount(spell[key])} {unit}"
                for key, unit in (("worst_kw", "kW"), ("worst_kwh", "kWh"))
                if key in spell
            ),
            amount(spell["kwh"]) if "kwh" in spell else "",
        ]
        for key, label in EVENTS.items()
        for spell in summary[key]
    ]
    if not rows:
        return []
    head = ["What", "Microgrid", "From (local time)", "Until", "At worst", "Energy (kWh)"]
    blocks: list[Block] = [Table(head, rows[:MOST_EVENTS], text_columns=4)]
    if len(rows) > MOST_EVENTS:
        blocks.append(f"summary.json lists the other {len(rows) - MOST_EVENTS:,}.")
    return [Fold("What needs attention, by microgrid and time", blocks, open=True)]
