"""`make bench`: every figure of docs/performance.md. Run it on a machine that is otherwise idle."""

import argparse
import os
import platform
from importlib import import_module

PARTS = (
    "speed",
    "against_release",
    "optimality",
    "qp_solvers",
    "scale",
    "feeder",
    "three_phase",
    "scarcity",
    "tight",
    "links",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - set(PARTS):
        parser.error(f"no part is named {unknown.pop()!r}; choose from {', '.join(PARTS)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    from gridaccord.agents.planning.solvers.integer import silence_native_output

    silence_native_output()
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for part in parts:
        print(f"\n{part}")
        for name, figure in import_module(f"benchmarks.{part}").measure().items():
            print(f"  {name:<66}{figure:>10.4g}")


if __name__ == "__main__":
    main()
