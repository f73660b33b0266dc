"""Cut the village scenario from SimBench.

simbench needs an older pandas than gridaccord, so give it an environment of its own:

python -m venv /tmp/simbench
/tmp/simbench/bin/pip install simbench==1.6.3 pandapower==3.5.6
/tmp/simbench/bin/python scripts/cut_simbench.py
"""

import argparse
import importlib
import json
import math
from collections.abc import Iterator
from datetime import datetime
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

import pandas as pd

GRID = "1-LV-rural1--2-sw"
ZONE = "Europe/Berlin"
# The day with the spring's highest feed-in, and the days before and after it.
TIMES = pd.date_range("2016-05-19", periods=3 * 96, freq="15min")
STEP_HOURS = 0.25
DEPARTURE_HOUR = 7
COP = {"Air": 3, "Soil": 4}
TANK_KWH_PER_K_AND_KW = 0.15

Table = dict[str, Any]


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(v)}" for key, v in value.items()) + " }"
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return "[\n" + "".join(f"  {toml_value(entry)},\n" for entry in value) + "]"
    if isinstance(value, datetime):
        return value.isoformat()
    return f"{value:.5g}" if isinstance(value, float) else json.dumps(value)


def write_toml(path: Path, comment: str, tables: list[tuple[str, Table]]) -> None:
    parts = [
        "\n".join([*filter(None, [head]), *(f"{k} = {toml_value(v)}" for k, v in keys.items())])
        for head, keys in tables
    ]
    path.write_text("\n\n".join([f"# {comment}", *parts]) + "\n")


def sessions(charging_kw: "pd.Series[float]") -> Iterator[Table]:
    """A car comes when SimBench's starts to charge. It stays until morning, or its next visit."""
    charging = charging_kw > 0
    spells = [kw for _, kw in charging_kw[charging].groupby((~charging).cumsum())]
    step = pd.Timedelta(hours=STEP_HOURS)
    ends = [*(spell.index[0] for spell in spells[1:]), TIMES[-1] + step]
    for spell, latest in zip(spells, ends, strict=False):
        morning = (spell.index[-1] + step - pd.Timedelta(hours=DEPARTURE_HOUR)).ceil("D")
        yield {
            "arrive": spell.index[0].to_pydatetime(),
            "depart": min(morning + pd.Timedelta(hours=DEPARTURE_HOUR), latest).to_pydatetime(),
            "energy_kwh": math.floor(spell.sum() * STEP_HOURS * 100) / 100,
        }


def write_farm(out: Path, net: Any, bus: int, load_kw: pd.DataFrame, pv_kw: pd.DataFrame) -> None:
    name, columns = f"farm{bus}", {}

    def column(key: str, kw: "pd.Series[float]") -> Table:
        columns[key] = kw.clip(lower=0).round(2)
        return {"file": f"{name}.csv", "column": key, "unit": "kW"}

    tables: list[tuple[str, Table]] = [
        ("[grid]", {"max_import_kw": 150, "max_export_kw": 150}),
        ("[contract]", {"buy": 0.3, "sell": 0.08}),
    ]
    cars = 0
    for index, load in net.load[net.load.bus == bus].iterrows():
        kind, rated_kw, kw = load.profile.split("_")[0], 1000 * load.p_mw, load_kw[index]
        if kind in COP:
            tank = {
                "name": "heating",
                "max_kw": rated_kw,
                "cop": COP[kind],
                "draw_kw": column("heat", COP[kind] * kw),
                "outdoor_c": 18,
                "loss_kw_per_k": 0.003,
                "capacity_kwh_per_k": TANK_KWH_PER_K_AND_KW * rated_kw,
                "initial_c": 45,
                "min_c": 45,
                "max_c": 55,
            }
            tables.append(("[[heat_pump]]", tank))
        elif kind != "HLS":
            keys = column("load", kw) | {"rated_kw": rated_kw, "forecast_error": 0.1}
            tables.insert(2, ("[critical_load]", keys))
        elif visits := list(sessions(kw)):
            cars += 1
            car = {"max_charge_kw": rated_kw, "known": "on_arrival", "sessions": visits}
            tables.append(("[[ev]]", {"name": f"car{cars}"} | car))
    for index, plant in net.sgen[net.sgen.bus == bus].iterrows():
        keys = column("pv", pv_kw[index]) | {"rated_kw": 1000 * plant.p_mw, "forecast_error": 0.05}
        tables.append(("[[pv]]", {"name": "roof"} | keys))
    for _, store in net.storage[net.storage.bus == bus].iterrows():
        battery = {"name": "battery", "capacity_kwh": 1000 * store.max_e_mwh}
        battery |= {"min_soc": 0, "initial_soc": 0}
        for mode in ("charge", "discharge"):
            battery[f"max_{mode}_kw"] = 1000 * store.sn_mva
            battery[f"{mode}_efficiency"] = store.efficiency_percent
        tables.append(("[[battery]]", battery | {"cost_per_kwh": 0.01}))
    write_toml(out / f"{name}.toml", f"The farm at SimBench's {net.bus.name[bus]}.", tables)
    profiles = pd.DataFrame(columns).tz_localize(ZONE)
    profiles.index = pd.Index([time.isoformat(timespec="minutes") for time in profiles.index])
    profiles.to_csv(out / f"{name}.csv", index_label="time", float_format="%g", lineterminator="\n")


