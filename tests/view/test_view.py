"""The terminal views, on made-up rounds."""

import io
import os
import random
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
from rich.cells import cell_len

from gridaccord.agents.planning.accounting import TOTALS
from gridaccord.operator.coordination.records import RoundRecord, StepRecord
from gridaccord.protocol.messages import Offer, Plan, Prices
from gridaccord.scenario.locate import locate_scenario
from gridaccord.scenario.read import read_public
from gridaccord.view import fleet_rows
from gridaccord.view.agent_view import make_agent_view
from gridaccord.view.dashboard import draw_frame
from gridaccord.view.operator_view import make_view
from gridaccord.view.output import SPELLED_OUT, PlainLog, chart
from gridaccord.view.status import RunStatus
from tests.helpers import ROOT
from tests.made_up import BILL, OPERATOR

QUICK = read_public(locate_scenario("quick"))
NAMES = QUICK.spec.microgrids


def fleet_of(names):
    return replace(QUICK, spec=QUICK.spec.model_copy(update={"microgrids": names}))


def a_round(names=NAMES, number=7, scale=1.0, steps=8):
    curve = scale * np.linspace(1, 2, steps)
    return RoundRecord(
        *(1, number, "refine", 1234.0 * scale, 0.25 * scale, (False, True, True, False)),
        *((names[-1],), 0.004, curve / 10, 100 * curve),
        net_import_kw=dict.fromkeys(names, -12 * curve),
        reply_seconds=dict.fromkeys(names, 0.0031),
    )


def a_step(names=NAMES, **changes):
    bills = [{"microgrid": name, **BILL} for name in names]
    return StepRecord({"step": 0, **OPERATOR, **changes}, bills, [])


def watching(names, **round_options):
    status = RunStatus(fleet_of(names))
    status.start(0)
    status.step(a_step(names))
    for number in range(20):
        status.round(a_round(names, number, **round_options))
    return status


def frame(status, width=80, height=23):
    return ["".join(part.text for part in line) for line in draw_frame(status, width, height)]


class Terminal(io.TextIOWrapper):
    def __init__(self, encoding="utf-8", is_terminal=True):
        super().__init__(io.BytesIO(), encoding, write_through=True)
        self.isatty = lambda: is_terminal

    def text(self):
        return self.buffer.getvalue().decode(self.encoding)


@pytest.fixture(autouse=True)
def an_ordinary_terminal(monkeypatch):
    for name, value in {"TERM": "xterm", "COLUMNS": "80", "LINES": "24"}.items():
        monkeypatch.setenv(name, value)


def test_a_frame_shows_time_rounds_curves_and_members():
    text = "\n".join(frame(watching(NAMES)))
    assert re.search(r"Mon 2024-06-03 01:00 UTC ━+─+ +1/24 steps · 0:0\d · 0:\d\d left", text)
    assert re.search(r"1 +19 +refine +1,234 +0.25 +✗ +✓ +✓ +✗", text)
    assert re.search(r"Base price per kWh +Utility load, kW *\n 0.200 .*▆ +200 .*▆\n", text)
    assert re.search(r"homes +-12.0 +▀+ +3.1 +4.50 +settled", text)
    assert re.search(r"workshop .* moving", text)


def test_every_frame_fits_its_terminal():
    chance = random.Random(0)
    for _ in range(150):
        stem = chance.choice(["mg", "電池", "a_long_name_" * 5])
        names = [f"{stem}{n}" for n in range(chance.choice([1, 4, 7, 8, 30, 100, 1000]))]
        status = watching(names, scale=10.0 ** chance.randint(-3, 5), steps=chance.choice([1, 96]))
        width, height = chance.choice([(80, 23), (80, 23), (120, 39), (200, 59)])
        lines = [line.translate(SPELLED_OUT) for line in frame(status, width, height)]
        assert "".join(lines).replace("電", "").replace("池", "").isascii()
        assert len(lines) <= height
        assert max(cell_len(line.rstrip()) for line in lines) <= width


@pytest.mark.parametrize(("width", "height", "pages"), [(80, 23, 6), (160, 49, 1)])
def test_a_hundred_microgrids_each_get_their_row(width, height, pages):
    names = [f"mg{number}" for number in range(100)]
    status, seen = watching(names), set()
    for page in range(pages):
        status.elapsed_seconds = lambda page=page: page * fleet_rows.PAGE_SECONDS
        text = "\n".join(frame(status, width, height))
        seen |= set(re.findall(r"(mg\d+) +-12.0 +3.1", text))
        assert "99 of 100 settled" in text
    assert seen == set(names)


def test_the_frame_names_who_is_awaited_and_what_went_wrong():
    status = RunStatus(QUICK)
    status.joined, status.missing = NAMES[:1], NAMES[1:]
    assert frame(status)[1:] == ["Waiting for 2 of 3: farm, workshop", "Joined 1 of 3: homes"]
    status.start(0)
    status.step(a_step(converged=False, equilibrium=False, absent="farm"))
    status.round(a_round(["homes", "workshop"]))
    status.missing = ["homes"]
    text = "\n".join(frame(status))
    assert "No equilibrium in 1 step · 1 unconverged · Waiting for homes · Absent: farm" in text
    assert re.search(r"homes .* silent\nfarm .* absent", text)


def test_a_thousand_microgrids_show_those_that_matter_on_one_page():
    names = [f"mg{number}" for number in range(1000)]
    status, latest = watching(names), a_round(names)
    offers = {**latest.net_import_kw, "mg500": np.full(8, 77.0)}
    del offers["mg700"]
    status.round(replace(latest, net_import_kw=offers))
    lines = frame(status)
    first_column = [line.split()[0] for line in lines if line.startswith("mg")]
    assert first_column[:3] == ["mg700", "mg999", "mg500"]
    assert "998 of 1,000 settled" in lines[-1]


