"""A run to read."""

import io
from collections.abc import Collection
from copy import deepcopy
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridaccord.errors import InputError
from gridaccord.results import verdict
from gridaccord.results.calendar import monthly_totals, read_day, week_from
from gridaccord.results.csv_file import CsvFile
from gridaccord.results.feeder import FeederRecord
from gridaccord.results.gather import AgentPart
from gridaccord.results.run import RunResults
from gridaccord.wording import amount, counted, listed

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

TEXT_COLUMNS = {"kind", "microgrid", "settled", "unsettled", "binding_limit", "bus", "from", "to"}
COUNT_COLUMNS = {"step", "round", "rounds", "plan_step", "ahead"}
FLAG_COLUMNS = {"outage", "converged", "equilibrium", "absent", "xi1", "xi2", "xi3", "xi4"}


class Run:
    """The finished steps of a run, from `Scenario.simulate` or `open`. Frames are the caller's."""

    def __init__(self, results: RunResults) -> None:
        self._run = results

    @classmethod
    def open(cls, folder: str | PathLike[str], *others: str | PathLike[str]) -> "Run":
        """A run folder, or the folders gathered from its machines."""
        return cls(RunResults.open(*(Path(each).absolute() for each in (folder, *others))))

    @property
    def folder(self) -> Path:
        return self._run.folder

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return deepcopy(self._run.summary)

    @property
    def problems(self) -> list[str]:
        """Unserved load, unconverged windows and the like, in sentences; empty if all went well."""
        return verdict.problems(self._run.summary)

    @property
    def notes(self) -> list[str]:
        """What to know before using the totals, and where a default rule cost money."""
        return verdict.notes(self._run.summary)

    @property
    def steps(self) -> "pd.DataFrame":
        """Prices, the utility's load and convergence: a row a step, indexed by local time."""
        return self._frame(self._run.steps, TEXT_COLUMNS | {"absent"})

    @property
    def rounds(self) -> "pd.DataFrame":
        """A row a round."""
        return self._frame(self._run.round_table)

    @property
    def bills(self) -> "pd.DataFrame":
        """What the operator booked: a row a step and microgrid."""
        return self._frame(self._run.bills)

    def microgrid(self, name: str) -> "pd.DataFrame":
        """One microgrid's private record: a row a step."""
        return self._frame(self._part(name).steps, ())

    @property
    def months(self) -> "pd.DataFrame":
        """Money and energy of all microgrids, and the utility's peak: a row a local month."""
        import pandas as pd

        totals = pd.DataFrame.from_dict(monthly_totals(self._run), orient="index")
        return totals.rename_axis("month")

    @property
    def buses(self) -> "pd.DataFrame":
        """On a feeder, prices and voltages: a row a step and bus."""
        return self._frame(self._feeder().bus_table)

    @property
    def lines(self) -> "pd.DataFrame":
        """On a feeder, loadings: a row a step and line."""
        return self._frame(self._feeder().line_table)

    @property
    def trace(self) -> "pd.DataFrame":
        """Of a traced run, prices and offers: a row a round, microgrid and step of the window."""
        self._require_trace()
        return self._frame(self._run.trace_table)

    def plans(self, name: str) -> "pd.DataFrame":
        """Of a traced run, one microgrid's agreed plans: a row a step of each window."""
        path = self._part(name).folder / "plans.csv"
        self._require_trace()
        return self._frame(self._run.finished_rows(path), ())

    @property
    def figure_names(self) -> list[str]:
        from gridaccord.report.figures import run_figures

        return list(run_figures(self._run))

    def figure(self, name: str, *, week: date | str | None = None) -> "Figure":
        """One of the report's figures, to show in a notebook, restyle or `savefig`.

        `week`, such as "2024-06-03", narrows it to the seven days from that local date.
        """
        from gridaccord.report.figures import draw_figure
        from gridaccord.report.fonts import add_fallback_fonts

        span = None if week is None else week_from(self._run, read_day(week))
        figure = draw_figure(self._run, name, span)
        add_fallback_fonts(figure)
        # A notebook learns to show figures only when pyplot starts, which this one never needs.
        vars(figure)["_repr_png_"] = partial(_png, figure)
        return figure

    def write_report(self) -> Path:
        """Write report.html into the run's folder."""
        from gridaccord.report.build import write_run_report

        return write_run_report(self._run)

    def __repr__(self) -> str:
        summary = self._run.summary
        facts = [counted(summary["steps"], "step"), f"total cost {amount(summary['total_cost'])}"]
        facts += [counted(len(self.problems), "problem")] * bool(self.problems)
        return f"<Run {self.folder.name}: {', '.join(facts)}>"

    def _part(self, name: str) -> AgentPart:
        if name not in (members := self._run.microgrids):
            raise InputError(f"{name!r} is no member of this run; choose {listed(members)}")
        if name not in self._run.agents:
            raise InputError(
                f"{self.folder}: the private records of {name} are not here; "
                f"add the folder that holds agents/{name}, or use the operator's bills"
            )
        return self._run.agents[name]

    def _feeder(self) -> FeederRecord:
        if self._run.feeder is None:
            raise InputError(f"{self.folder}: has no buses or lines; its scenario has no [feeder]")
        return self._run.feeder

    def _require_trace(self) -> None:
        if not self._run.info.rules.trace:
            raise InputError(
                f"{self.folder}: was not traced; run it again with --trace, or with "
                "coordination.trace = true"
            )

    def _frame(self, table: CsvFile, texts: Collection[str] = TEXT_COLUMNS) -> "pd.DataFrame":
        """Indexed by the local time that a row is for."""
        import pandas as pd

        def column(name: str) -> object:
            if name in texts:
                return table.texts(name)
            if name in FLAG_COLUMNS:
                return table.flags(name)
            if name in COUNT_COLUMNS:
                return table.numbers(name).astype(int)
            return table.numbers(name, may_be_empty=True)

        steps = table.numbers("step") + table.numbers_or_zeros("ahead")
        if "plan_step" in table.columns:
            steps = table.numbers("plan_step")
        minutes = pd.to_timedelta(steps * self._run.clock.step_minutes, unit="min")
        index = pd.DatetimeIndex(pd.Timestamp(self._run.clock.time(0)) + minutes, name="time")
        return pd.DataFrame({name: column(name) for name in table.columns if name != "time"}, index)


def _png(figure: "Figure") -> bytes:
    from gridaccord.report.fonts import no_glyph_warnings

    content = io.BytesIO()
    with no_glyph_warnings():
        figure.savefig(content, format="png", dpi=120)
    return content.getvalue()
