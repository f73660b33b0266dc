"""The keys of scenario.toml for limits, communities and outages."""

import shutil

import numpy as np
import pytest

from gridaccord.errors import InputError
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.scenario.locate import locate_scenario
from gridaccord.scenario.read import read_public, split_overrides

QUICK = locate_scenario("quick")
BERLIN = {"clock.timezone": "Europe/Berlin", "clock.start": "2024-10-27T00:00:00"}


def outage(start, end, day="2024-06-03", **keys):
    return {"start": f"{day}T{start}", "end": f"{day}T{end}", **keys}


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"community.buy": 0.3}, r"utility.a1: cannot go with \[community\]"),
        (
            {
                "utility": None,
                "community": {"buy": 0.3, "sell": {"daily": {"00:00": 0, "07:00": 1}}},
            },
            r"community.sell: 1 is above buy \(0.3\) at 2024-06-03 07:00",
        ),
        (
            {"utility.min_kw": 5, "utility.max_kw": [9] * 23 + [4]},
            r"utility.min_kw: 5 is above max_kw \(4\) at 2024-06-03 23:00",
        ),
        ({"utility.a2": 2e9}, "utility.a2: must be at most 1,000,000,000"),
        ({"utility.margin": 5}, "give a share"),
        ({"outage": [outage("05:00", "05:00")]}, r"outage\[0\].end.*is not after start"),
        ({"outage": [outage("05:00", "noon")]}, r"outage\[0\].end.*is no ISO time"),
        (BERLIN | {"outage": [outage("02:30", "05:00", "2024-10-27")]}, "comes twice"),
        ({"coordination.method": "mine.py"}, "name the file and the class"),
        ({"coordination.strategy": "hindsight", "clock.steps": 35_137}, "35,136 steps"),
    ],
)
def test_bad_keys_are_named(changes, said):
    with pytest.raises(InputError, match=said):
        read_public(QUICK, changes)


def test_no_utility_means_no_price_and_no_limits():
    free, bare = (read_public(QUICK, {"utility": table}) for table in (None, {}))
    assert not free.a2_per_kwh.any()
    assert (free.min_kw[0], free.max_kw[0], bare.min_kw[0]) == (-np.inf, np.inf, 0)


def test_a_pure_congestion_signal_has_no_spread_unless_one_is_asked_for():
    for changes, factors in (
        ({"utility": {"max_kw": 9}, "tariff": None}, (1, 1)),
        ({"utility": {"a1": 0, "a2": 0}, "tariff": None}, (1.2, 0.8)),
        ({"utility": None, "tariff": {"buy_factor": 1.1}}, (1.1, 0.8)),
    ):
        tariff = Tariff.for_window(read_public(QUICK, changes), 0, 1)
        assert (tariff.buy_factor, tariff.sell_factor) == factors


def test_outages_cover_whole_steps_and_are_known_when_announced_or_begun():
    outages = [
        outage("01:30", "03:00", "2024-10-27"),
        outage("05:00", "06:00", "2024-10-27", announced=True),
        outage("05:00", "06:00"),
    ]
    public = read_public(QUICK, BERLIN | {"outage": outages})
    assert "whole steps, from 2024-10-27 01:00 to" in public.notes["outage[0]"][0]
    assert "outside the run" in public.notes["outage[2]"][0]
    # The hour from 02:00 comes twice.
    for step, known in ((0, [6]), (1, [1, 2, 3, 6]), (3, [3, 6])):
        tariff = Tariff.for_window(public, step, 8)
        assert (step + np.flatnonzero(tariff.max_kw == 0)).tolist() == known


@pytest.mark.parametrize(
    ("limits_kw", "planned_kw"),
    [((-50, 100), (-45, 90)), ((0, None), (0, np.inf)), ((20, 22), (21, 21))],
)
def test_a_margin_moves_each_limit_inward(limits_kw, planned_kw):
    keys = dict(zip(("min_kw", "max_kw"), limits_kw, strict=True)) | {"margin": 0.1}
    tariff = Tariff.for_window(read_public(QUICK, {"utility": keys}), 0, 1)
    assert (tariff.min_kw[0], tariff.max_kw[0]) == pytest.approx(planned_kw)


@pytest.mark.parametrize("name", ["feeder", "community", "outage"])
def test_a_microgrid_may_be_named_like_a_new_table(tmp_path, name):
    folder = shutil.copytree(QUICK.parent, tmp_path / "in")
    (folder / "farm.toml").rename(folder / f"{name}.toml")
    path = folder / "scenario.toml"
    path.write_text(path.read_text().replace('"farm"', f'"{name}"'))
    shared = {"utility": None, "community.buy": 0.3, "outage": []}
    public, own = split_overrides(path, {f"{name}.grid.max_import_kw": 9} | shared)
    assert (public, own[name]) == (shared, {"grid.max_import_kw": 9})