def test_the_frame_names_the_binding_limit_the_rent_and_the_meters_excess():
    status = watching(NAMES)
    step = a_step(congestion_rent=7.5, metered_breach_kw=2.0)
    status.step(replace(step, bills=[bill | {"refund": 2.5} for bill in step.bills]))
    prices = {"homes": np.array([0.1]), "farm": np.array([0.3])}
    status.round(replace(a_round(), binding_limit="line a to b", local_price=prices))
    lines = [line.strip() for line in frame(status)]
    assert lines[2:4] == [
        "Meter past the limit in 1 step",
        "Binding: line a to b · Local prices 0.10 to 0.30 · Rent 7.50",
    ]
    assert re.search(r"homes .* 6.50 +settled", "\n".join(lines))


@pytest.mark.parametrize(
    ("values", "rows"),
    [
        ([0, 1, 0.5], [" ▆ ", " █▇"]),
        ([9, 10, 10], ["▅▆▆", "███"]),
        ([0, -1, -0.5], [" ██", " ▀ "]),
        ([2, 0, -1], ["▄  ", "█  ", "  ▀"]),
        ([1, 0, -1], ["▆ ▀"]),
        ([0, 0, 1e-9], ["   ", "   "]),
    ],
)
def test_a_chart_is_drawn_from_zero(values, rows):
    assert chart(np.array(values, dtype=float), 3, len(rows)) == rows


def test_the_axis_marks_zero_and_both_extremes():
    status = watching(NAMES)
    status.round(replace(a_round(), base_price=np.linspace(-0.1, 0.3, 8)))
    labels = [line[:6].strip() for line in frame(status, 80, 40)[5:15]]
    assert [label for label in labels if label] == ["0.300", "0", "-0.100"]


def test_with_contracts_alone_no_cost_or_price_is_shown(monkeypatch):
    scenario = read_public(ROOT / "examples/home/scenario.toml")
    free = replace(a_round(["home"]), base_price=np.zeros(8))
    monkeypatch.setattr(sys, "stdout", stream := Terminal())
    with make_view("plain", scenario) as view:
        view.round(free)
        view.step(a_step(["home"], base_price=0.0))
        view.step(a_step(["home"], base_price=0.07))
    assert re.findall(r"cost|change|price \S+", stream.text()) == ["price 0.0700"]
    status = RunStatus(scenario)
    status.start(0)
    status.round(free)
    assert not re.search("price|Utility cost|Billed", "\n".join(frame(status)))


@pytest.mark.parametrize(("mode", "is_terminal"), [("plain", True), ("live", False)])
def test_plain_is_one_line_a_round(monkeypatch, mode, is_terminal):
    monkeypatch.setattr(sys, "stdout", stream := Terminal(is_terminal=is_terminal))
    with make_view(mode, QUICK) as view:
        for _ in range(2):
            view.waiting(NAMES[:1], NAMES[1:])
        view.start(0)
        view.round(a_round())
        view.step(a_step(converged=False, breach_kw=-3.0))
    assert [" ".join(line.split()) for line in stream.text().splitlines()] == [
        "1 of 3 joined: homes; waiting for farm, workshop",
        "starting at step 0 of 24",
        "step 1 round 7 refine cost 1,234 change 0.25 xi no ok ok no",
        "step 0 settled 2024-06-03 00:00 UTC price 0.500 load 20.0 kW UNCONVERGED "
        "UTILITY LIMIT BREACHED by 3.00 kW",
    ]


@pytest.mark.parametrize("mode", ["live", "plain"])
@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_text_stays_text_in_any_terminal(monkeypatch, mode, encoding):
    monkeypatch.setattr(sys, "stdout", stream := Terminal(encoding))
    names = ["électricité", "farm"]
    with make_view(mode, fleet_of(names)) as view:
        view.start(0)
        view.notice("[/red] :smile: ξ \x1b]0;title\x07")
        for number in range(500):
            view.round(a_round(names, number))
    text = stream.text()
    assert f"[/red] :smile: {'ξ' if encoding == 'utf-8' else 'xi'} \\x1b]0;title\\x07" in text
    assert re.search(r"499 +refine", text)
    assert view.seconds > 0


def test_a_reader_that_leaves_does_not_end_the_run():
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as stream:
        PlainLog(stream).notice("nobody reads this")
        assert os.path.samestat(os.fstat(writing), os.stat(os.devnull))  # noqa: PTH116


@pytest.mark.parametrize("mode", ["live", "plain"])
def test_an_agents_log_shows_its_private_figures(monkeypatch, mode):
    monkeypatch.setattr(sys, "stdout", stream := Terminal())
    prices = Prices(base=[0.5], buy=[0.6], sell=[0.4])
    flags = dict.fromkeys(["load_settled", "battery_settled", "generator_settled"], True)
    figures = {"critical_kw": 30, "task_kw": 5, "stored_kwh": 41, "cost": 7.25, "regret": 0.25}
    with make_agent_view(mode, "homes", QUICK.clock) as view:
        offer = Offer(step=0, round=0, import_kw=[9.0], export_kw=[0.0], **flags)
        view.offer(Plan(step=0, round=0, kind="relax", prices=prices), offer)
        view.step({**dict.fromkeys(TOTALS, 0.0), "step": 0, **figures, "unserved_kw": 2.0})
    assert re.search(r"35\.0.*41\.0.*7\.25.*0\.25", stream.text())
    assert "UNSERVED 2.00 kW" in stream.text()
    assert mode == "live" or "round 0   relax" in stream.text()
