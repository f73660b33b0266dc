"""Recheck a run folder against its scenario, from the TOML and CSV files alone.

Nothing here imports gridaccord, so a fault in the model cannot hide in shared code. Series are read
only inline or from tidy CSV files with ISO times.
"""

from collections.abc import Mapping
from pathlib import Path

from tests.audit.findings import Findings
from tests.audit.inputs import read_scenario
from tests.audit.market import check_market
from tests.audit.records import read_run
from tests.audit.site import check_site
from tests.audit.totals import check_summary

SHOWN_FAULTS = 12


def find_faults(scenario_folder, run_folder, overrides: Mapping = {}):
    """Every broken rule, as a line of text. A run that was stopped early is checked so far."""
    folder = Path(scenario_folder)
    scenario = read_scenario(folder.parent if folder.is_file() else folder, overrides)
    findings = Findings()
    run = read_run(Path(run_folder), scenario, findings)
    if findings.faults:
        return findings.faults
    terms = check_market(scenario, run, findings.about("operator"))
    costs = {
        name: check_site(scenario, name, run, terms[name], findings.about(name))
        for name in scenario.sites
    }
    if run.summary is not None:
        check_summary(scenario, run, costs, findings.about("summary.json"))
    return findings.faults


def audit_run(scenario_folder, run_folder, overrides: Mapping = {}):
    """Raise AssertionError, listing the faults, unless the run keeps every rule."""
    if faults := find_faults(scenario_folder, run_folder, overrides):
        listed = "\n".join(faults[:SHOWN_FAULTS])
        raise AssertionError(f"{run_folder} breaks {len(faults)} rules:\n{listed}")
