"""python -m benchmarks.peers: set up both peers, measure, and print the tables of docs/peers.md."""

import argparse
import sys

from benchmarks.peers import comparisons
from benchmarks.peers.environments import PeerError, set_up

PEERS = ("pypsa", "pycity")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument("--only", choices=PEERS, help="measure one peer")
    parser.add_argument(
        "--python", default=sys.executable, help="a Python 3.11 for the peers (default: this one)"
    )
    parser.add_argument(
        "--rho",
        type=float,
        default=comparisons.RHO,
        help="pycity_scheduling's penalty (default: %(default)s)",
    )
    arguments = parser.parse_args()
    try:
        peers = [arguments.only] if arguments.only else PEERS
        pythons = {peer: set_up(peer, arguments.python) for peer in peers}
        if "pypsa" in pythons:
            print(comparisons.one_shot_optimum(pythons["pypsa"]), end="\n\n", flush=True)
            print(comparisons.rolling_horizon(pythons["pypsa"]), end="\n\n", flush=True)
        if "pycity" in pythons:
            print(comparisons.battery_fleet(pythons["pycity"], arguments.rho))
    except PeerError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
