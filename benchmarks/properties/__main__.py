"""python -m benchmarks.properties: the long set of seeds. The tests run the first few."""

import argparse
import sys

from benchmarks.properties.checks import PROPERTIES
from gridaccord import RunError


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PROPERTIES, default=PROPERTIES)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, default=100, help="how many (default: %(default)s)")
    arguments = parser.parse_args()
    seeds, failed = range(arguments.first, arguments.first + arguments.seeds), 0
    for name in arguments.only:
        held = 0
        for seed in seeds:
            try:
                faults = list(PROPERTIES[name](seed))
            except RunError as error:
                faults = [f"stopped: {error}"]
            for fault in faults:
                print(f"  {name}, seed {seed}: {fault}", flush=True)
            held += not faults
        print(f"{name}: holds for {held} of {len(seeds)} seeds", flush=True)
        failed += len(seeds) - held
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
