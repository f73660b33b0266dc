"""Seeded random files."""

import random
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridaccord.clock import Clock
from tests.series.tools import START, kw, make_clock, profile, table, write

CHANGES = [
    ("Europe/Lisbon", datetime(2024, 3, 30, tzinfo=UTC)),
    ("Europe/Dublin", datetime(2024, 10, 26, tzinfo=UTC)),
    ("America/New_York", datetime(2024, 11, 2, tzinfo=UTC)),
    ("America/Santiago", datetime(2024, 9, 7, tzinfo=UTC)),
    ("America/Santiago", datetime(2024, 4, 6, tzinfo=UTC)),
    ("Australia/Adelaide", datetime(2024, 4, 5, tzinfo=UTC)),
    ("Asia/Kathmandu", datetime(2023, 12, 30, tzinfo=UTC)),
]
DATES = {
    "%Y-%m-%d": None,
    "%d.%m.%Y": "dmy",
    "%m/%d/%Y": "mdy",
    "%d %b %Y": None,
    "%d-%m-%y": "dmy",
}
UNITS = {"W": 1000, "kW": 1, "MW": 0.001, "Wh": 1000, "kWh": 1, "MWh": 0.001}


@pytest.mark.parametrize("seed", range(30))
def test_resampling_gives_each_step_the_energy_of_its_minutes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    row_minutes, step_minutes = map(int, rng.choice([1, 5, 7, 15, 20, 30, 45, 60, 90, 120], 2))
    lead, steps = int(rng.integers(100)), int(rng.integers(1, 12))
    kwh = rng.uniform(0, 50, (lead + steps * step_minutes) // row_minutes + 2).round(4)
    cumulative = bool(seed % 2)
    written = 500 + np.concatenate([[0], kwh.cumsum()]) if cumulative else kwh
    path = write(tmp_path, table(written.tolist(), "time,kwh", minutes=row_minutes))
    clock = make_clock(START + timedelta(minutes=lead), steps, step_minutes)
    by_minute = np.repeat(kwh / row_minutes, row_minutes)[lead : lead + steps * step_minutes]
    energy = np.array(kw(path, clock, column="kwh", cumulative=cumulative)) * clock.step_hours
    assert energy == pytest.approx(by_minute.reshape(steps, -1).sum(axis=1))


@pytest.mark.parametrize("seed", range(120))
def test_a_series_survives_any_dialect_across_a_clock_change(tmp_path, seed):
    pick = random.Random(seed)
    zone, start = pick.choice(CHANGES)
    minutes = pick.choice([15, 30, 60])
    steps = 72 * 60 // minutes
    values = [round(pick.uniform(0, 3000), 1) for _ in range(steps)]
    times = [
        (start + timedelta(minutes=minutes * row)).astimezone(ZoneInfo(zone))
        for row in range(steps + 1)
    ]
    separator, unit, date = pick.choice(",;\t|"), pick.choice(list(UNITS)), pick.choice(list(DATES))
    clock_form = pick.choice(["%H:%M", "%H:%M:%S", "%I:%M %p", "%H:%M%z"])
    layout = pick.choice(["start", "end", "range", "apart", "pair"])
    marks = str.maketrans(
        dict(zip(",.", pick.choice([("", "."), (",", "."), (".", ","), (" ", ",")]), strict=True))
    )
    size = UNITS[unit] * (minutes / 60 if unit.endswith("h") else 1)
    names = {"apart": ["Day", "Clock"], "pair": ["From", "To"]}.get(layout, ["When"])
    rows = []
    for (begin, end), value in zip(pairwise(times), values, strict=True):
        first, last = (f"{time:{date} {clock_form}}" for time in (begin, end))
        stamp = {
            "start": [first],
            "end": [last],
            "range": [f"{first} - {last}"],
            "apart": [f"{begin:{date}}", f"{begin:{clock_form}}"],
            "pair": [first, last],
        }[layout]
        rows.append([*stamp, f"{value * size:,.7f}".translate(marks), "Süd"])
    rows = [[*names, f"Load [{unit}]", "Site"], *rows[:: pick.choice([1, -1])]]
    order = pick.sample(range(len(rows[0])), len(rows[0]))
    quoted = pick.random() < 0.3
    lines = [
        separator.join(f'"{row[c]}"' if quoted or separator in row[c] else row[c] for c in order)
        for row in rows
    ]
    lines = [
        *pick.choice([[], ["Export", f"Meter{separator}17", ""]]),
        *lines,
        pick.choice(["", "End"]),
    ]
    text = pick.choice(["\n", "\r\n"]).join(lines)
    path = write(tmp_path, text.encode(pick.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    keys = {"date_order": DATES[date], "stamp": "end" if layout == "end" else "start"}
    clock = Clock(start, zone, minutes, steps, 1)
    assert kw(path, clock, column="load", **keys) == pytest.approx(values, abs=1e-3)


@pytest.mark.parametrize("seed", range(10))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, seed):
    pick = random.Random(seed)
    stamp = pick.choice(["%Y-%m-%dT%H:%M+01:00", "%d.%m.%Y,%H:%M", "%m,%d,%H"])
    names = ["time", "date,time", "month,day,hour"][stamp.count(",")]
    whole = table([1.5, 2, 30, 4, 5.25], f"{names},load_kw", stamp=stamp)
    for attempt in range(25):
        place = pick.randrange(len(whole))
        damage = pick.choice([*',;"\n-:.09 #\0é', "", "99999", whole[:place]])
        path = write(
            tmp_path, whole[:place] + damage + whole[place + pick.randrange(4) :], f"{attempt}.csv"
        )
        result = profile(path, "--timezone", "Europe/Berlin")
        assert result.status == 0 or (result.status == 2 and path.name in result.err)
        assert result.status == 2 or np.isfinite(result.values).all()
