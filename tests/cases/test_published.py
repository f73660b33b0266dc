"""The command that runs the published benchmarks, on made-up data in their layouts."""

import json

import pandas as pd
import pytest

from benchmarks.published import garage, pymgrid, trondheim


def test_a_site_is_scored_at_pymgrids_rates_after_its_warm_up_and_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(pymgrid, "SCORED_HOURS", 3)
    times = pd.date_range("2021-09-01T21:00", periods=5, freq="h").strftime("%Y-%m-%dT%H:%MZ")
    series = {"load_kw": [9, 10, 20, 45, 9], "pv_kw": 0, "buy": 0.2, "co2": 0.5}
    series = {f"7_{key}": kw for key, kw in (series | {"grid_up": [1, 1, 0, 0, 1]}).items()}
    pd.DataFrame({"time": times, **series}).to_csv(tmp_path / pymgrid.SERIES_FILE)
    site = {"id": 7, "grid": 1, "genset": 1, "max_import": 50, "max_export": 50, "gen_max": 40}
    site |= {"min_kwh": 2, "max_kwh": 10, "max_charge": 0, "max_discharge": 0, "gen_min": 5}
    site |= {"published_mpc": 100, "published_rules": 120}
    pd.DataFrame([site]).to_csv(tmp_path / pymgrid.SITES_FILE)

    lines = list(pymgrid.table(tmp_path, tmp_path / "kept", None))
    kept = tmp_path / "kept" / "site7.json"
    assert json.loads(kept.read_text())["cost"] == pytest.approx(10 * 0.25 + 60 * 0.6 + 5 * 10)
    assert "| 100 | -11.500% | 120 |" in lines[-1]
    kept.write_text('{"cost": 101}')
    assert "+1.000%" in list(pymgrid.table(tmp_path, tmp_path / "kept", None))[-1]
    assert list(pymgrid.table(tmp_path, tmp_path / "kept", [7])) == lines


def test_the_garage_reports_the_share_of_the_asked_energy(tmp_path, monkeypatch):
    monkeypatch.setitem(garage.CLOCK, "steps", 4)
    # In their one hour, the 10 kW serve 10 of the 12 kWh that the two cars ask for.
    visit = {"arrive": "2019-03-01T00:00Z", "depart": "2019-03-01T01:00Z", "energy_kwh": 6}
    pd.DataFrame({"station": ["a", "b"], **visit}).to_csv(tmp_path / garage.FILE, index=False)
    assert [line.split(" | ")[1] for line in list(garage.table(tmp_path))[2:]] == ["83.3%"] * 2


def test_the_trondheim_home_pays_its_prices_and_its_tier(tmp_path, monkeypatch):
    monkeypatch.setitem(trondheim.CLOCK, "steps", 3)
    times = pd.date_range("2022-01-01", periods=3, freq="h").strftime("%Y-%m-%dT%H:%MZ")
    series = {"time": times, "load_kw": [1, 3, 1], "spot_nok": 0.75, "grid_fee_nok": 0.25}
    pd.DataFrame(series).to_csv(tmp_path / trondheim.FILE, index=False)
    idle, _, best = (line.split(" | ")[1:3] for line in list(trondheim.table(tmp_path))[2:])
    assert (idle, best) == (["152", "147"], ["88", "83"])
