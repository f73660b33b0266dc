"""The Python interface: a scenario to load, build, change and simulate, and a run to read."""

import io
from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from gridaccord.api_files import Source, as_tables, from_tables, on_disk, save_copy
from gridaccord.errors import InputError
from gridaccord.launch.simulate import run_simulation
from gridaccord.results import verdict
from gridaccord.results.run import RunResults
from gridaccord.scenario.check import check_scenario
from gridaccord.scenario.locate import locate_scenario
from gridaccord.scenario.overrides import json_value
from gridaccord.store.run_folder import scenario_name
from gridaccord.studies.changes import layered
from gridaccord.wording import amount, counted, listed

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

VIEWS = ("quiet", "plain", "live")


class Scenario:
    """A checked scenario, from `load` or `build`. It never changes: `change` gives a new one."""

    def __init__(self, source: Source, overrides: Mapping[str, Any]) -> None:
        self._source, self._overrides = source, dict(overrides)
        with on_disk(source) as path:
            checked = check_scenario(path, overrides)
            self._name, self._warnings = scenario_name(path), checked.warnings
            self._tables = as_tables(checked)

    @classmethod
    def load(cls, scenario: str | PathLike[str]) -> "Scenario":
        """A bundled name, a folder or a scenario.toml."""
        given = scenario if isinstance(scenario, str) else Path(scenario)
        return cls(locate_scenario(given).absolute(), {})

    @classmethod
    def build(cls, tables: Mapping[str, Any]) -> "Scenario":
        """The keys of scenario.toml, with `microgrids` mapping each name to its own file's keys.

        A series may be a list, an array or a pandas Series. Files count from the working folder.
        """
        return cls(from_tables(tables), {})

    def change(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with these dotted keys set, as by --set. None removes a key or a device."""
        if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
            raise InputError('change: give dotted keys with values, as {"clock.horizon_steps": 12}')
        later = json_value(changes)
        overrides = layered(self._overrides, later)
        undone = [key for key in later if later[key] is None and self._overrides.get(key)]
        try:
            return Scenario(self._source, overrides)
        except InputError as error:
            if not any(f"override {key}:" in str(error) for key in undone):
                raise
        # The files have no such key to remove, since an earlier change added it.
        return Scenario(self._source, {k: v for k, v in overrides.items() if k not in undone})

    def to_dict(self) -> dict[str, Any]:
        """What `build` takes, with every change applied and every file's path absolute."""
        return deepcopy(self._tables)

    @property
    def warnings(self) -> list[str]:
        """What `gridaccord check` warns of, such as a likely unit mistake."""
        return list(self._warnings)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the TOML files with copies of their data, and return scenario.toml's path.

        Nothing is overwritten.
        """
        with on_disk(self._source) as path:
            checked = check_scenario(path, self._overrides)
            return save_copy(checked, Path(folder))

    def simulate(
        self,
        out: str | PathLike[str] | None = None,
        *,
        steps: int | None = None,
        resume: bool = False,
        view: Literal["quiet", "plain", "live"] = "quiet",
    ) -> "Run":
        """Run the operator and the agents as processes, into `out` or a new folder under runs/."""
        if view not in VIEWS:
            raise InputError(f"simulate: view cannot be {view!r}; use one of {listed(VIEWS)}")
        steps = json_value(steps)
        if steps is not None and (type(steps) is not int or steps < 1):
            raise InputError(f"simulate: steps cannot be {steps!r}; give a whole number from 1")
        with on_disk(self._source) as path:
            folder = run_simulation(
                path,
                self._overrides,
                out=None if out is None else Path(out),
                steps=steps,
                resume=resume,
                view=view,
                report=False,
            )
        return Run.open(folder)

    def __repr__(self) -> str:
        steps = counted(self._tables["clock"]["steps"], "step")
        return f"<Scenario {self._name}: {listed(list(self._tables['microgrids']))}; {steps}>"


class Run:
    """The finished steps of a run, from `Scenario.simulate` or `open`. Frames are the caller's."""

    def __init__(self, results: RunResults) -> None:
        self._results = results

    @classmethod
    def open(cls, folder: str | PathLike[str], *others: str | PathLike[str]) -> "Run":
        """A run folder, or the folders gathered from its machines."""
        return cls(RunResults.open(*(Path(each).absolute() for each in (folder, *others))))

    @property
    def folder(self) -> Path:
        return self._results.folders[0]

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return deepcopy(self._results.summary)

    @property
    def problems(self) -> list[str]:
        """Unserved load, unconverged windows and the like, in sentences; empty if all went well."""
        return verdict.problems(self._results.summary)

    @property
    def steps(self) -> "pd.DataFrame":
        """Prices, the utility's load and convergence: a row a step, indexed by local time."""
        return self._results.steps

    @property
    def rounds(self) -> "pd.DataFrame":
        """A row a round."""
        return self._results.rounds

    @property
    def bills(self) -> "pd.DataFrame":
        """What the operator booked: a row a step and microgrid."""
        return self._results.bills

    def microgrid(self, name: str) -> "pd.DataFrame":
        """One microgrid's private record: a row a step."""
        return self._results.agent(name)

    @property
    def figure_names(self) -> list[str]:
        from gridaccord.report.figures import figure_names

        return figure_names(self._results)

    def figure(self, name: str) -> "Figure":
        """One of the report's figures, to show in a notebook, restyle or `savefig`."""
        from gridaccord.report.figures import draw_figure

        figure = draw_figure(self._results, name)
        # A notebook learns to show figures only when pyplot starts, which this one never needs.
        vars(figure)["_repr_png_"] = partial(_png, figure)
        return figure

    def write_report(self) -> Path:
        """Write report.html into the run's folder."""
        from gridaccord.report.build import write_run_report

        return write_run_report(self._results)

    def __repr__(self) -> str:
        summary = self._results.summary
        facts = [counted(summary["steps"], "step"), f"total cost {amount(summary['total_cost'])}"]
        facts += [counted(len(self.problems), "problem")] * bool(self.problems)
        return f"<Run {self.folder.name}: {', '.join(facts)}>"


def _png(figure: "Figure") -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=120)
    return content.getvalue()
