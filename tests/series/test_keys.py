import subprocess
import sys
from pathlib import Path

import pytest
from pydantic import ValidationError

from gridaccord.errors import InputError, Origin
from gridaccord.series.load import load_power, load_values
from gridaccord.series.spec import PowerSeries, ValueColumn
from tests.series.tools import make_clock

FILE = {"file": "a.csv", "column": "x"}
ORIGIN = Origin(Path("site.toml"), "critical_load")


@pytest.mark.parametrize(
    ("keys", "blamed"),
    [
        ({**FILE, "kw": 1}, "kw"),
        ({**FILE, "forecast": "history", "forecast_column": "f"}, "forecast_column"),
        ({"kw": 1, "forecast": "history", "forecast_error": 0.1}, "forecast_error"),
        ({"kw": 1, "history_days": 7}, "history_days"),
        ({**FILE, "first_stamp": "1 May"}, "first_stamp"),
        ({**FILE, "first_stamp": "2024-05-01", "time_column": "t"}, "first_stamp"),
        ({**FILE, "unit": "pu"}, "rated_kw"),
        ({**FILE, "forecast_column": "f", "forecast_error": 0.1}, "forecast_error"),
        ({"kw": 1, "unit": "MW"}, "unit"),
        ({"kw": 1, "forecast_column": "f"}, "forecast_column"),
        ({"kw": 1, "where": {"a": "b"}}, "where"),
        ({"fill_gaps": "zero"}, "fill_gaps"),
        ({"kw": [1, -2]}, "kw"),
        ({"kw": 5, "rated_kw": 4}, "kw"),
        ({**FILE, "timezone": "Europe"}, "timezone"),
        ({**FILE, "timezone": "../x"}, "timezone"),
        ({**FILE, "encoding": "hex"}, "encoding"),
        ({**FILE, "time_column": []}, "time_column"),
        ({**FILE, "time_format": "%d", "date_order": "dmy"}, "date_order"),
        ({**FILE, "cumulative": True, "unit": "kW"}, "unit"),
        ({**FILE, "cumulative": True, "fill_gaps": "zero"}, "fill_gaps"),
        ({**FILE, "cumulative": True, "stamp": "end"}, "stamp"),
    ],
)
def test_keys_that_do_not_go_together_are_named(keys, blamed):
    with pytest.raises(ValidationError) as caught:
        PowerSeries(**keys)
    error = caught.value.errors()[0]
    assert (error["loc"] or [error["ctx"]["error"].key])[0] == blamed


@pytest.mark.parametrize("kw", [float("nan"), [1, float("inf")]])
def test_inline_values_are_finite(kw):
    with pytest.raises(ValidationError, match="finite"):
        PowerSeries(kw=kw)


@pytest.mark.parametrize("spec", [PowerSeries(), PowerSeries(kw=[1, 2]), ValueColumn(**FILE)])
def test_a_dumped_table_is_valid_and_every_key_is_described(spec):
    assert type(spec)(**spec.model_dump()) == spec
    assert all(field.description for field in type(spec).model_fields.values())


def test_a_short_list_is_refused():
    with pytest.raises(InputError, match=r"site.toml: critical_load.kw: has 3 values for 4 steps"):
        load_power(PowerSeries(kw=[1, 2, 3]), make_clock(), ORIGIN)


def test_a_long_list_is_cut_with_a_note():
    profile = load_power(PowerSeries(kw=[1, 2, 3, 4, 5]), make_clock(), ORIGIN)
    assert profile.actual_kw.tolist() == [1, 2, 3, 4]
    assert profile.notes == ("the run uses the first 4 of its 5 values, one a step",)


def test_a_number_holds_for_every_step():
    assert load_values(-0.1, make_clock(), ORIGIN, "price").values.tolist() == [-0.1] * 4


def test_reading_a_file_needs_no_pandas():
    code = "import sys, gridaccord.series.from_file, gridaccord.series.records; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "gridaccord.series.spec" in loaded.stdout.split()
    assert not {"pandas", "python_calamine"} & set(loaded.stdout.split())
