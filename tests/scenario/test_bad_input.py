"""Each mistake exits with 2 and names the file, the key and the remedy."""

import json
import random

import pytest

from gridaccord.cli.main import main
from gridaccord.scenario import sizes
from gridaccord.scenario.read import read_public
from tests.helpers import gridaccord

START = "start = 2024-06-03T00:00:00"
MEMBERS = '["homes", "farm", "workshop"]'
MISTAKES = {
    "scenario.toml": [
        ("horizon_steps", "horizon", "clock.horizon: unknown key; did you mean horizon_steps?"),
        ("[tariff]", "[tarif]", "tarif: unknown key; did you mean tariff?"),
        ("[tariff]", "[tariff]\na1 = 1", "tariff.a1: unknown key; it belongs under [utility]"),
        ("[tariff]", "[tariff]\nmicrogrids = []", "tariff.microgrids: unknown key; it belongs at"),
        ("steps = 24", "", "clock.steps: is missing; add it. "),
        ("sell_factor = 0.8", "sell_factor = 1.3", "tariff.sell_factor: 1.3 is above buy_factor"),
        ("min_kw = 0 ", "min_kw = 500 ", "utility.min_kw: 500 is above max_kw (400)"),
        ('= "admm"', '= "ADMM"', 'coordination.method: cannot be "ADMM"; did you mean admm?'),
        ('= "dmpc"', '= "best"', 'coordination.strategy: cannot be "best"; use one of dmpc, dda,'),
        ("a2 = 0.1", "a2 = nan", "utility.a2: must be a finite number, not nan"),
        ("a2 = 0.1", 'a2 = "0.1"', "utility.a2: must be a number, a list in [brackets] or a table"),
        ("a2 = 0.1", "a2 = [0.1, true]", "utility.a2[1]: must be a number, not true"),
        ("a2 = 0.1", "a2 = [0.1, 0.2]", "utility.a2: has 2 values for 24 steps"),
        ("a2 = 0.1", "a2 = 1e10", "utility.a2: must be at most 1,000,000,000"),
        ("a2 = 0.1", 'a2 = {file = "p", colum = "p"}', "utility.a2.colum: unknown key; did you"),
        ("steps = 24", "steps = 24.5", "clock.steps: must be a whole number, not 24.5"),
        ("steps = 24", "steps = 0", "clock.steps: must be above 0, not 0"),
        ("steps = 24", "steps = 1000001", "clock.steps: must be at most 1,000,000"),
        ("horizon_steps = 8", "horizon_steps = 2017", "clock.horizon_steps: must be at most 2,016"),
        ("[coordination]", "[coordination]\nxi = [1]", "coordination.xi: has 1 entries"),
        ('"UTC"', '"Berlin"', 'clock.timezone: "Berlin" is no time zone; did you mean Europe/Ber'),
        ('"UTC"', '"Europe"', 'clock.timezone: "Europe" is no time zone'),
        ('"UTC"', '"localtime"', 'clock.timezone: "localtime" is no time zone'),
        (START, 'start = "03/06/2024"', 'clock.start: "03/06/2024" is no ISO time'),
        (START, "start = 2024", "clock.start: must be a time such as"),
        (START, "start = 0001-01-01", "clock.start: must lie in the years 1900 to 2200"),
        (START, "start = 2200-12-31T12:00:00", "clock.steps: takes the run past the year 2200"),
        ("format_version = 1", "format_version = 2\nnew = 1", "format_version: 2 is newer than"),
        (MEMBERS, "[]", "microgrids: has 0 entries; give at least 1"),
        (MEMBERS, '["farm", "farm"]', 'microgrids: "farm" is listed twice'),
        (MEMBERS, '["farm", "Farm"]', 'microgrids: "farm" and "Farm" are one file name'),
        ("[tariff]", "[external.frm]\n[tariff]", "external.frm: is not in microgrids; did you"),
        ("[tariff]", "[external.farm]\ncommand = []\n[tariff]", "external.farm.command: has 0"),
    ],
    "homes.toml": [
        ("capacity_kwh", "capacity", "battery.battery.capacity: unknown key; did you mean capac"),
        ("initial_soc = 0.4", "initial_soc = 0.05", "battery.battery.initial_soc: 0.05 is outside"),
        ("min_soc = 0.1", "min_soc = 10", "battery.battery.min_soc: must be at most 1, not 10; g"),
        ("[[battery]]", "[battery]", "battery: must be a list of tables; open each with two"),
        ("[grid]\nmax", "[[grid]]\nmax", "grid: must be one table"),
        ('name = "roofs"', "", "pv[0].name: is missing"),
        ("24, 21, 20,", "24, nan, 20,", "critical_load.kw[1]: must be a finite number"),
        ("24, 21, 20,", "", "critical_load.kw: has 21 values for 24 steps"),
        ("[grid]\nmax", "format_version = 3\n[grid]\nmax", "format_version: 3 is newer than"),
    ],
    "farm.toml": [
        ("energy_kwh = 90", "energy_kwh = 241", "task.pump.energy_kwh: 241 kWh cannot fit 07:00"),
        ("max_kw = 20", "max_kw = 20\nmin_kw = 8", "task.pump.energy_kwh: 90 kWh cannot fit"),
        ('"07:00"', '"7 am"', "task.pump.start: must be a time from"),
        ('"pump"', '"mast"', "wind.mast.name: is another device's name too"),
    ],
    "workshop.toml": [
        ("min_kw = 5", "min_kw = 60", "generator.engine.min_kw: 60 is above max_kw"),
        ("c1 = 0.001", "c1 = 1e20", "generator.engine.c1: 1e+20 is past the limit of 1e+12"),
    ],
}


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [(name, *mistake) for name, mistakes in MISTAKES.items() for mistake in mistakes],
)
def test_a_mistake_gets_one_message(command, folder, edit, name, old, new, message):
    edit(name, old, new)
    printed = command("check", folder, status=2)
    assert printed.startswith(f"error: {folder / name}: {message}")
    assert printed.count("\n") == 1


