"""One frame of the operator's live view, as lines of styled text.

The layout is done by hand: rich's tables measure every cell, which costs more than a round.
"""

import math
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.rounds import RoundRecord
from gridaccord.view.output import (
    ALARM,
    FAINT,
    LOAD,
    PASSED,
    PENDING,
    PRICE,
    STRONG,
    Glyphs,
    Line,
    cell,
    chart,
)
from gridaccord.view.status import KEPT_ROUNDS, RunStatus
from gridaccord.wording import amount, counted, duration, listed, significant

PAGE_SECONDS = 3


def fleet_lines(
    status: RunStatus, latest: RoundRecord, width: int, rows: int, glyphs: Glyphs
) -> list[Line]:
    """A head, and at most `rows` lines under it."""
    if len(status.names) <= rows:
        return _full_rows(status, latest, width, glyphs)
    return _packed_rows(status, latest, width, rows, glyphs)


def _exchange(status: RunStatus, latest: RoundRecord, name: str) -> str:
    """The offer for the step being agreed, or else what was last booked."""
    offered = latest.step >= status.next_step and name in latest.net_import_kw
    kw = float(latest.net_import_kw[name][0]) if offered else status.exchange_kw[name]
    return significant(round(kw, 2)) if abs(kw) < 999_999 else f"{kw:.1e}"


def _reply_ms(latest: RoundRecord, name: str) -> str:
    seconds = latest.reply_seconds.get(name)
    return "-" if seconds is None else significant(round(1000 * seconds, 1), 2)


def _state(status: RunStatus, latest: RoundRecord, name: str) -> tuple[str, Style]:
    if name in status.missing:
        return "silent", ALARM
    if name not in latest.net_import_kw:
        return "absent", ALARM
    return ("moving", PENDING) if name in latest.unsettled else ("settled", PASSED)


def _full_rows(status: RunStatus, latest: RoundRecord, width: int, glyphs: Glyphs) -> list[Line]:
    name_width = min(max(11, *map(cell_len, status.names)), max(11, width // 4))
    billed = "Billed since" if status.first_step else "Billed"
    tail = f" {'Reply ms':>9}{billed:>13}  {'State':<7}"
    curve_width = max(1, min(96, width - name_width - 16 - len(tail)))
    head = f"{cell('Microgrid', name_width)}{'Net import kW':>14}  {cell('Window', curve_width)}"
    lines = [[Segment(head + tail, STRONG)]]
    for name in status.names:
        plan_kw = latest.net_import_kw.get(name)
        curve = " " * curve_width if plan_kw is None else chart(plan_kw, curve_width, 1, glyphs)[0]
        lines.append(
            [
                Segment(f"{cell(name, name_width)}{_exchange(status, latest, name):>14}  "),
                Segment(curve, LOAD),
                Segment(f" {_reply_ms(latest, name):>9}{significant(status.billed[name]):>13}  "),
                Segment(*_state(status, latest, name)),
            ]
        )
    return lines


def _packed_rows(
    status: RunStatus, latest: RoundRecord, width: int, rows: int, glyphs: Glyphs
) -> list[Line]:
    name_width = min(max(4, *map(cell_len, status.names)), 20)
    head = f"{cell('Name', name_width)}{'kW':>9}{'ms':>6}{'':4}"
    rows -= 1
    columns = max(1, min((width + 1) // len(head), math.ceil(len(status.names) / rows)))
    pages = math.ceil(len(status.names) / (rows * columns))
    page = int(status.elapsed_seconds() / PAGE_SECONDS) % pages
    shown = status.names[page * rows * columns :][: rows * columns]
    marks = {"settled": glyphs.passed, "moving": glyphs.failed}
    lines: list[Line] = [[Segment(head * columns, STRONG)], *([] for _ in range(rows))]
    for index, name in enumerate(shown):
        state, style = _state(status, latest, name)
        figures = f"{_exchange(status, latest, name):>9}{_reply_ms(latest, name):>6}"
        lines[1 + index % rows] += [
            Segment(cell(name, name_width) + figures),
            Segment(f" {marks.get(state, '!'):<3}", style),
        ]
    settled = len(latest.net_import_kw) - len(latest.unsettled)
    foot = f"{settled} of {len(status.names)} settled"
    if latest.reply_seconds:
        slowest = max(latest.reply_seconds, key=latest.reply_seconds.__getitem__)
        foot += f" · slowest reply {_reply_ms(latest, slowest)} ms, from {slowest}"
    if pages > 1:
        foot = f"Page {page + 1} of {pages} · {foot}"
    return [*lines, [Segment(cell(foot, width), FAINT)]]


XI_TESTS = ("cost", "load", "batt", "gen")
# Title, progress and status; the charts' titles and times; two table heads; three blank lines.
FIXED_LINES = 10
LEAST_ROWS = 3
MOST_CHART_ROWS = 10


def draw_frame(status: RunStatus, width: int, height: int, glyphs: Glyphs) -> list[Line]:
    if status.began is None:
        return [_title(status), *_lobby(status, width, height - 1)]
    head = [_title(status), _progress(status, width, glyphs), _status(status, width)]
    rounds = list(status.rounds)
    if not rounds:
        return head
    room = height - FIXED_LINES
    fleet_rows = max(2, min(len(status.names), room - 2 * max(LEAST_ROWS, room // 5)))
    round_rows = max(1, min(KEPT_ROUNDS, (room - fleet_rows) // 2))
    chart_rows = max(1, min(MOST_CHART_ROWS, room - fleet_rows - round_rows))
    return [
        *head,
        [],
        *_curves(status, rounds[-1], width, chart_rows, glyphs),
        [],
        *_rounds(rounds[-round_rows:], round_rows, glyphs),
        [],
        *fleet_lines(status, rounds[-1], width, fleet_rows, glyphs),
    ]


def _title(status: RunStatus) -> Line:
    rules = status.coordination
    method = "central (not private)" if rules.method == "central" else rules.method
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


def _progress(status: RunStatus, width: int, glyphs: Glyphs) -> Line:
    steps, done = status.clock.steps, status.next_step
    now = f"{status.clock.time(done):%a %Y-%m-%d %H:%M %Z} "
    left = status.seconds_left()
    tail = f" {done:>{len(str(steps))}}/{steps} steps · {duration(status.elapsed_seconds())}"
    tail += f" · {'-:--' if left is None else duration(left)} left"
    bar = max(0, width - len(now) - len(tail))
    filled = bar * done // steps
    return [
        Segment(now, STRONG),
        Segment(glyphs.done * filled, PASSED),
        Segment(glyphs.to_do * (bar - filled), FAINT),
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
    if missing := status.missing:
        troubles.append(f"Waiting for {listed(missing, 4)}")
    if absent := status.absent:
        troubles.append(f"Absent: {listed(absent, 4)}")
    since = f" since step {status.first_step}" if status.first_step else " so far"
    if troubles:
        return [Segment(cell(" · ".join(troubles), width), ALARM)]
    if status.next_step == status.first_step:
        return [Segment("Agreeing on the first window", FAINT)]
    return [Segment(f"Every window{since} has converged", FAINT)]


def _curves(
    status: RunStatus, latest: RoundRecord, width: int, rows: int, glyphs: Glyphs
) -> list[Line]:
    edges = (latest.step, latest.step + len(latest.base_price))
    times = [f"{status.clock.time(step):%a %H:%M}" for step in edges]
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
