"""The default method against the published one, and against finer and longer runs of itself."""

import os
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from benchmarks.runs import Run, simulate
from gridaccord.agents.process.recorder import AgentRecorder
from gridaccord.launch.in_process import run_in_process
from gridaccord.protocol.messages import Plan, Settle

PI_VALUES = (0.25, 0.5, 1.0, 2.0)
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
            **use_of_the_cores(root, default),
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
        "messaging and view: operator and slowest agent, % of time": (own + max(others)) * percent,
        "messaging and view: all, shared among the cores, % of time": spread * percent,
        "view alone, % of time": operator["view_seconds"] * percent,
    }


def use_of_the_cores(root: Path, run: Run) -> dict[str, float]:
    """A round lasts until its slowest member has answered, however many cores there are."""
    rounds: defaultdict[object, list[float]] = defaultdict(list)

    def timed(answer: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        def timed_answer(recorder: AgentRecorder, request: Plan | Settle) -> Any:
            began = time.perf_counter()
            reply = answer(recorder, request)
            rounds[request.step, request.type, request.round].append(time.perf_counter() - began)
            return reply

        return timed_answer

    timers: dict[str, Any] = {
        name: timed(getattr(AgentRecorder, name)) for name in ("plan", "settle")
    }
    with patch.multiple(AgentRecorder, **timers):
        alone = Run(run_in_process("five_day", out=root / "one process"))
    cores = os.cpu_count() or 1
    saved = sum(sum(each) - max(*each, sum(each) / cores) for each in rounds.values())
    return {
        "five_day: processes, times as fast as one process": alone.clock_seconds
        / run.clock_seconds,
        "five_day: the most that these cores could give, times as fast": alone.clock_seconds
        / (alone.clock_seconds - saved),
    }


def fifty_days(root: Path, five_days: Run) -> dict[str, float]:
    run = simulate(root, "five_day", "--set", "clock.steps=1200")
    return {
        "50 days: whole command, times as long as 5 days": run.seconds / five_days.seconds,
        "50 days: clock alone, times as long as 5 days": run.clock_seconds
        / five_days.clock_seconds,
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
        f"{name}: a 15-minute step, times as long as an hourly one": fine.seconds_a_step
        / hourly.seconds_a_step,
        f"{name}: unconverged 15-minute steps": fine.summary["unconverged_steps"],
    }


def against_published(root: Path, whole_default: Run) -> dict[str, float]:
    """The gain has two factors: the algorithm, with both on the fast engine, and the engine.

    The published method gets its best π: the quickest of those with the most windows converged.
    """

    def published(pi: float, engine: str) -> Run:
        keys = ("method=paper", f"engine={engine}", f"pi={pi}", "max_rounds=60", "max_commits=0")
        options = [f"--set=coordination.{key}" for key in keys]
        return simulate(root, "five_day", *options, "--steps", BASELINE_STEPS)

    scan = {pi: published(pi, "fast") for pi in PI_VALUES}
    best_pi = min(
        scan, key=lambda pi: (scan[pi].summary["unconverged_steps"], scan[pi].clock_seconds)
    )
    baseline = published(best_pi, "reference")
    slow, fast = baseline.seconds_a_step, scan[best_pi].seconds_a_step
    default = simulate(root, "five_day", "--steps", BASELINE_STEPS).seconds_a_step
    figures = {}
    for pi, run in scan.items():
        figures[f"paper on the fast engine, π = {pi:g}: a step, s"] = run.seconds_a_step
        figures[f"paper on the fast engine, π = {pi:g}: unconverged steps"] = run.summary[
            "unconverged_steps"
        ]
    return figures | {
        "paper: best π": best_pi,
        "paper on the reference engine: a step, s": slow,
        "paper on the reference engine: median rounds": median(baseline.rounds),
        "paper on the reference engine: unconverged steps": baseline.summary["unconverged_steps"],
        "the default, times as fast as that on the same steps": slow / default,
        "  of which the algorithm (both on the fast engine), times": fast / default,
        "  of which the engine (both by the published method), times": slow / fast,
        "the default's whole run, times as fast a step": slow / whole_default.seconds_a_step,
    }