@pytest.mark.parametrize(
    "name",
    ["", "../up", "a/b", "a\\b", "a.b", "-a", "a b", "a\n", "*", "NUL", "é" * 33, "\x1b[2J",
     "Operator", "scenario", "clock", "external"],
)  # fmt: skip
def test_unsafe_names_are_refused(command, folder, edit, name):
    edit("scenario.toml", MEMBERS, json.dumps([name]))
    printed = command("check", folder, status=2)
    assert 'scenario.toml: microgrids: "' in printed
    assert printed[:-1].isprintable()


def test_names_may_be_in_any_script(command, folder, edit):
    edit("scenario.toml", '"farm"', '"Hof-Süd_農場"')
    (folder / "farm.toml").rename(folder / "Hof-Süd_農場.toml")
    assert "Hof-Süd_農場: 1 task, 1 wind" in command("check", folder)


def test_problems_of_all_files_come_together(command, folder, edit):
    edit("scenario.toml", "a2 = 0.1", "a2 = [0.1]")
    edit("homes.toml", "max_import_kw", "max_imprt_kw")
    edit("homes.toml", "min_soc = 0.1", "min_soc = 0.5")
    edit("farm.toml", "28, 28, 27,", "")
    edit("farm.toml", "31, 35, 38,", "")
    (folder / "workshop.toml").rename(folder / "workshop.toml.txt")
    lines = command("check", folder, status=2).splitlines()
    assert [line.split(": ")[2] for line in lines] == [
        "utility.a2",
        "grid.max_imprt_kw",
        "battery.battery.initial_soc",
        "critical_load.kw",
        "wind.mast.kw",
        "microgrids",
    ]
    assert lines[-1].endswith("did you mean workshop.toml.txt?")


def test_a_flood_of_problems_is_cut_short(command, folder, edit):
    edit("farm.toml", "28, 28, 27,", "nan," * 5000)
    lines = command("check", folder, status=2).splitlines()
    assert len(lines) == 21
    assert lines[-1] == "... and more"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (None, "load.csv"),
        (["5"] * 20, "load.csv"),
        (["5"] * 9 + ["NaN"] + ["5"] * 14, "line 11"),
    ],
    ids=["missing", "short", "nan"],
)
def test_a_bad_data_file_is_named_with_its_key(command, folder, rows, message):
    if rows:
        lines = [f"2024-06-03T{hour:02}:00Z,{value}" for hour, value in enumerate(rows)]
        (folder / "load.csv").write_text("\n".join(["time,load", *lines]))
    series = 'farm.critical_load={file="load.csv", column="load", unit="kW"}'
    printed = command("check", folder, "--set", series, status=2)
    assert "farm.toml: critical_load" in printed
    assert message in printed


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("2024-10-27T02:30:00", "write 2024-10-27T02:30:00+02:00 or 2024-10-27T02:30:00+01:00"),
        ("2024-03-31T02:30:00", "does not exist in Europe/Berlin"),
    ],
)
def test_a_start_within_a_clock_change_is_refused(command, start, message):
    changes = ["--set", "clock.timezone=Europe/Berlin", "--set", f"clock.start={start}"]
    assert message in command("check", "quick", *changes, status=2)


