"""Rounds and cost on five_day under lost, late and noisy offers. It draws docs/links.png."""

from pathlib import Path
from statistics import mean

from benchmarks.windows import Bench
from gridaccord.report import style

SWEEPS = {
    "loss": ("Chance of a missed round", (0, 0.1, 0.3, 0.5, 0.7)),
    "delay_rounds": ("Longest delay (rounds)", (0, 1, 2, 4, 8)),
    "noise_kw": ("Noise (kW)", (0, 0.01, 0.1, 1, 10)),
}
MOST_ROUNDS = 100


def _run(links: dict[str, float], steps: int | None) -> tuple[float, float]:
    """The mean rounds of a window, and the social cost."""
    bench = Bench("five_day", {"links": links, "coordination.max_rounds": MOST_ROUNDS})
    rows = bench.run(steps)
    return mean(int(row["rounds"]) for row in rows), bench.social_cost(rows)


def draw(path: Path, steps: int = 24) -> None:
    perfect = _run({}, steps)
    figure = style.new_figure(3.4)
    panels = figure.subplots(2, len(SWEEPS), sharex="col", sharey="row")
    for (key, (label, values)), (above, below) in zip(SWEEPS.items(), panels.T, strict=True):
        runs = [_run({key: value}, steps) if value else perfect for value in values]
        names = [f"{value:g}" for value in values]
        above.plot(names, [rounds for rounds, _ in runs], "o-", color=style.BLUE)
        below.plot(
            names, [100 * (cost / perfect[1] - 1) for _, cost in runs], "o-", color=style.ORANGE
        )
        below.set_xlabel(label)
    panels[0, 0].set(ylabel="Rounds a window", ylim=(0, 1.05 * MOST_ROUNDS))
    panels[1, 0].set_ylabel("Extra social cost (%)")
    figure.savefig(path, dpi=150)


def measure() -> dict[str, float]:
    (rounds, cost), (poor_rounds, poor_cost) = (
        _run(links, None) for links in ({}, {"loss": 0.3, "delay_rounds": 2})
    )
    return {
        "30% lost and two rounds late: rounds, times as many": poor_rounds / rounds,
        "30% lost and two rounds late: extra social cost, %": 100 * (poor_cost / cost - 1),
    }


if __name__ == "__main__":
    draw(Path(__file__).resolve().parents[1] / "docs" / "links.png")
