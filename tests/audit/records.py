"""A run folder's CSV files as columns, once their steps and times are found right."""

import csv
import json
from dataclasses import dataclass

import numpy as np


class Columns:
    def __init__(self, rows):
        self.rows = rows

    def __len__(self):
        return len(self.rows)

    def __getitem__(self, column):
        return np.array([float(row[column]) for row in self.rows])


@dataclass
class Run:
    operator: Columns
    bills: dict
    agents: dict
    summary: dict | None

    @property
    def steps(self):
        return len(self.operator)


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
        operator, bills, agents, json.loads(summary.read_text()) if summary.exists() else None
    )


def _rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        # A leading apostrophe only keeps spreadsheets from running the text.
        head, *lines = [[cell.removeprefix("'") for cell in line] for line in csv.reader(file)]
    return [dict(zip(head, line, strict=True)) for line in lines]
