"""The table and the sentences that close a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gridaccord.results import verdict
from gridaccord.results.table import Table
from gridaccord.view.output import say
from gridaccord.view.tables import print_results
from gridaccord.wording import amounts_with_total, total_if_known

MOST_ROWS = 20
COLUMNS = ["cost", "bill", "contract_cost", "import_kwh", "export_kwh", "unserved_kwh"]
METERED = ["bill", "import_kwh", "export_kwh"]


def print_summary(summary: Mapping[str, Any], folder: Path) -> None:
    tables, sentences = [], []
    if summary["steps"]:
        tables, sentences = [_table(summary)], verdict.findings(summary)
        if summary["cost_basis"] == "mixed":
            sentences.insert(0, "* Bills stand in for private costs that are not at hand.")
    sentences.append(verdict.equilibrium(summary))
    if not summary["unserved"]:
        sentences.append(verdict.unserved(summary))
    print_results(tables, sentences, verdict.notes(summary), verdict.problems(summary))
    # Unwrapped, so that the path can be copied.
    say(f"Results: {folder}")


def _table(summary: Mapping[str, Any]) -> Table:
    """A large fleet shows its dearest members, and the others in one row."""
    entries, basis = summary["microgrids"], summary["cost_basis"]
    keys = METERED if basis == "bills" else list(COLUMNS)
    if basis != "bills":
        has = {key: any(entry[key] for entry in entries.values()) for key in keys}
        if not has["contract_cost"] or not has["bill"]:
            keys.remove("bill" if has["contract_cost"] else "contract_cost")
    names = list(entries)
    groups = {name: [name] for name in names}
    if len(names) > MOST_ROWS:
        names.sort(key=lambda name: -entries[name][keys[0]])
        dearest, others = names[: MOST_ROWS // 2], names[MOST_ROWS // 2 :]
        groups = {name: [name] for name in dearest} | {f"{len(others):,} others": others}
    partial = set(summary["missing_microgrids"] if basis == "mixed" else ())
    labels = [
        label + ("" if partial.isdisjoint(group) else "*")
        for label, group in [*groups.items(), ("Total", names)]
    ]
    columns = {
        key: amounts_with_total(
            [total_if_known([entries[name][key] for name in group]) for group in groups.values()]
        )
        for key in keys
    }
    return Table.with_total({"microgrid": labels, **columns})
