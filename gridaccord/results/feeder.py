"""A run's buses.csv and lines.csv, as arrays with a row a step."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.errors import InputError
from gridaccord.results.csv_file import CsvFile, read_csv_file
from gridaccord.results.info import FeederInfo

# The coordination stops this close to a limit, so less than this is no event.
LOADING_NOISE = 0.005
VOLTAGE_NOISE_PU = 0.0005


@dataclass(frozen=True)
class FeederRecord:
    info: FeederInfo
    bus_table: CsvFile
    line_table: CsvFile

    @property
    def buses(self) -> list[str]:
        return [bus.name for bus in self.info.buses]

    @property
    def lines(self) -> list[str]:
        return [f"{line.kind} {line.start} to {line.end}" for line in self.info.lines]

    def by_bus(self, column: str) -> Floats:
        return self.bus_table.numbers(column).reshape(-1, len(self.info.buses))

    def by_line(self, column: str) -> Floats:
        """A line with no rating has no loading, which is NaN."""
        values = self.line_table.numbers(column, may_be_empty=True)
        rated = np.resize([line.max_kva is not None for line in self.info.lines], len(values))
        for row in np.flatnonzero(np.isnan(values) & rated.astype(bool)).tolist():
            raise self.line_table.error(row, f"{column} is empty, though the line has a rating")
        return values.reshape(-1, len(self.info.lines) or 1)

    @property
    def phases(self) -> str:
        """Their letters, on a circuit."""
        return "abc" * bool(self.info.member_phases)

    def by_phase(self, column: str) -> Floats:
        """[step, bus or line, phase], with NaN for a phase that it lacks. One phase if balanced."""
        of_lines = column.endswith("loading")
        if not self.phases:
            return (self.by_line if of_lines else self.by_bus)(column)[:, :, None]
        table, rows = (self.line_table, self.lines) if of_lines else (self.bus_table, self.buses)
        stem, unit = column.removesuffix("_pu"), "_pu" * column.endswith("_pu")
        values = [table.numbers(f"{stem}_{x}{unit}", may_be_empty=True) for x in self.phases]
        return np.transpose(values).reshape(-1, len(rows), len(self.phases))

    def overload_kva(self) -> Floats:
        """How far each line's metered flow is above its rating."""
        ratings_kva = np.array([line.max_kva or 0.0 for line in self.info.lines] or [0.0])
        overload_kva: Floats = np.fmax(self.by_line("metered_loading") - 1, 0) * ratings_kva
        return overload_kva

    def voltages_pu(self) -> Floats:
        """All that were metered, with a row a step."""
        return np.hstack(list(self.phase_voltages_pu().transpose(2, 0, 1)))

    def phase_voltages_pu(self, column: str = "metered_voltage_pu") -> Floats:
        """[step, bus, phase], and NaN at the source, where the limits do not apply."""
        voltages_pu = self.by_phase(column)
        node = {switch.end: switch.start for switch in self.info.switches}
        source = node.get(self.info.source, self.info.source)
        voltages_pu[:, [n for n, bus in enumerate(self.buses) if node.get(bus, bus) == source]] = (
            np.nan
        )
        return voltages_pu

    def excursion_pu(self) -> Floats:
        """How far each bus's worst phase was metered above its band, or (negative) below it."""
        voltages_pu, info = self.phase_voltages_pu(), self.info
        allowed_pu = voltages_pu.clip(info.min_voltage_pu or 0, info.max_voltage_pu or np.inf)
        beyond_pu = np.nan_to_num(voltages_pu - allowed_pu)
        above_pu, below_pu = beyond_pu.max(axis=2), beyond_pu.min(axis=2)
        worst_pu: Floats = np.where(above_pu > -below_pu, above_pu, below_pu)
        return worst_pu


def read_feeder_record(folder: Path, info: FeederInfo, steps: int) -> FeederRecord:
    bus_table, line_table = (read_csv_file(folder / name) for name in ("buses.csv", "lines.csv"))
    bus_table = _first_steps(bus_table, steps, len(info.buses))
    bus_table.expect("bus", [bus.name for bus in info.buses] * steps)
    line_table = _first_steps(line_table, steps, len(info.lines))
    line_table.expect("from", [line.start for line in info.lines] * steps)
    line_table.expect("to", [line.end for line in info.lines] * steps)
    return FeederRecord(info, bus_table, line_table)


def _first_steps(table: CsvFile, steps: int, rows_a_step: int) -> CsvFile:
    table = table.head(steps * rows_a_step)
    table.expect("step", np.repeat(np.arange(steps), rows_a_step).tolist())
    if len(table) < steps * rows_a_step:
        raise InputError(
            f"{table.path}: has {len(table) // rows_a_step} steps, but steps.csv has {steps}; "
            "copy the whole folder again"
        )
    return table