@pytest.mark.parametrize(
    ("start", "meant"),
    [
        ("2024-06-03", "2024-06-03T00:00:00+02:00"),
        ('"2024-06-03"', "2024-06-03T00:00:00+02:00"),
        ('"2024-06-03 06:30"', "2024-06-03T06:30:00+02:00"),
        ("2024-06-03T00:00:00Z", "2024-06-03T02:00:00+02:00"),
        ("2024-10-27T02:30:00+01:00", "2024-10-27T02:30:00+01:00"),
    ],
)
def test_a_start_may_be_a_date_or_text(folder, edit, start, meant):
    edit("scenario.toml", START, f"start = {start}")
    edit("scenario.toml", '"UTC"', '"Europe/Berlin"')
    assert read_public(folder / "scenario.toml").clock.time(0).isoformat() == meant


def test_an_offset_as_zone_is_pointed_to_its_name(command):
    assert "Etc/GMT-1 " in command("check", "quick", "--set", "clock.timezone=UTC+01:00", status=2)


def test_a_day_must_fit_one_plan(command):
    # Kwajalein crossed the date line, which gave it a day of 47 hours.
    clock = (
        'clock={start="1969-09-30", timezone="Pacific/Kwajalein", '
        "step_minutes=1, steps=3000, horizon_steps=9}"
    )
    printed = command("check", "quick", "--set", clock, "--strategy", "dda", status=2)
    assert "makes a day longer than the limit of 2,016 steps" in printed


def test_ten_years_of_quarter_hours_are_within_the_limits(folder):
    changes = {"clock.steps": 350_640, "clock.step_minutes": 15}
    assert len(read_public(folder / "scenario.toml", changes).a2_per_kwh) == 350_640


def test_sizes_past_the_limits_are_refused(command, folder, edit):
    edit("farm.toml", "[[wind]]", "[[wind]]\n" * sizes.MAX_DEVICES)
    with (folder / "homes.toml").open("ab") as file:
        file.truncate(sizes.MAX_TOML_BYTES + 1)
    printed = command("check", folder, status=2)
    assert "farm.toml: has 1,001 devices, and the limit is 1,000" in printed
    assert "homes.toml: is larger than the limit of 20 MB" in printed
    names = [f"m{index}" for index in range(sizes.MAX_MICROGRIDS + 1)]
    edit("scenario.toml", MEMBERS, json.dumps(names))
    assert "microgrids: has 10,001 entries" in command("check", folder, status=2)


def test_a_wrong_scenario_argument_gets_advice(command, folder):
    assert "did you mean five_day?" in command("check", "fiveday", status=2)
    assert "the bundled ones are five_day, quick" in command("check", "x" * 300, status=2)
    assert "holds no scenario.toml" in command("check", folder.parent, status=2)
    assert "this is a microgrid's file" in command("check", folder / "farm.toml", status=2)


def test_a_run_refuses_before_it_writes_anything(folder, edit, tmp_path):
    edit("homes.toml", "initial_soc = 0.4", "initial_soc = 0.05")
    done = gridaccord("simulate", folder, "--out", tmp_path / "run")
    assert done.returncode == 2
    assert "homes.toml: battery.battery.initial_soc" in done.stderr
    assert not (tmp_path / "run").exists()


def test_no_value_in_any_key_crashes_check(folder, capsys):
    values = ["-1", "0", "1e308", "1e-308", "9" * 400, "inf", "true", '""', '"\\u0000"', "[]",
              "[[]]", "[{}]", "{}", "{a = {}}", "07:00:00", "2024-01-01", '["a", 1]']  # fmt: skip
    generator = random.Random(0)
    statuses = set()
    for path in sorted(folder.glob("*.toml")):
        text = path.read_text()
        lines = text.splitlines()
        for number, line in enumerate(lines):
            key, equals, old = line.partition(" = ")
            for value in generator.sample(values, 3) if equals and old != "[" else []:
                changed = [*lines[:number], f"{key} = {value}", *lines[number + 1 :]]
                path.write_text("\n".join(changed))
                statuses.add(main(["check", str(folder)]))
        path.write_text(text)
    assert statuses == {0, 2}
