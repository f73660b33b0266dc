"""A run's folders, opened for reading."""

from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from gridaccord.results.csv_file import CsvFile, read_csv_file
from gridaccord.results.gather import GatheredRun, descend, gather
from gridaccord.results.summary import Summary, summarise


class RunResults(GatheredRun):
    """The finished steps of one run, with their summary."""

    @classmethod
    def open(cls, *folders: str | PathLike[str]) -> "RunResults":
        """Read a run folder, or the folders gathered from its machines."""
        return cls(**vars(gather([descend(Path(each)) for each in folders])))

    @cached_property
    def summary(self) -> Summary:
        """What summary.json holds, worked out afresh from these folders."""
        return summarise(self)

    @cached_property
    def round_table(self) -> CsvFile:
        return self.finished_rows(self.operator_folder / "rounds.csv")

    @cached_property
    def trace_table(self) -> CsvFile:
        return self.finished_rows(self.operator_folder / "trace.csv")

    def finished_rows(self, path: Path) -> CsvFile:
        table = read_csv_file(path)
        return table.head(int(np.sum(table.numbers("step") < len(self.steps))))
