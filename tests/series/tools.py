"""Made-up data files, and short ways to read them."""

import io
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from gridaccord.cli.main import main
from gridaccord.clock import Clock
from gridaccord.errors import InputError, Origin
from gridaccord.series.load import load_power
from gridaccord.series.spec import PowerSeries

START = datetime(2024, 3, 13)


def make_clock(start=START, steps=4, step_minutes=60, zone="UTC"):
    return Clock(start.replace(tzinfo=ZoneInfo(zone)), zone, step_minutes, steps, 1)


def table(values, header="time,load_kw", start=START, minutes=60, stamp="%Y-%m-%dT%H:%M", sep=","):
    times = (start + timedelta(minutes=minutes * row) for row in range(len(values)))
    rows = (f"{time:{stamp}}{sep}{value}" for time, value in zip(times, values, strict=True))
    return "\n".join([header, *rows]) + "\n"


def write(folder, content, name="data.csv"):
    path = Path(folder) / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def load(path, clock=None, **keys):
    spec = PowerSeries(**{"file": path.name, "column": "load_kw", **keys})
    return load_power(spec, clock or make_clock(), Origin(path.parent / "site.toml", "pv.roof"))


def kw(path, clock=None, **keys):
    return load(path, clock, **keys).actual_kw.tolist()


def refusal(path, clock=None, **keys):
    with pytest.raises(InputError) as caught:
        load(path, clock, **keys)
    message = str(caught.value)
    assert "site.toml: pv.roof" in message
    assert path.name in message
    return message


@dataclass
class Profile:
    status: int
    out: str
    err: str

    def column(self, place):
        assert self.status == 0, self.err
        return [line.split(",")[place] for line in self.out.splitlines()[1:]]

    @property
    def times(self):
        return self.column(0)

    @property
    def values(self):
        return [float(cell) for cell in self.column(1)]


def profile(path, *flags, column="load_kw"):
    chosen = ["--column", column] if column else []
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main(["profile", str(path), *chosen, *map(str, flags)])
    return Profile(status, out.getvalue(), err.getvalue())
