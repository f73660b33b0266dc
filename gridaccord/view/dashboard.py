"""One frame of the operator's live view, as lines of styled text.

The layout is done by hand: rich's tables measure every cell, which costs more than a round.
"""

import textwrap
from collections.abc import Sequence

import numpy as np
from rich.segment import Segment
from rich.style import Style

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.records import RoundRecord
from gridaccord.results.verdict import NOT_SEEKING
from gridaccord.view.fleet_rows import fleet_lines
from gridaccord.view.output import (
    ALARM,
    FAINT,
    LOAD,
    NOISE,
    PASSED,
    PENDING,
    PRICE,
    STRONG,
    Line,
    cell,
    chart,
    rows_above_zero,
)
from gridaccord.view.status import KEPT_ROUNDS, RunStatus
from gridaccord.wording import amount, counted, duration, listed, significant

XI_TESTS = ("cost", "load", "batt", "gen")
MARKS = {True: Segment("✓".rjust(8), PASSED), False: Segment("✗".rjust(8), PENDING)}
# Title, progress and status; the charts' titles and times; two table heads; the line on
# congestion; two blank lines.
FIXED_LINES = 10
LEAST_ROWS = 3
MOST_CHART_ROWS = 10


def draw_frame(status: RunStatus, width: int, height: int) -> list[Line]:
    if status.began is None:
        return [_title(status), *_lobby(status, width, height - 1)]
    head = [_title(status), _progress(status, width), _status(status, width)]
    rounds = list(status.rounds)
    if not rounds:
        return head
    room = height - FIXED_LINES
    fleet_rows = max(2, min(len(status.names), room - 2 * max(LEAST_ROWS, room // 5)))
    round_rows = max(1, min(KEPT_ROUNDS, (room - fleet_rows) // 2))
    chart_rows = max(1, min(MOST_CHART_ROWS, room - fleet_rows - round_rows))
    return [
        *head,
        _congestion(status, rounds[-1], width),
        *_curves(status, rounds[-1], width, chart_rows),
        [],
        *_rounds(rounds[-round_rows:], round_rows, status.is_priced),
        [],
        *fleet_lines(status, rounds[-1], width, fleet_rows),
    ]


def _title(status: RunStatus) -> Line:
    rules = status.coordination
    method = "central (not private)" if rules.method == "central" else rules.method
    method = method.rpartition(":")[2]
    facts = f" · {rules.strategy} · {method} · {counted(len(status.names), 'microgrid')}"
    return [Segment(cell(status.title, 30).rstrip(), STRONG), Segment(facts)]


def _lobby(status: RunStatus, width: int, height: int) -> list[Line]:
    lines: list[Line] = []
    groups = (("Waiting for", status.missing, PENDING), ("Joined", status.joined, PASSED))
    for label, names, style in groups:
        if names:
            text = f"{label} {len(names)} of {len(status.names)}: {', '.join(names)}"
            wrapped = textwrap.wrap(
                text, max(width, 20), max_lines=max(1, height // 2), break_on_hyphens=False
            )
            lines += [[Segment(line, style)] for line in wrapped]
    return lines


def _progress(status: RunStatus, width: int) -> Line:
    steps, done = status.clock.steps, status.next_step
    now = f"{status.clock.time(done):%a %Y-%m-%d %H:%M %Z} "
    left = status.seconds_left()
    tail = f" {done:>{len(str(steps))}}/{steps} steps · {duration(status.elapsed_seconds())}"
    tail += f" · {'-:--' if left is None else duration(left)} left"
    bar = max(0, width - len(now) - len(tail))
    filled = bar * done // steps
    return [
        Segment(now, STRONG),
        Segment("━" * filled, PASSED),
        Segment("─" * (bar - filled), FAINT),
        Segment(tail),
    ]


def _status(status: RunStatus, width: int) -> Line:
    troubles = []
    if status.no_equilibrium_steps:
        troubles.append(f"No equilibrium in {counted(status.no_equilibrium_steps, 'step')}")
    if status.unconverged_steps:
        troubles.append(f"{status.unconverged_steps:,} unconverged")
    if status.breach_steps:
        troubles.append(f"Limit breached in {counted(status.breach_steps, 'step')}")
    elif status.metered_breach_steps:
        troubles.append(f"Meter past the limit in {counted(status.metered_breach_steps, 'step')}")
    if missing := status.missing:
        troubles.append(f"Waiting for {listed(missing, 4)}")
    if absent := status.absent:
        troubles.append(f"Absent: {listed(absent, 4)}")
    since = f" since step {status.first_step}" if status.first_step else " so far"
    if troubles:
        return [Segment(cell(" · ".join(troubles), width), ALARM)]
    if (strategy := status.coordination.strategy) in NOT_SEEKING:
        return [Segment(f"Strategy {strategy} {NOT_SEEKING[strategy]}", FAINT)]
    if status.next_step == status.first_step:
        return [Segment("Agreeing on the first window", FAINT)]
    return [Segment(f"Every window{since} has converged", FAINT)]


def _congestion(status: RunStatus, latest: RoundRecord, width: int) -> Line:
    facts = [f"Binding: {latest.binding_limit}"] if latest.binding_limit else []
    if latest.local_price:
        prices = np.array(list(latest.local_price.values()))
        facts.append(f"Local prices {amount(prices.min())} to {amount(prices.max())}")
    if round(status.congestion_rent, 2):
        facts.append(f"Rent {amount(status.congestion_rent)}")
    return [Segment(cell(" · ".join(facts), width), PENDING)] if facts else []


def _curves(status: RunStatus, latest: RoundRecord, width: int, rows: int) -> list[Line]:
    edges = (latest.step, latest.step + len(latest.base_price))
    within_a_week = len(latest.base_price) * status.clock.step_hours < 7 * 24
    times = [f"{status.clock.time(step):{'%a %H:%M' if within_a_week else '%F'}}" for step in edges]
    if not status.is_priced and np.abs(latest.base_price).max() < NOISE:
        return _curve("Utility load, kW", latest.utility_kw, times, width, rows, LOAD)
    half = (width - 2) // 2
    price = _curve("Base price per kWh", latest.base_price, times, half, rows, PRICE)
    load = _curve("Utility load, kW", latest.utility_kw, times, half, rows, LOAD)
    return [[*left, Segment("  "), *right] for left, right in zip(price, load, strict=True)]


def _curve(
    title: str,
    values: Floats,
    times: Sequence[str],
    width: int,
    rows: int,
    style: Style,
) -> list[Line]:
    labels, above = [""] * rows, rows_above_zero(values, rows)
    labels[max(above - 1, 0)] = "0"
    # Each extreme stands beside the farthest row that it reaches.
    for extreme, end in ((values.min(), -1), (values.max(), 0)):
        if abs(extreme) >= NOISE and (extreme > 0) == (end == 0):
            bar = chart(np.array([extreme, values.min(), values.max()]), 3, rows)
            labels[[n for n, row in enumerate(bar) if row[0] != " "][end]] = significant(extreme)
    margin = max(6, *map(len, labels))
    columns = max(1, width - margin - 1)
    body = [
        [Segment(f"{label:>{margin}} ", FAINT), Segment(row, style)]
        for label, row in zip(labels, chart(values, columns, rows), strict=True)
    ]
    axis = " " * (margin + 1) + times[0] + times[1].rjust(max(0, columns - len(times[0])))
    return [[Segment(cell(title, width), STRONG)], *body, [Segment(cell(axis, width), FAINT)]]


def _rounds(records: Sequence[RoundRecord], rows: int, priced: bool) -> list[Line]:
    tests = "".join(f"{f'ξ{n} {name}':>8}" for n, name in enumerate(XI_TESTS, start=1))
    costs = f"{'Utility cost':>13}{'Change':>11}" * priced
    lines = [[Segment(f"{'Step':>5} {'Round':>5} {'Kind':<7}{costs} {tests}", STRONG)]]
    for record in records:
        change = "" if record.cost_change is None else amount(record.cost_change)
        costs = f"{amount(record.utility_cost):>13}{change:>11}" * priced
        text = f"{record.step:>5} {record.round:>5} {record.kind:<7}{costs} "
        marks = [MARKS[passed] for passed in record.xi_passed]
        lines.append([Segment(text), *marks])
    return lines + [[] for _ in range(rows - len(records))]
