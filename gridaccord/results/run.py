"""A run's folders, opened for reading."""

from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np

from gridaccord.results.csv_file import CsvFile, read_csv_file
from gridaccord.results.gather import GatheredRun, descend, gather
from gridaccord.results.summary import Summary, summarise


class RunResults:
    """The finished steps of one run."""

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

    @cached_property
    def round_table(self) -> CsvFile:
        return self.finished_rows(self.gathered.operator_folder / "rounds.csv")

    @cached_property
    def trace_table(self) -> CsvFile:
        return self.finished_rows(self.gathered.operator_folder / "trace.csv")

    def finished_rows(self, path: Path) -> CsvFile:
        table = read_csv_file(path)
        return table.head(int(np.sum(table.numbers("step") < len(self.gathered.steps))))
