"""A run to read."""

import io
from copy import deepcopy
from datetime import date
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridaccord.results import verdict
from gridaccord.results.calendar import read_day, week_from
from gridaccord.results.run import RunResults
from gridaccord.wording import amount, counted

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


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
    def notes(self) -> list[str]:
        """What to know before using the totals, and where a default rule cost money."""
        summary = self._results.summary
        return [*verdict.caveats(summary), *verdict.costly_defaults(summary)]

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
    def months(self) -> "pd.DataFrame":
        """Money and energy of all microgrids, and the utility's peak: a row a local month."""
        return self._results.months

    @property
    def buses(self) -> "pd.DataFrame":
        """On a feeder, prices and voltages: a row a step and bus."""
        return self._results.buses

    @property
    def lines(self) -> "pd.DataFrame":
        """On a feeder, loadings: a row a step and line."""
        return self._results.lines

    @property
    def trace(self) -> "pd.DataFrame":
        """Of a traced run, prices and offers: a row a round, microgrid and step of the window."""
        return self._results.trace

    def plans(self, name: str) -> "pd.DataFrame":
        """Of a traced run, one microgrid's agreed plans: a row a step of each window."""
        return self._results.plans(name)

    @property
    def figure_names(self) -> list[str]:
        from gridaccord.report.figures import figure_names

        return figure_names(self._results)

    def figure(self, name: str, *, week: date | str | None = None) -> "Figure":
        """One of the report's figures, to show in a notebook, restyle or `savefig`.

        `week`, such as "2024-06-03", narrows it to the seven days from that local date.
        """
        from gridaccord.report.figures import draw_figure
        from gridaccord.report.fonts import add_fallback_fonts

        span = None if week is None else week_from(self._results.gathered, read_day(week))
        figure = draw_figure(self._results, name, span)
        add_fallback_fonts(figure)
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
    from gridaccord.report.fonts import no_glyph_warnings

    content = io.BytesIO()
    with no_glyph_warnings():
        figure.savefig(content, format="png", dpi=120)
    return content.getvalue()
