"""Files with a row for each event."""

from datetime import datetime

import numpy as np
import pytest

from gridaccord.errors import InputError, Origin
from gridaccord.series.records import read_records
from gridaccord.series.spec import RecordFile
from tests.series.tools import make_clock, write

CLOCK = make_clock(datetime(2024, 10, 27), zone="Europe/Oslo")
SESSIONS = """car;in;out;energy (Wh)
A;26.10.2024 22:30;27.10.2024 06:00;7500
B;26.10.2024 23:00;27.10.2024 01:00;100
A;27.10.2024 02:50;27.10.2024 02:20;500
A;27.10.2024 12:00;;
"""


def read(folder, content, energy="energy", **keys):
    spec = RecordFile(file=write(folder, content).name, **keys)
    times, origin = {"arrive": "in", "depart": "out"}, Origin(folder / "site.toml", "ev.car")
    return read_records(spec, CLOCK, origin, times=times, energies={"energy_kwh": energy})


def test_times_are_hours_into_the_run_and_empty_cells_are_kept(tmp_path):
    records = read(tmp_path, SESSIONS, where={"car": "A"})
    assert records.lines.tolist() == [2, 4, 5]
    np.testing.assert_allclose(records.columns["arrive"], [-1.5, 2 + 5 / 6, 13])
    np.testing.assert_allclose(records.columns["depart"], [7, 3 + 1 / 3, np.nan])
    np.testing.assert_allclose(records.columns["energy_kwh"], [7.5, 0.5, np.nan])
    assert "data.csv, line 4: too short" in str(records.error("too short", 1))


@pytest.mark.parametrize(
    ("content", "energy", "words"),
    [
        (SESSIONS, "kwh", "set energy_kwh to one of"),
        (SESSIONS.replace("06:00", "26:00"), "energy", "line 2: '27.10.2024 26:00' is no date"),
        (SESSIONS.replace("26.10.2024 23:00", ""), "energy", "line 3: '' is no date"),
        (SESSIONS.replace("Wh", "kW"), "energy", "is in kW, which is no energy"),
    ],
    ids=range(4),
)
def test_a_bad_file_of_events_gets_its_cause(tmp_path, content, energy, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, content, energy)
