"""Inverters, and devices of one's own that constrain or feed others."""

import re

import numpy as np
import pytest

from gridaccord.errors import InputError
from tests.agents.test_outlook import BATTERY, PAGE
from tests.cases.test_cases import assert_case_holds
from tests.devices.sites import ROOM, run, write_home
from tests.helpers import CASES
from tests.runs import run_audited

COLLECTOR = re.findall(r"```py\n(.*?)```", PAGE, re.DOTALL)[2]
TANK = ROOM | {"name": "tank", "max_c": 60}
INVERTER = {"name": "hybrid", "max_kw": 3, "devices": ["pv.roof", "battery.b"]}
SOLAR = {"pv": [{"name": "roof", "kw": 5}], "battery": [BATTERY]}
WAYS = [{}, {"coordination.method": "central"}, {"coordination.engine": "reference"}]


@pytest.mark.parametrize("overrides", WAYS)
@pytest.mark.parametrize("case", ["hybrid_inverter", "car_takes_surplus"])
def test_a_case_holds_however_it_is_solved(tmp_path, case, overrides):
    assert_case_holds(CASES / "tariffs" / case, tmp_path, overrides)


@pytest.mark.parametrize("seed", range(12))
def test_an_inverter_keeps_its_limit_when_forecasts_miss(tmp_path, seed):
    random = np.random.default_rng(seed)

    def series(name, most_kw):
        kw = random.uniform(0, most_kw, 10).round(2).tolist()
        return {"name": name, "kw": kw, "rated_kw": most_kw, "forecast_error": 0.3}

    site = {"pv": [series("roof", 9), series("shed", 9)], "battery": [BATTERY]}
    site |= {"critical_load": {"kw": 2}, "inverter": [INVERTER]}
    folder = write_home(
        tmp_path / "in", random.uniform(0.1, 0.4, 10).tolist(), site, horizon_steps=4
    )
    overrides = {
        "coordination.strategy": ["dmpc", "dda", "rules", "none", "alone", "hindsight"][seed % 6],
        "coordination.balancing": str(random.choice(["utility", "local", "shared"])),
        "tariff.settlement": str(random.choice(["metered", "scheduled"])),
        "site.grid.max_export_kw": seed // 6 * 20,
        "site.contract.sell": 0.09,
    }
    through_kw = run_audited(folder, tmp_path / "run", overrides).column("hybrid.through_kw")
    assert np.abs(through_kw).max() <= 3 + 1e-5


def test_what_an_inverter_cannot_pass_is_no_reserve(tmp_path):
    site = SOLAR | {"critical_load": {"kw": 3}, "inverter": [INVERTER]}
    result = run(
        write_home(tmp_path / "in", [0.2], site, import_kw=1),
        "dmpc",
        {"site.grid.reserve_ratio": 1},
    )
    assert result.column("reserve_miss_kw") == pytest.approx([6 - 1 - 3], abs=1e-4)


@pytest.mark.parametrize(
    ("inverters", "message"),
    [
        ([{"devices": ["pv.rof"]}], r'hybrid.devices: "pv.rof" is no other device.*pv.roof'),
        ([{"devices": ["critical_load"]}], "critical_load cannot lie behind it"),
        ([{"devices": ["pv.roof"] * 2}], "names a device twice"),
        ([{}, {"name": "second"}], "pv.roof lies behind inverter.hybrid already"),
    ],
)
def test_a_wrong_device_is_refused(tmp_path, inverters, message):
    site = SOLAR | {"inverter": [INVERTER | keys for keys in inverters]}
    with pytest.raises(InputError, match=message):
        run(write_home(tmp_path / "in", [0.2], site))


def collector_home(tmp_path, code=COLLECTOR, tank="heat_pump.tank", **sun):
    site = SOLAR | {"pv": [], "plugins": ["collector.py"], "heat_pump": [TANK]}
    site["collector"] = [{"name": "panel", "tank": tank, "sun": {"kw": 0.5, **sun}}]
    folder = write_home(tmp_path / "in", [0.2] * 6, site, horizon_steps=2)
    (folder / "collector.py").write_text(code)
    return folder


@pytest.mark.parametrize(
    ("strategy", "overrides"),
    [("dmpc", way) for way in WAYS] + [(name, {}) for name in ("rules", "none", "hindsight")],
)
def test_fed_heat_spares_the_heat_pump(tmp_path, strategy, overrides):
    """The tank loses 4 kW. It is fed 1, and pumps the other 3 with 1 kW, of which half is PV."""
    summary = run(collector_home(tmp_path), strategy, overrides).summary
    assert summary["total_cost"] == pytest.approx(6 * 0.5 * 0.2, abs=1e-3)
    assert summary["microgrids"]["site"]["pv_kwh"] == pytest.approx(3)


def test_an_own_series_is_planned_on_its_forecast_and_feeds_what_it_really_gives(tmp_path):
    folder = collector_home(tmp_path, rated_kw=1, forecast_error=0.3)
    result = run_audited(folder, tmp_path / "run")
    assert result.column("tank.fed_kw") == pytest.approx([1] * 6)
    assert np.abs(result.column("booked_kw") - result.column("import_kw")).max() > 0.05


def test_an_outlook_without_the_feeding_device_still_holds_what_it_feeds(tmp_path, caplog):
    code = COLLECTOR.replace('{self.key}.sun"]}', '{self.key}.sun"][:2]}', 1)
    run(collector_home(tmp_path, code))
    (warning,) = caplog.messages
    assert "collector: left out of the outlook" in warning


def test_a_device_may_constrain_another(tmp_path):
    link = """
    def link(self, model, others):
        model.require(others[self.spec.tank].flows.load <= model.variables["power"])
"""
    assert run(collector_home(tmp_path, COLLECTOR + link)).column("task_kw").max() <= 0.5 + 1e-5


@pytest.mark.parametrize(
    ("code", "tank", "message"),
    [
        (COLLECTOR, "battery.b", "battery.b takes no feed"),
        (COLLECTOR.replace("(spec.tank,)", "spec.tank"), "heat_pump.tank", "must be a tuple"),
        (COLLECTOR.replace("{self.spec.tank:", '{"grid":'), "heat_pump.tank", "not in its links"),
    ],
    ids=["receiver", "links", "feeds"],
)
def test_a_wrong_link_is_explained(tmp_path, code, tank, message):
    with pytest.raises(InputError, match=message):
        run(collector_home(tmp_path, code, tank))
