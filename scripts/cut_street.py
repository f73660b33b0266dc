"""Cut the profiles of `init --street` from SimBench's wheel, which need not be installed.

pip download --no-deps simbench==1.6.3
python -m scripts.cut_street simbench-1.6.3-py3-none-any.whl
"""

import argparse
from typing import IO
from zipfile import ZipFile

import numpy as np
import pandas as pd

from gridaccord.arrays import Floats
from gridaccord.authoring.street.homes import PROFILES_FILE, QUARTERS
from scripts.cut_simbench import notice

TABLES = "simbench/networks/1-complete_data-mixed-all-2-sw"
# H0-H is the sum of many homes. These PV plants share their weather, and face different ways.
HOUSEHOLDS = [f"H0-{letter}_pload" for letter in "ABCGL"]
ROOFS = ["PV1", "PV3", "PV4", "PV7"]
HEAT_PUMP = "Soil_Alternative_2_pload"
CHARGERS = ("A_3.7", "B_3.7", "C_3.7", "A_11.0", "B_11.0", "A_22.0")


def read_days(file: IO[bytes], columns: list[str]) -> Floats:
    """By column, day and quarter-hour of the wall clock, with a mean of 1."""
    table = pd.read_csv(file, sep=";", usecols=["time", *columns], index_col="time")[columns]
    table.index = pd.to_datetime(table.index, format="%d.%m.%Y %H:%M")
    year = pd.date_range("2016-01-01", "2017-01-01", freq="15min", inclusive="left")
    values = table[~table.index.duplicated()].reindex(year).ffill().clip(lower=0)
    days: Floats = (values / values.mean()).to_numpy().T.reshape(len(columns), -1, QUARTERS)
    return days


def last_arrivals(charging: Floats) -> Floats:
    """The quarter-hour in which each day's last charge begins, or -1."""
    on = charging.reshape(len(charging), -1) > 0
    begins = (on & ~np.roll(on, 1, axis=1)).reshape(charging.shape)
    last: Floats = np.where(begins, np.arange(QUARTERS), -1).max(axis=2)
    return last


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("wheel", type=ZipFile)
    wheel = parser.parse_args().wheel
    columns = [HEAT_PUMP, *HOUSEHOLDS, *(f"HLS_{name}_pload" for name in CHARGERS)]
    loads = read_days(wheel.open(f"{TABLES}/LoadProfile.csv"), columns)
    heat, households, charging = np.split(loads, [1, 1 + len(HOUSEHOLDS)])
    arrivals = last_arrivals(charging)
    charged = charging.mean(axis=2) * (arrivals >= 0)
    np.savez_compressed(
        PROFILES_FILE,
        household=households.astype(np.float16),
        pv=read_days(wheel.open(f"{TABLES}/RESProfile.csv"), ROOFS).astype(np.float16),
        heat=heat[0].mean(axis=1).astype(np.float16),
        arrival=arrivals.astype(np.int8),
        charged=(charged / charged.mean(axis=1, keepdims=True)).astype(np.float16),
    )
    (licence,) = (name for name in wheel.namelist() if name.endswith("licenses/LICENSE"))
    PROFILES_FILE.with_name("NOTICE.md").write_text(notice(wheel.read(licence).decode()))


if __name__ == "__main__":
    main()
