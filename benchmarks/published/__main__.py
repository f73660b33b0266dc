"""python -m benchmarks.published: run the benchmarks, and print docs/benchmarks.md's tables."""

import argparse
import os
from pathlib import Path

from benchmarks.published import garage, pymgrid, solar_home, trondheim

FILES = {
    "solar_home": [solar_home.FILE],
    "pymgrid": [pymgrid.SITES_FILE, pymgrid.SERIES_FILE],
    "trondheim": [trondheim.FILE],
    "garage": [garage.FILE],
}
DATA_VARIABLE = "GRIDACCORD_BENCHMARK_DATA"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.published", description=__doc__)
    parser.add_argument(
        "data",
        nargs="?",
        type=Path,
        default=os.environ.get(DATA_VARIABLE),
        help=f"the folder of the benchmarks' CSV files (default: ${DATA_VARIABLE})",
    )
    parser.add_argument("--only", choices=FILES, help="run one benchmark")
    parser.add_argument(
        "--sites",
        nargs="+",
        type=int,
        choices=range(pymgrid.SITE_COUNT),
        metavar="N",
        help="run only these pymgrid sites, even if their results are kept",
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("runs/pymgrid"),
        help="keeps each pymgrid site's result, which is then not run again (default: %(default)s)",
    )
    arguments = parser.parse_args()
    if arguments.data is None:
        parser.error(f"name the data's folder, or set {DATA_VARIABLE}; see docs/benchmarks.md")
    if arguments.sites and arguments.only not in (None, "pymgrid"):
        parser.error("--sites chooses among pymgrid's sites; leave it or --only out")
    only = "pymgrid" if arguments.sites else arguments.only
    chosen = [only] if only else list(FILES)
    for file in (file for name in chosen for file in FILES[name]):
        if not (arguments.data / file).is_file():
            parser.error(f"{arguments.data} holds no {file}; docs/benchmarks.md describes it")
    tables = {
        "solar_home": solar_home.table(arguments.data),
        "pymgrid": pymgrid.table(arguments.data, arguments.out, arguments.sites),
        "trondheim": trondheim.table(arguments.data),
        "garage": garage.table(arguments.data),
    }
    for name in chosen:
        for line in tables[name]:
            print(line, flush=True)
        print()


if __name__ == "__main__":
    main()
