"""One frame of the operator's live view, as lines of styled text.

The layout is done by hand: rich's tables measure every cell, which costs more than a round.
"""

import textwrap
from collections.abc import Sequence

from rich.segment import Segment
from rich.style import Style

from gridaccord.arrays import Floats
from gridaccord.operator.records import RoundRecord
from gridaccord.view.drawing import (
    ALARM,
    FAINT,
    LOAD,
    PASSED,
    PENDING,
    PRICE,
    STRONG,
    Glyphs,
    cell,
    chart,
)
from gridaccord.view.fleet_rows import fleet_lines
from gridaccord.view.output import Line
from gridaccord.view.watch import KEPT_ROUNDS, Watch
from gridaccord.wording import amount, counted, duration, listed, significant

XI_TESTS = ("cost", "load", "batt", "gen")
# Title, progress and status; the charts' titles and times; two table heads; three blank lines.
FIXED_LINES = 10
LEAST_ROWS = 3
MOST_CHART_ROWS = 10


def draw_frame(watch: Watch, width: int, height: int, glyphs: Glyphs) -> list[Line]:
    if watch.began is None:
        return [_title(watch), *_lobby(watch, width, height - 1)]
    head = [_title(watch), _progress(watch, width, glyphs), _status(watch, width)]
    rounds = list(watch.rounds)
    if not rounds:
        return head
    room = height - FIXED_LINES
    fleet_rows = max(2, min(len(watch.names), room - 2 * max(LEAST_ROWS, room // 5)))
    round_rows = max(1, min(KEPT_ROUNDS, (room - fleet_rows) // 2))
    chart_rows = max(1, min(MOST_CHART_ROWS, room - fleet_rows - round_rows))
    return [
        *head,
        [],
        *_curves(watch, rounds[-1], width, chart_rows, glyphs),
        [],
        *_rounds(rounds[-round_rows:], round_rows, glyphs),
        [],
        *fleet_lines(watch, rounds[-1], width, fleet_rows, glyphs),
    ]


def _title(watch: Watch) -> Line:
    rules = watch.coordination
    method = "central (not private)" if rules.method == "central" else rules.method
    facts = f" · {rules.strategy} · {method} · {counted(len(watch.names), 'microgrid')}"
    return [Segment(cell(watch.title, 30).rstrip(), STRONG), Segment(facts)]


def _lobby(watch: Watch, width: int, height: int) -> list[Line]:
    lines: list[Line] = []
    groups = (("Waiting for", watch.missing, PENDING), ("Joined", watch.joined, PASSED))
    for label, names, style in groups:
        if names:
            text = f"{label} {len(names)} of {len(watch.names)}: {', '.join(names)}"
            wrapped = textwrap.wrap(
                text, max(width, 20), max_lines=max(1, height // 2), break_on_hyphens=False
            )
            lines += [[Segment(line, style)] for line in wrapped]
    return lines


def _progress(watch: Watch, width: int, glyphs: Glyphs) -> Line:
    steps, done = watch.clock.steps, watch.next_step
    now = f"{watch.clock.time(done):%a %Y-%m-%d %H:%M %Z} "
    left = watch.seconds_left()
    tail = f" {done:>{len(str(steps))}}/{steps} steps · {duration(watch.elapsed_seconds())}"
    tail += f" · {'-:--' if left is None else duration(left)} left"
    bar = max(0, width - len(now) - len(tail))
    filled = bar * done // steps
    return [
        Segment(now, STRONG),
        Segment(glyphs.done * filled, PASSED),
        Segment(glyphs.to_do * (bar - filled), FAINT),
        Segment(tail),
    ]


def _status(watch: Watch, width: int) -> Line:
    troubles = []
    if watch.no_equilibrium_steps:
        troubles.append(f"No equilibrium in {counted(watch.no_equilibrium_steps, 'step')}")
    if watch.unconverged_steps:
        troubles.append(f"{watch.unconverged_steps:,} unconverged")
    if watch.breach_steps:
        troubles.append(f"Limit breached in {counted(watch.breach_steps, 'step')}")
    if missing := watch.missing:
        troubles.append(f"Waiting for {listed(missing, 4)}")
    if absent := watch.absent:
        troubles.append(f"Absent: {listed(absent, 4)}")
    since = f" since step {watch.first_step}" if watch.first_step else " so far"
    if troubles:
        return [Segment(cell(" · ".join(troubles), width), ALARM)]
    if watch.next_step == watch.first_step:
        return [Segment("Agreeing on the first window", FAINT)]
    return [Segment(f"Every window{since} has converged", FAINT)]


def _curves(watch: Watch, latest: RoundRecord, width: int, rows: int, glyphs: Glyphs) -> list[Line]:
    edges = (latest.step, latest.step + len(latest.base_price))
    times = [f"{watch.clock.time(step):%a %H:%M}" for step in edges]
    half = (width - 2) // 2
    price = _curve("Base price per kWh", latest.base_price, times, half, rows, glyphs, PRICE)
    load = _curve("Utility load, kW", latest.utility_kw, times, half, rows, glyphs, LOAD)
    return [[*left, Segment("  "), *right] for left, right in zip(price, load, strict=True)]


def _curve(
    title: str,
    values: Floats,
    times: Sequence[str],
    width: int,
    rows: int,
    glyphs: Glyphs,
    style: Style,
) -> list[Line]:
    labels = [""] * rows
    labels[-1], labels[0] = significant(values.min()), significant(values.max())
    margin = max(6, *map(len, labels))
    columns = max(1, width - margin - 1)
    body = [
        [Segment(f"{label:>{margin}} ", FAINT), Segment(row, style)]
        for label, row in zip(labels, chart(values, columns, rows, glyphs), strict=True)
    ]
    axis = " " * (margin + 1) + times[0] + times[1].rjust(max(0, columns - len(times[0])))
    return [[Segment(cell(title, width), STRONG)], *body, [Segment(cell(axis, width), FAINT)]]


def _rounds(records: Sequence[RoundRecord], rows: int, glyphs: Glyphs) -> list[Line]:
    tests = "".join(f"{f'{glyphs.xi}{n} {name}':>9}" for n, name in enumerate(XI_TESTS, start=1))
    head = f"{'Step':>4} {'Round':>5}  {'Kind':<7}{'Utility cost':>13}{'Change':>11} {tests}"
    lines = [[Segment(head, STRONG)]]
    for record in records:
        change = "" if record.cost_change is None else amount(record.cost_change)
        text = (
            f"{record.step:>4} {record.round:>5}  {record.kind:<7}"
            f"{amount(record.utility_cost):>13}{change:>11} "
        )
        marks = [
            Segment(f"{glyphs.passed:>9}", PASSED)
            if passed
            else Segment(f"{glyphs.failed:>9}", PENDING)
            for passed in record.xi_passed
        ]
        lines.append([Segment(text), *marks])
    return lines + [[] for _ in range(rows - len(records))]
