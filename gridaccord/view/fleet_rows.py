"""The microgrids' part of the live view: a row each, or packed into columns."""

import math
from collections.abc import Sequence

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style

from gridaccord.operator.coordination.records import RoundRecord
from gridaccord.view.output import (
    ALARM,
    FAINT,
    LOAD,
    PASSED,
    PENDING,
    STRONG,
    Line,
    cell,
    chart,
)
from gridaccord.view.status import RunStatus
from gridaccord.wording import significant

PAGE_SECONDS = 3
# Nobody waits for more pages than this to turn.
MOST_PAGES = 8
MARKS = {"settled": "✓", "moving": "✗"}


def fleet_lines(status: RunStatus, latest: RoundRecord, width: int, rows: int) -> list[Line]:
    """A head, and at most `rows` lines under it."""
    if len(status.names) <= rows:
        return _full_rows(status, latest, width)
    return _packed_rows(status, latest, width, rows)


def _exchange_kw(status: RunStatus, latest: RoundRecord, name: str) -> float:
    """The offer for the step being agreed, or else what was last booked."""
    offered = latest.step >= status.next_step and name in latest.net_import_kw
    return float(latest.net_import_kw[name][0]) if offered else status.exchange_kw[name]


def _exchange(status: RunStatus, latest: RoundRecord, name: str) -> str:
    kw = _exchange_kw(status, latest, name)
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


def _full_rows(status: RunStatus, latest: RoundRecord, width: int) -> list[Line]:
    name_width = min(max(11, *map(cell_len, status.names)), max(11, width // 4))
    has_bills = status.is_priced or any(round(bill, 3) for bill in status.billed.values())
    billed = f"{'Billed since' if status.first_step else 'Billed':>13}" * has_bills
    tail = f" {'Reply ms':>9}{billed}  {'State':<7}"
    window = "Window: ▄ in ▀ out"
    curve_width = max(1, min(96, width - name_width - 16 - len(tail)))
    head = f"{cell('Microgrid', name_width)}{'Net import kW':>14}  {cell(window, curve_width)}"
    lines = [[Segment(head + tail, STRONG)]]
    for name in status.names:
        plan_kw = latest.net_import_kw.get(name)
        curve = " " * curve_width if plan_kw is None else chart(plan_kw, curve_width, 1)[0]
        bill = f"{significant(status.billed[name]):>13}" * has_bills
        lines.append(
            [
                Segment(f"{cell(name, name_width)}{_exchange(status, latest, name):>14}  "),
                Segment(curve, LOAD),
                Segment(f" {_reply_ms(latest, name):>9}{bill}  "),
                Segment(*_state(status, latest, name)),
            ]
        )
    return lines


def _packed_rows(status: RunStatus, latest: RoundRecord, width: int, rows: int) -> list[Line]:
    name_width = min(max(4, *map(cell_len, status.names)), 20)
    head = f"{cell('Name', name_width)}{'kW':>9}{'ms':>6}{'':4}"
    rows -= 1
    columns = max(1, min((width + 1) // len(head), math.ceil(len(status.names) / rows)))
    pages = math.ceil(len(status.names) / (rows * columns))
    page = int(status.elapsed_seconds() / PAGE_SECONDS) % pages
    paged = pages <= MOST_PAGES
    order = status.names[page * rows * columns :] if paged else _most_telling_first(status, latest)
    shown = order[: rows * columns]
    lines: list[Line] = [[Segment(head * columns, STRONG)], *([] for _ in range(rows))]
    for index, name in enumerate(shown):
        state, style = _state(status, latest, name)
        figures = f"{_exchange(status, latest, name):>9}{_reply_ms(latest, name):>6}"
        lines[1 + index % rows] += [
            Segment(cell(name, name_width) + figures),
            Segment(f" {MARKS.get(state, '!'):<3}", style),
        ]
    settled = len(latest.net_import_kw) - len(latest.unsettled)
    foot = f"{settled:,} of {len(status.names):,} settled"
    if latest.reply_seconds:
        slowest = max(latest.reply_seconds, key=latest.reply_seconds.__getitem__)
        foot += f" · slowest reply {_reply_ms(latest, slowest)} ms, from {slowest}"
    if not paged:
        foot = f"Moving, then largest · {foot}"
    elif pages > 1:
        foot = f"Page {page + 1} of {pages} · {foot}"
    return [*lines, [Segment(cell(foot, width), FAINT)]]


def _most_telling_first(status: RunStatus, latest: RoundRecord) -> Sequence[str]:
    """Those that are away, then those still moving, then by the size of their exchange."""
    missing, moving = set(status.missing), set(latest.unsettled)
    return sorted(
        status.names,
        key=lambda name: (
            name in latest.net_import_kw and name not in missing,
            name not in moving,
            -abs(_exchange_kw(status, latest, name)),
        ),
    )
