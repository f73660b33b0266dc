"""A run folder's CSV files as columns, once their steps and times are found right."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np


class Columns:
    def __init__(self, rows):
        self.rows = rows

    def __len__(self):
        return len(self.rows)

    def __contains__(self, column):
        return column in self.rows[0]

    def __getitem__(self, column):
        return np.array([float(row[column]) for row in self.rows])

    def or_zeros(self, column):
        """For a column that only a microgrid with such a device has."""
        return self[column] if column in self else np.zeros(len(self))


@dataclass
class Run:
    folder: Path
    operator: Columns
    bills: dict
    agents: dict
    summary: dict | None

    @property
    def steps(self):
        return len(self.operator)

    @property
    def booked_kw(self):
        """Each member's scheduled net import. Release 0.1.0 billed that, and had no such column."""
        return {
            name: bill["booked_kw"]
            if "booked_kw" in bill
            else bill["import_kw"] - bill["export_kw"]
            for name, bill in self.bills.items()
        }

    @property
    def metered_kw(self):
        return {name: metered_kw(bill) for name, bill in self.bills.items()}


def metered_kw(rows):
    return rows["import_kw"] - rows["export_kw"] + rows["shortfall_kw"]


def read_run(folder, scenario, findings):
    operator = Columns(_rows(folder / "operator" / "steps.csv"))
    billed = _rows(folder / "operator" / "bills.csv")
    bills = {
        name: Columns([row for row in billed if row["microgrid"] == name])
        for name in scenario.public["microgrids"]
    }
    agents = {
        name: Columns(_rows(folder / "agents" / name / "steps.csv")) for name in scenario.sites
    }
    timeline = scenario.timeline
    if not 0 < len(operator) <= timeline.steps:
        findings.note(f"operator: has {len(operator)} rows for a run of {timeline.steps} steps")
    expected = [
        (str(step), timeline.local(step * timeline.step_minutes).isoformat())
        for step in range(len(operator))
    ]
    tables = [("operator", operator), *agents.items(), *bills.items()]
    for name, table in tables:
        if [(row["step"], row["time"]) for row in table.rows] != expected:
            findings.note(f"{name}: rows are not one a step, in order, with the step's local time")
    summary = folder / "summary.json"
    return Run(
        folder,
        operator,
        bills,
        agents,
        json.loads(summary.read_text()) if summary.exists() else None,
    )


def _rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        # A leading apostrophe only keeps spreadsheets from running the text.
        head, *lines = [[cell.removeprefix("'") for cell in line] for line in csv.reader(file)]
    return [dict(zip(head, line, strict=True)) for line in lines]
