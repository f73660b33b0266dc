"""Read a whole scenario, private files included, before anything runs."""

from dataclasses import dataclass
from pathlib import Path

from gridaccord.agents.control.policy import load_policy
from gridaccord.agents.microgrid import Microgrid, load_microgrid, read_microgrid
from gridaccord.authoring.plausibility import find_warnings
from gridaccord.errors import InputError, Origin
from gridaccord.operator.coordination.choice import solver_for
from gridaccord.scenario.locate import microgrid_path
from gridaccord.scenario.overrides import NO_OVERRIDES, Overrides
from gridaccord.scenario.public import PublicScenario
from gridaccord.scenario.read import read_public, read_scenario_file, split_overrides
from gridaccord.scenario.validation import all_problems
from gridaccord.series.parsed_files import parsing_once
from gridaccord.wording import closest, printable


@dataclass(frozen=True)
class CheckedScenario:
    public: PublicScenario
    microgrids: dict[str, Microgrid]
    """Without the external ones."""
    warnings: list[str]


@parsing_once()
def check_scenario(path: Path, overrides: Overrides = NO_OVERRIDES) -> CheckedScenario:
    """Raises one InputError with the problems of all files."""
    public_overrides, own_overrides = split_overrides(path, overrides)
    problems = []
    try:
        public = read_public(path, public_overrides)
        clock = public.clock
        if ":" in public.spec.coordination.method:
            solver_for(public)
    except InputError as error:
        problems.append(error)
        clock = read_scenario_file(path, public_overrides).clock.clock()
    microgrids = {}
    for name, own in own_overrides.items():
        try:
            file = _existing_microgrid_file(path, name, list(own_overrides))
            microgrids[name] = load_microgrid(read_microgrid(file, own), file, clock)
            load_policy(microgrids[name])
        except InputError as error:
            problems.append(error)
    if problems:
        raise all_problems(problems)
    for microgrid in microgrids.values():
        if microgrid.controller and public.spec.coordination.method == "central":
            raise Origin(microgrid.path, "controller").error(
                "the method central cannot plan around a policy; remove it, or use admm"
            )
    return CheckedScenario(public, microgrids, find_warnings(public, microgrids))


def _existing_microgrid_file(path: Path, name: str, members: list[str]) -> Path:
    file = microgrid_path(path, name)
    if file.exists():
        return file
    used = {path.name, *(microgrid_path(path, member).name for member in members)}
    match = closest(file.name, sorted({each.name for each in path.parent.iterdir()} - used))
    advice = f"did you mean {match}?" if match else f"write it, or add [external.{name}]"
    raise Origin(path, "microgrids").error(printable(f"{name} has no file {file}; {advice}"))
