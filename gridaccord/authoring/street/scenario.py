"""A street as a scenario's files, and another draw of it as changes to those files."""

from pathlib import Path

from gridaccord.authoring.street.homes import PROFILES_FILE, draw_homes
from gridaccord.authoring.street.recipe import SHARES, STREET_FILE, ZONE, Street
from gridaccord.authoring.toml_text import toml_text
from gridaccord.errors import InputError
from gridaccord.scenario.locate import SCENARIO_FILE
from gridaccord.scenario.overrides import Overrides, is_within, layered, override_error
from gridaccord.scenario.read import read_scenario_file
from gridaccord.scenario.toml_file import Document, read_toml
from gridaccord.scenario.validation import refuse_newer_format, validate

VOLTAGE_KV = 0.4
HOMES_ON_A_CABLE = 20
# 25 m of SimBench's NAYY 4x150SE, and its 160 kVA transformer in shares of the base impedance.
CABLE = {"r_ohm": 0.00517, "x_ohm": 0.00201, "max_kva": 187}
TRANSFORMER_PU = {"r_ohm": 0.0147, "x_ohm": 0.0372}
EVERY_HOME: Document = {
    "grid": {"max_import_kw": 30, "max_export_kw": 30},
    "contract": {"buy": {"daily": {"06:00": 0.32, "22:00": 0.22}}, "sell": 0.08},
}


def street_files(street: Street, seed: int) -> dict[str, str]:
    homes = draw_homes(street, seed)
    files = {
        SCENARIO_FILE: "# README.md says what is assumed.\n"
        + toml_text(_scenario(street, list(homes), seed)),
        STREET_FILE: "# A study with --redraw draws the homes anew from these keys.\n"
        + toml_text(street.model_dump()),
    }
    for name, home in homes.items():
        files[f"{name}.csv"] = _move_series(home, f"{name}.csv")
        files[f"{name}.toml"] = toml_text(
            EVERY_HOME | {k: v for k, v in home.items() if v}
        ).lstrip()
    for page in ("README.md", "NOTICE.md"):
        files[page] = PROFILES_FILE.with_name(page).read_text(encoding="utf-8")
    return files


def _move_series(home: Document, file: str) -> str:
    """Point the home's tables at this file, and return its text."""
    load = home["critical_load"]
    columns = {"time": load["kw"]["times"]}
    for name, table in [("load", load), *(("pv", plant) for plant in home["pv"])]:
        columns[name] = table.pop("kw")["values"]
        table |= {"file": file, "column": name, "unit": "kW"}
    for pump in home["heat_pump"]:
        columns["heat"] = pump["draw_kw"]["values"]
        pump["draw_kw"] = {"file": file, "column": "heat", "unit": "kW"}
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def _scenario(street: Street, names: list[str], seed: int) -> Document:
    kva = round(street.kva_per_home * street.homes, 3)
    ohm = {key: round(pu * 1000 * VOLTAGE_KV**2 / kva, 6) for key, pu in TRANSFORMER_PU.items()}
    lines = [{"from": "mv", "to": "station", **ohm, "max_kva": kva}]
    for place in range(len(names)):
        before = f"b{place}" if place % HOMES_ON_A_CABLE else "station"
        lines.append({"from": before, "to": f"b{place + 1}", **CABLE})
    steps_a_day = 1440 // street.step_minutes
    return {
        "format_version": 1,
        "microgrids": names,
        "clock": {
            "start": street.start.replace(tzinfo=None),
            "timezone": ZONE,
            "step_minutes": street.step_minutes,
            "steps": street.days * steps_a_day,
            "horizon_steps": steps_a_day * 2 // 3,
            "seed": seed,
        },
        "tariff": {"pricing": "marginal", "settlement": "metered", "congestion_rent": "refunded"},
        "coordination": {"balancing": "shared"},
        "feeder": {
            "voltage_kv": VOLTAGE_KV,
            "source": "mv",
            "min_voltage_pu": 0.9,
            "max_voltage_pu": 1.1,
            "lines": lines,
        },
        "feeder.members": {name: {"bus": f"b{place}"} for place, name in enumerate(names, 1)},
    }


def read_street(scenario_path: Path) -> Street:
    path = scenario_path.with_name(STREET_FILE)
    if not path.exists():
        raise InputError(
            f"--redraw: {path.parent} has no {STREET_FILE}; leave it out, or write a street with "
            "`gridaccord init DIR --street N`"
        )
    document = read_toml(path)
    refuse_newer_format(document, path)
    return validate(Street, document, path)


def redrawn(street: Street, scenario_path: Path, overrides: Overrides) -> Document:
    """The overrides, after those that put the homes of the clock's seed in place of the files' own.

    Keys such as `street.cars` change the shares that the homes are drawn with.
    """
    shares = {key: value for key, value in overrides.items() if is_within(key, "street")}
    for key, share in shares.items():
        if key.removeprefix("street.") not in SHARES:
            keys = ", ".join(f"street.{name}" for name in SHARES)
            raise override_error(key, f"cannot change once the street is written; use {keys}")
        if type(share) not in (int, float) or not 0 <= share <= 1:
            raise override_error(key, "must be a share from 0 to 1")
        street = street.model_copy(update={key.removeprefix("street."): share})
    clock = {key: value for key, value in overrides.items() if is_within(key, "clock")}
    homes = draw_homes(street, read_scenario_file(scenario_path, clock).clock.seed).items()
    drawn = {f"{name}.{key}": table for name, home in homes for key, table in home.items()}
    return layered(drawn, {key: value for key, value in overrides.items() if key not in shares})