def feeder_lines(net: Any) -> Iterator[Table]:
    """The transformer first, referred to its low side."""
    (trafo,) = net.trafo.itertuples()
    base_ohm = trafo.vn_lv_kv**2 / trafo.sn_mva
    yield {
        "from": "mv",
        "to": f"b{trafo.lv_bus}",
        "r_ohm": trafo.vkr_percent / 100 * base_ohm,
        "x_ohm": math.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2) / 100 * base_ohm,
        "max_kva": 1000 * trafo.sn_mva,
    }
    for line in net.line.itertuples():
        yield {
            "from": f"b{line.from_bus}",
            "to": f"b{line.to_bus}",
            "r_ohm": line.r_ohm_per_km * line.length_km,
            "x_ohm": line.x_ohm_per_km * line.length_km,
            "max_kva": round(math.sqrt(3) * trafo.vn_lv_kv * line.max_i_ka * 1000),
        }


def write_public(out: Path, net: Any, buses: list[int]) -> None:
    clock = {"start": TIMES[0].to_pydatetime(), "timezone": ZONE, "step_minutes": 15}
    feeder = {"voltage_kv": 0.4, "source": "mv", "source_voltage_pu": net.ext_grid.vm_pu[0]}
    feeder |= {"min_voltage_pu": 0.9, "max_voltage_pu": 1.1, "margin": 0.02}
    tariff = {"pricing": "marginal", "settlement": "metered", "congestion_rent": "refunded"}
    write_toml(
        out / "scenario.toml",
        f"SimBench's {GRID}. README.md says what is assumed.",
        [
            ("", {"format_version": 1, "microgrids": [f"farm{bus}" for bus in buses]}),
            ("[clock]", clock | {"steps": len(TIMES), "horizon_steps": 48}),
            ("[tariff]", tariff),
            ("[coordination]", {"balancing": "local"}),
            ("[feeder]", feeder | {"lines": list(feeder_lines(net))}),
            ("[feeder.members]", {f"farm{bus}": {"bus": f"b{bus}"} for bus in buses}),
        ],
    )


def notice(licence: str) -> str:
    return (
        "The data in this folder are derived from SimBench, and are made available under the same "
        "Open Database License. SimBench's notice:\n\n"
        + licence.partition("The code of this repository")[0].rstrip()
        + "\n"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    default_out = Path(__file__).resolve().parent.parent / "scenarios" / "village"
    parser.add_argument("--out", type=Path, default=default_out)
    out = parser.parse_args().out
    out.mkdir(parents=True, exist_ok=True)
    simbench = importlib.import_module("simbench")
    net = simbench.get_simbench_net(GRID)
    profiles_mw = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    times = pd.DatetimeIndex(pd.to_datetime(net.profiles["load"].time, format="%d.%m.%Y %H:%M"))
    load_kw, pv_kw = (
        1000 * profiles_mw[kind, "p_mw"].set_axis(times).loc[times.isin(TIMES)]
        for kind in ("load", "sgen")
    )
    buses = sorted(set(net.load.bus))
    write_public(out, net, buses)
    for bus in buses:
        write_farm(out, net, bus, load_kw, pv_kw)
    licence = distribution("simbench").read_text("licenses/LICENSE") or ""
    (out / "NOTICE.md").write_text(notice(licence))


if __name__ == "__main__":
    main()
