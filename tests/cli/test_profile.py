import argparse
from datetime import datetime

import pytest

from gridaccord.cli import profile as command
from gridaccord.series.spec import PowerSeries
from tests.helpers import SHARED, gridaccord, needs_real_data
from tests.series.tools import START, profile, table, write


def test_the_command_prints_csv_and_keeps_its_account_apart(tmp_path):
    path = write(tmp_path, table(["0,5", "1,5", "1", "3"], "Zeit;Bezug", minutes=30, sep=";"))
    flags = ["--unit", "kWh", "--timezone", "Europe/Vienna", "--step-minutes", 60]
    done = gridaccord("profile", path, "--column", "bezug", *flags)
    assert done.stdout == "time,kw\n2024-03-13T00:00:00+01:00,2\n2024-03-13T01:00:00+01:00,4\n"
    for words in ("semicolons", "decimal comma", "Europe/Vienna", "30 min apart", "6.000 kWh"):
        assert words in done.stderr


def test_its_output_reads_back_as_itself(tmp_path):
    first = profile(write(tmp_path, table([0.1, 1 / 3, 2e-7, 5e6])), "--timezone", "Asia/Kolkata")
    assert profile(write(tmp_path, first.out, "again.csv"), column="kw").out == first.out


def test_every_reading_key_has_a_flag():
    parser = argparse.ArgumentParser()
    command.configure(parser)
    flags = vars(parser.parse_args(["a.csv", "--column", "x"]))
    assert set(PowerSeries.model_fields) - set(flags) == {
        "kw",
        "forecast_error",
        "forecaster",
        "forecast",
        "history_days",
    }
    assert "--fill-gaps" in parser.format_help()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "line 3: column 'load_kw' has no number"),
        ([], "set --fill-gaps"),
        (["--timezone", "Mars"], "--timezone: 'Mars' is no time zone"),
        (["--unit", "pu"], "--rated-kw: is missing"),
        (["--scale", "nan"], "--scale: "),
        (["--where", "north"], "COLUMN=TEXT"),
        (["--unit", "per_MWh", "--clip"], "--clip: does not apply to prices"),
        (["--step-minutes", 1440], "lower --step-minutes"),
    ],
)
def test_its_errors_name_flags(tmp_path, flags, words):
    result = profile(write(tmp_path, table([1, "", 3])), *flags)
    assert (result.status, result.out) == (2, "")
    assert words in result.err


def test_only_whole_steps_are_shown(tmp_path):
    path = write(tmp_path, table(range(8), start=START.replace(minute=30), minutes=15))
    result = profile(path, "--step-minutes", 60)
    assert (result.times, result.values) == (["2024-03-13T01:00:00+00:00"], [3.5])
    assert "left out 1 h at the ends" in result.err


def test_prices_forecasts_and_negative_power_are_shown(tmp_path):
    path = write(tmp_path, table(["-1,2,-50"] * 2, "time,load_kw,guess,EUR/MWh"))
    assert profile(path, column="EUR/MWh").out.startswith(
        "time,price_per_kwh\n2024-03-13T00:00:00+00:00,-0.05\n"
    )
    both = profile(path, "--forecast-column", "guess")
    assert both.out.startswith("time,kw,forecast_kw\n2024-03-13T00:00:00+00:00,-1,2\n")
    assert f"a scenario would refuse {path}, line 2" in both.err


def test_a_mistyped_year_does_not_become_a_century_of_steps(tmp_path):
    content = table([1, 2, 3], minutes=15) + table([4], "", datetime(2124, 1, 1))
    assert "first and last stamps" in profile(write(tmp_path, content), "--fill-gaps", "zero").err


# File, column, the flags that it cannot do without, first step, steps, and mean kW.
EXPORTS = [
    (
        "elia_ods032_solar",
        "Measured & Upscaled",
        [["--unit", "MW"]],
        "2025-12-17T17:00:00+01:00",
        1344,
        70905.419,
    ),
    (
        "entsoe_load_autumn_dst",
        "Actual Total Load [MW] - BZN|CH",
        [],
        "2020-10-18T00:00:00+02:00",
        337,
        7390839.763,
    ),
    (
        "smard_load_forecast",
        "Gesamt (Netzlast) [MWh] Berechnete Auflösungen",
        [["--timezone", "Europe/Berlin"]],
        "2024-01-01T00:00:00+01:00",
        4559,
        53337031.476,
    ),
    ("pvgis_hourly", "P", [], "2023-01-01T00:11:00+00:00", 336, 0.101445119),
    ("pvwatts_hourly", "AC System Output (W)", [], "2001-01-01T00:00:00+00:00", 336, 0.555245869),
    (
        "home_assistant_history",
        "state",
        [["--fill-gaps", "interpolate"], ["--unit", "kWh"], ["--cumulative"]],
        "2023-01-01T13:00:00+00:00",
        298,
        228.530 / 298,
    ),
    (
        "green_button_united_power",
        "Usage",
        [["--block", 1]],
        "2025-10-19T00:00:00+00:00",
        48,
        -0.845625,
    ),
    (
        "green_button_united_power",
        "Usage",
        [["--block", 3]],
        "2025-10-19T00:00:00+00:00",
        48,
        0.667917,
    ),
    (
        "fluvius_smart_meter",
        "Volume",
        [["--where", "Register=Afname*"], ["--fill-gaps", "zero"]],
        "2021-10-12T00:00:00+00:00",
        1152,
        0.029708 * 455 * 4 / 1152,
    ),
]


@needs_real_data
@pytest.mark.parametrize("export", EXPORTS, ids=lambda export: export[0])
def test_a_real_export_asks_for_each_flag_and_then_reads_right(export):
    name, column, needed, first, steps, mean_kw = export
    path, flags = SHARED / "data" / "exports" / f"{name}.csv", []
    for flag in needed:
        asked = profile(path, *flags, column=column)
        # Numbers with no unit are shown all the same, with a note that asks for one.
        assert asked.status == 2 or flag[0] == "--unit"
        assert flag[0] in asked.err
        flags += flag
    result = profile(path, *flags, column=column)
    assert (result.times[0], len(result.times)) == (first, steps)
    # The coarsest of the known means has five digits.
    assert sum(result.values) / steps == pytest.approx(mean_kw, rel=2e-5)
