"""The default method against the published one, and against finer and longer runs of itself."""

import os
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.runs import Run, simulate

BASELINE = ("--method", "paper", "--engine", "reference")
PI_VALUES = (0.25, 0.5, 1.0, 2.0)
SCAN_STEPS = 3
BASELINE_STEPS = 12
# Scenarios on Elia's measurements, which may not be shipped.
REAL_CASES = Path(
    os.environ.get("GRIDACCORD_CASES", Path(__file__).parents[2] / "shared" / "cases")
)


def measure() -> dict[str, float]:
    with TemporaryDirectory() as folder:
        root = Path(folder)
        default = simulate(root, "five_day")
        return {
            "five_day: whole command, s": default.seconds,
            "five_day: a step, ms": 1000 * default.seconds_a_step,
            "five_day: median rounds a warm window": median(default.rounds[1:]),
            "five_day: unconverged steps": default.summary["unconverged_steps"],
            **overhead(default),
            **fifty_days(root, default),
            **quarter_hours(root),
            **against_published(root, default),
        }


def overhead(run: Run) -> dict[str, float]:
    """Two estimates: as if all work spread over the cores, and as if none of it overlapped."""
    parts = ("messaging_seconds", "transport_seconds", "view_seconds")
    operator = run.document("operator/timings.json")
    agents = [run.document(f"agents/{name}/timings.json") for name in run.summary["microgrids"]]
    own, *others = (sum(timings[part] for part in parts) for timings in [operator, *agents])
    spread = (own + sum(others)) / min(os.cpu_count() or 1, len(agents))
    percent = 100 / run.clock_seconds
    return {
        "messaging and view: operator and slowest agent, % of wall": (own + max(others)) * percent,
        "messaging and view: all processes over the cores, % of wall": spread * percent,
        "view alone, % of wall": operator["view_seconds"] * percent,
    }


def fifty_days(root: Path, five_days: Run) -> dict[str, float]:
    run = simulate(root, "five_day", "--set", "clock.steps=1200")
    return {
        "50 days over 5: whole command": run.seconds / five_days.seconds,
        "50 days over 5: clock alone": run.clock_seconds / five_days.clock_seconds,
        "50 days: largest agent by day 5, MB": max(
            mb for s, mb in run.agent_mb.items() if s <= 120
        ),
        "50 days: largest agent by day 50, MB": max(run.agent_mb.values()),
        "50 days: unconverged steps": run.summary["unconverged_steps"],
    }


def quarter_hours(root: Path) -> dict[str, float]:
    """The same two days at both step lengths. five_day stands in where the real data are absent."""
    if (REAL_CASES / "belgium_15min").is_dir():
        name = "belgium"
        hourly = simulate(root, REAL_CASES / "belgium_week", "--set", "clock.steps=48")
        fine = simulate(root, REAL_CASES / "belgium_15min")
    else:
        name = "five_day"
        hourly = simulate(root, name, "--set", "clock.steps=48")
        keys = ("step_minutes=15", "steps=192", "horizon_steps=96")
        fine = simulate(root, name, *(f"--set=clock.{key}" for key in keys))
    return {
        f"{name}: a 15-minute step, ms": 1000 * fine.seconds_a_step,
        f"{name}: a 15-minute step over an hourly one": fine.seconds_a_step / hourly.seconds_a_step,
        f"{name}: unconverged 15-minute steps": fine.summary["unconverged_steps"],
    }


def against_published(root: Path, whole_default: Run) -> dict[str, float]:
    """The best π is the quickest of those that reach equilibrium in the first windows."""

    def published(pi: float, steps: int) -> Run:
        keys = (f"pi={pi}", "max_rounds=60", "max_commits=0")
        options = [f"--set=coordination.{key}" for key in keys]
        return simulate(root, "five_day", *BASELINE, *options, "--steps", steps)

    scan = {pi: published(pi, SCAN_STEPS) for pi in PI_VALUES}
    best_pi = min(
        scan, key=lambda pi: (scan[pi].summary["unconverged_steps"], scan[pi].clock_seconds)
    )
    baseline = published(best_pi, BASELINE_STEPS)
    default = simulate(root, "five_day", "--steps", BASELINE_STEPS)
    figures = {}
    for pi, run in scan.items():
        figures[f"paper, π = {pi:g}: a step, s"] = run.seconds_a_step
        figures[f"paper, π = {pi:g}: unconverged steps"] = run.summary["unconverged_steps"]
    return figures | {
        "paper: best π": best_pi,
        "paper at its best π: a step, s": baseline.seconds_a_step,
        "paper at its best π: median rounds": median(baseline.rounds),
        "paper over default, the same steps": baseline.seconds_a_step / default.seconds_a_step,
        "paper over default's whole run, a step": baseline.seconds_a_step
        / whole_default.seconds_a_step,
    }
