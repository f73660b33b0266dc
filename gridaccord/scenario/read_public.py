"""Read scenario.toml. The operator needs nothing else."""

from pathlib import Path

from gridaccord.errors import InputError, Origin
from gridaccord.scenario.locate import SCENARIO_FILE
from gridaccord.scenario.overrides import NO_OVERRIDES, Overrides, apply_overrides
from gridaccord.scenario.public import PublicScenario, ScenarioFile
from gridaccord.scenario.toml_file import read_toml
from gridaccord.scenario.validation import refuse_newer_format, validate
from gridaccord.series.load import load_price_profile


def read_scenario_file(path: Path, public_overrides: Overrides = NO_OVERRIDES) -> ScenarioFile:
    """The checked keys, with no series read."""
    document = read_toml(path)
    if "microgrids" not in document and "grid" in document:
        raise InputError(f"{path}: this is a microgrid's file; give its {SCENARIO_FILE} instead")
    overridden = apply_overrides(document, public_overrides, path)
    refuse_newer_format(document, path)
    return validate(ScenarioFile, document, path, overridden)


def read_public(path: Path, public_overrides: Overrides = NO_OVERRIDES) -> PublicScenario:
    spec = read_scenario_file(path, public_overrides)
    clock = spec.clock.clock()
    a2 = load_price_profile(spec.utility.a2, clock, Origin(path, "utility.a2"))
    return PublicScenario(path, spec, clock, a2.per_kwh, a2.notes)
