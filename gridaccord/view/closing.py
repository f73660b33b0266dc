"""The table and the sentences that close a run."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from gridaccord.results import verdict
from gridaccord.view.output import PlainLog, discard_output, encoding_of, literal_console, showable
from gridaccord.wording import amounts_with_total, total_if_known

MOST_ROWS = 20
COLUMNS = {
    "cost": "Cost",
    "bill": "Grid bill",
    "contract_cost": "Contract",
    "import_kwh": "Import kWh",
    "export_kwh": "Export kWh",
    "unserved_kwh": "Unserved kWh",
}
METERED = ["bill", "import_kwh", "export_kwh"]


def print_summary(summary: Mapping[str, Any], folder: Path) -> None:
    stream = sys.stdout
    encoding = encoding_of(stream)
    lines = [(verdict.equilibrium(summary), "")]
    if not summary["unserved"]:
        lines.append((verdict.unserved(summary), ""))
    parts: list[RenderableType] = []
    if summary["steps"]:
        parts += [_table(summary, encoding), ""]
        lines[:0] = [(finding, "") for finding in verdict.findings(summary)]
    notes = [*verdict.caveats(summary), *verdict.costly_defaults(summary)]
    lines += [(f"Note: {note}", "yellow") for note in notes]
    if problems := verdict.problems(summary):
        lines.append(("NEEDS ATTENTION", "bold red"))
        lines += [(f"- {problem}", "red") for problem in problems]
    _print([*parts, *(Text(showable(text, encoding), style) for text, style in lines)], stream)
    # Unwrapped, so that the path can be copied.
    PlainLog(stream).write(f"Results: {folder}")


def _table(summary: Mapping[str, Any], encoding: str) -> Table:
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
        showable(label, encoding) + ("" if partial.isdisjoint(group) else "*")
        for label, group in [*groups.items(), ("Total", names)]
    ]
    columns = [
        amounts_with_total(
            [total_if_known([entries[name][key] for name in group]) for group in groups.values()]
        )
        for key in keys
    ]
    *rows, total = zip(labels, *columns, strict=True)
    table = Table(box=box.HORIZONTALS, show_footer=True, show_edge=False, pad_edge=False)
    if len(keys) == len(COLUMNS):
        table.padding = (0, 0, 0, 1)
    table.add_column("Microgrid", total[0], overflow="fold")
    for key, footer in zip(keys, total[1:], strict=True):
        table.add_column(COLUMNS[key], footer, justify="right", overflow="fold")
    for row in rows:
        table.add_row(*row)
    if partial:
        table.caption = "* Bills stand in for private costs that are not at hand."
        table.caption_justify = "left"
    return table


def _print(parts: Sequence[RenderableType], stream: TextIO) -> None:
    console = literal_console(stream)
    with console.capture() as captured:
        console.print("", *parts, sep="\n")
    try:
        stream.write(captured.get())
        stream.flush()
    except BrokenPipeError:
        discard_output(stream)
