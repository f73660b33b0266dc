"""A run's results as data frames."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gridaccord.errors import InputError
from gridaccord.results.calendar import monthly_totals
from gridaccord.results.csv_file import CsvFile, read_csv_file
from gridaccord.results.feeder import FeederRecord
from gridaccord.results.gather import AgentPart, GatheredRun, descend, gather
from gridaccord.results.summary import Summary, summarise
from gridaccord.wording import listed

if TYPE_CHECKING:
    import pandas as pd

TEXT_COLUMNS = {"kind", "microgrid", "settled", "unsettled", "binding_limit", "bus", "from", "to"}
COUNT_COLUMNS = {"step", "round", "rounds", "plan_step", "ahead"}
FLAG_COLUMNS = {"outage", "converged", "equilibrium", "absent", "xi1", "xi2", "xi3", "xi4"}


class RunResults:
    """The finished steps of one run. Each frame is indexed by the local time that a row is for."""

    def __init__(self, folders: tuple[Path, ...], gathered: GatheredRun) -> None:
        self.folders = folders
        self.gathered = gathered
        self.clock = gathered.clock
        self.microgrids = list(gathered.info.microgrids)

    @classmethod
    def open(cls, folder: str | PathLike[str], *others: str | PathLike[str]) -> "RunResults":
        """Read a run folder, or the folders gathered from its machines."""
        folders = tuple(descend(Path(each)) for each in (folder, *others))
        return cls(folders, gather(folders))

    @cached_property
    def summary(self) -> Summary:
        """What summary.json holds, worked out afresh from these folders."""
        return summarise(self.gathered)

    @property
    def steps(self) -> "pd.DataFrame":
        """operator/steps.csv."""
        return self._frame(self.gathered.steps, TEXT_COLUMNS | {"absent"})

    @property
    def rounds(self) -> "pd.DataFrame":
        """operator/rounds.csv."""
        return self._frame(self.round_table, TEXT_COLUMNS)

    @property
    def bills(self) -> "pd.DataFrame":
        """operator/bills.csv."""
        return self._frame(self.gathered.bills, TEXT_COLUMNS)

    @property
    def trace(self) -> "pd.DataFrame":
        """operator/trace.csv."""
        self._require_trace()
        return self._frame(self.trace_table, TEXT_COLUMNS)

    @property
    def buses(self) -> "pd.DataFrame":
        """operator/buses.csv."""
        return self._frame(self._feeder().bus_table, TEXT_COLUMNS)

    @property
    def lines(self) -> "pd.DataFrame":
        """operator/lines.csv."""
        return self._frame(self._feeder().line_table, TEXT_COLUMNS)

    @property
    def months(self) -> "pd.DataFrame":
        import pandas as pd

        totals = pd.DataFrame.from_dict(monthly_totals(self.gathered), orient="index")
        return totals.rename_axis("month")

    def agent(self, name: str) -> "pd.DataFrame":
        """agents/NAME/steps.csv."""
        return self._frame(self._part(name).steps, set())

    def plans(self, name: str) -> "pd.DataFrame":
        """agents/NAME/plans.csv."""
        path = self._part(name).folder / "plans.csv"
        self._require_trace()
        return self._frame(self._finished_rows(path), set())

    @cached_property
    def round_table(self) -> CsvFile:
        return self._finished_rows(self.gathered.operator_folder / "rounds.csv")

    @cached_property
    def trace_table(self) -> CsvFile:
        return self._finished_rows(self.gathered.operator_folder / "trace.csv")

    def _finished_rows(self, path: Path) -> CsvFile:
        table = read_csv_file(path)
        return table.head(int(np.sum(table.numbers("step") < len(self.gathered.steps))))

    def _part(self, name: str) -> AgentPart:
        if name not in self.microgrids:
            raise InputError(f"{name!r} is no member of this run; choose {listed(self.microgrids)}")
        if name not in self.gathered.agents:
            raise InputError(
                f"{self.folders[0]}: the private records of {name} are not here; "
                f"add the folder that holds agents/{name}, or use the operator's bills"
            )
        return self.gathered.agents[name]

    def _feeder(self) -> FeederRecord:
        if self.gathered.feeder is None:
            raise InputError(
                f"{self.folders[0]}: has no buses or lines; its scenario has no [feeder]"
            )
        return self.gathered.feeder

    def _require_trace(self) -> None:
        if not self.gathered.info.rules.trace:
            raise InputError(
                f"{self.folders[0]}: was not traced; run it again with --trace, or with "
                "coordination.trace = true"
            )

    def _frame(self, table: CsvFile, text_columns: set[str]) -> "pd.DataFrame":
        # The report needs no frames, and is spared the import.
        import pandas as pd

        def column(name: str) -> object:
            if name in text_columns:
                return table.texts(name)
            if name in FLAG_COLUMNS:
                return table.flags(name)
            if name in COUNT_COLUMNS:
                return table.numbers(name).astype(int)
            return table.numbers(name, may_be_empty=True)

        steps = table.numbers("step") + table.numbers_or_zeros("ahead")
        if "plan_step" in table.columns:
            steps = table.numbers("plan_step")
        minutes = pd.to_timedelta(steps * self.clock.step_minutes, unit="min")
        index = pd.DatetimeIndex(pd.Timestamp(self.clock.time(0)) + minutes, name="time")
        return pd.DataFrame({name: column(name) for name in table.columns if name != "time"}, index)
