"""The report's section on each microgrid: its dispatch and its devices."""

from gridaccord.report.events import EVENTS
from gridaccord.report.figures import DEVICES, DISPATCH, run_figures
from gridaccord.report.overview import anchor_of
from gridaccord.report.page import Block, Fold, Section, picture
from gridaccord.results.run import RunResults
from gridaccord.results.table import Table
from gridaccord.wording import amount, counted

# Up to this many microgrids stand open.
MOST_OPEN = 8
# These bound a large fleet's page, in the time to write it and in size.
MOST_DRAWN = 100
MOST_DEVICE_FIGURES = 16
FOLDED_POINTS = 168
SIZES = {"capacity_kwh": "kWh", "max_kw": "kW", "rated_kw": "kW", "max_charge_kw": "kW"}
# Each repeats a column of the device's own, for the balance of the row.
COUNTED_TWICE = dict.fromkeys(("ev", "heat_pump", "appliance"), ("task_kw", "discharge_kw"))
READING = (
    "Sources stack above the axis, and what is stored, exported or lost lies below it, so the "
    "two differ by the load."
)
SCHEDULED = (
    " Shortfall is the forecast miss bought from fast generators; surplus is the miss that was "
    "abandoned."
)


def members_section(run: RunResults, span: range) -> Section:
    names = run.microgrids
    few = len(names) <= MOST_OPEN
    known = run_figures(run, span)
    blocks: list[Block] = [READING + SCHEDULED * (run.summary["settlement"] == "scheduled")]
    if not few:
        if "fleet" in known:
            caption = "The dispatch of all microgrids, added up."
            blocks.append(picture("fleet", known["fleet"](), caption))
        blocks.append("Click a microgrid to see its own dispatch and devices.")
    troubles = _troubles(run)
    entries = run.summary["microgrids"]
    ranked = sorted(names, key=lambda name: (not troubles[name], -entries[name]["cost"]))
    drawn = set(ranked[:MOST_DRAWN])
    with_devices = [name for name in ranked if DEVICES + name in known][:MOST_DEVICE_FIGURES]
    own = known if few else run_figures(run, span, FOLDED_POINTS)
    if len(names) > MOST_DRAWN:
        blocks.append(
            f"This page draws {MOST_DRAWN} microgrids: those that need attention, then the "
            "dearest. The others follow them. gridaccord report --figures svg draws them all."
        )
    for name in names if len(names) <= MOST_DRAWN else ranked:
        label = (
            "cost" if entries[name]["cost_basis"] == "settled" else "records missing; known cost"
        )
        note = " · ".join([f"{label} {amount(entries[name]['cost'])}", *troubles[name]])
        parts: list[Block] = ["gridaccord report --figures svg draws this one."]
        if name in drawn:
            about = f"The dispatch of {name}"
            parts = [picture(DISPATCH + name, own[DISPATCH + name](), about=about)]
        if name in with_devices:
            about = f"The devices and charges of {name}"
            parts.append(picture(DEVICES + name, known[DEVICES + name](), about=about))
        elif DEVICES + name in known and name in drawn:
            parts.append("gridaccord report --figures svg draws its devices and charges.")
        parts += _devices(run, name)
        blocks.append(Fold(name, parts, anchor_of(run, name), note, open=few))
    return Section("Dispatch and stored energy", blocks)


def _troubles(run: RunResults) -> dict[str, list[str]]:
    troubles: dict[str, list[str]] = {name: [] for name in run.microgrids}
    for key, label in EVENTS.items():
        for name in {spell.get("microgrid") for spell in run.summary[key]} - {None}:
            troubles[name].append(f"✗ {label.lower()}")
    return troubles


def _devices(run: RunResults, name: str) -> list[Block]:
    agent = run.agents.get(name)
    if agent is None:
        return []
    rows = []
    for device in agent.info.devices:
        energies = [
            f"{quantity.removesuffix('_kw').replace('_', ' ')} "
            f"{amount(run.clock.step_hours * agent.steps.numbers(column).sum())}"
            for column in agent.steps.columns
            for owner, _, quantity in [column.rpartition(".")]
            if owner == device.name and quantity.endswith("_kw")
            if quantity not in COUNTED_TWICE.get(device.table, ())
        ]
        sizes = [
            f"{size:,.10g} {unit}" for key, unit in SIZES.items() if (size := device.number(key))
        ]
        if energies:
            rows.append([device.name, device.table, "".join(sizes[:1]), ", ".join(energies)])
    if not rows:
        return []
    head = ["Device", "Kind", "Size", f"Energy over {counted(len(agent.steps), 'step')} (kWh)"]
    return [Fold(counted(len(rows), "device"), [Table(head, rows, text_columns=4)])]
