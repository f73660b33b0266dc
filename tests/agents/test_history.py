"""Forecasts from history are the past days' mean, and never see the future."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridaccord.clock import Clock
from gridaccord.series.history import History
from tests.runs import BATTERY, run_audited, write_site


def clock_from(day, steps, zone="UTC"):
    return Clock(datetime(2024, *day, tzinfo=ZoneInfo(zone)), zone, 60, steps, 24)


def test_it_is_the_mean_of_the_same_hour_with_days_from_before_the_run():
    days_kw = np.repeat([np.nan, 1.0, 2.0, 6.0, 100.0], 24) + np.tile(np.arange(24), 5)
    history = History(days_kw[:72], days_kw[72:], clock_from((6, 3), 48), days=3)
    assert history.forecast(np.arange(48), 0) == pytest.approx(np.tile(1.5 + np.arange(24), 2))
    assert history.forecast(np.array([28, 29]), 5) == pytest.approx([3 + 4, 1.5 + 5])


def test_an_hour_that_was_never_seen_takes_the_last_value():
    history = History(np.zeros(0), np.arange(1.0, 25), clock_from((6, 3), 24), days=3)
    assert history.forecast(np.arange(3), 0).tolist() == [0, 0, 0]
    assert history.forecast(np.arange(4, 7), 4).tolist() == [4, 4, 4]


@pytest.mark.parametrize("day", [(3, 29), (10, 25)])
def test_the_time_of_day_is_local_across_a_clock_change(day):
    clock = clock_from(day, 96, "Europe/Brussels")
    hours = np.array([clock.time(step).hour for step in range(96)], dtype=float)
    forecast = History(np.zeros(0), hours, clock, days=2).forecast(np.arange(80, 96), 80)
    assert forecast == pytest.approx(hours[80:])


def test_no_later_value_changes_an_earlier_step(tmp_path):
    load_kw = np.random.default_rng(0).uniform(0, 60, 60).round(1)
    results = []
    for name, later_kw in (("same", load_kw[30:]), ("other", 3 * load_kw[30:])):
        site = {
            "grid": {"max_import_kw": 50, "max_export_kw": 0},
            "critical_load": {
                "kw": [*load_kw[:30].tolist(), *later_kw.tolist()],
                "forecast": "history",
            },
            "battery": [BATTERY],
        }
        scenario = write_site(tmp_path / name, [0.1, 0.3, 0.2] * 20, site, horizon_steps=28)
        results.append(run_audited(scenario, tmp_path / f"{name}_run", steps=32))
    for column in ("import_kw", "stored_kwh"):
        assert (results[0].column(column)[:31] == results[1].column(column)[:31]).all()
    assert results[0].column("import_kw")[31] != results[1].column("import_kw")[31]
