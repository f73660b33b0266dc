"""`gridaccord profile`: a data file's column as tidy CSV, with an account of how it was read."""

import argparse
import sys
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from gridaccord.errors import InputError
from gridaccord.series.paths import data_files
from gridaccord.series.reading import Reading, flag
from gridaccord.series.spec import PowerSeries, PowerUnit, PriceUnit, TemperatureUnit, ValueColumn
from gridaccord.view.output import write_now

_OTHER_UNITS = get_args(PriceUnit) + get_args(TemperatureUnit)
_FLAGS: dict[str, dict[str, Any]] = {
    "column": {"action": "append", "metavar": "NAME"},
    "unit": {"choices": get_args(PowerUnit) + _OTHER_UNITS},
    "timezone": {"metavar": "ZONE"},
    "rated_kw": {"type": float, "metavar": "KW"},
    "forecast_column": {"metavar": "NAME"},
    "cumulative": {"action": argparse.BooleanOptionalAction},
    "clip": {"action": "store_true", "default": None},
    "sheet": {"metavar": "NAME"},
    "encoding": {"metavar": "NAME"},
    "decimal": {"choices": (".", ","), "metavar": "MARK"},
    "missing": {"action": "append", "metavar": "TEXT"},
    "where": {"action": "append", "metavar": "COLUMN=TEXT"},
    "block": {"type": int, "metavar": "N"},
    "time_column": {"action": "append", "metavar": "NAME"},
    "time_format": {"metavar": "FORMAT"},
    "date_order": {"choices": ("dmy", "mdy", "ymd")},
    "stamp": {"choices": ("start", "end", "within")},
    "interval_minutes": {"type": float, "metavar": "N"},
    "first_stamp": {"metavar": "TIME"},
    "typical_year": {"action": "store_true", "default": None},
    "duplicates": {"choices": ("first", "last", "mean", "sum")},
    "fill_gaps": {"choices": ("zero", "previous", "interpolate", "previous_day")},
    "scale": {"type": float, "metavar": "FACTOR"},
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Prints time,kw (or price_per_kwh, or temperature_c) on standard output, and how the file "
        "was read on standard error. Flags other than --step-minutes and --year are a series' keys."
    )
    parser.add_argument(
        "file", metavar="FILE", nargs="+", help="a CSV, TSV or xlsx file, or several to join"
    )
    for key, options in _FLAGS.items():
        text = str(PowerSeries.model_fields[key].description).replace("`", "").replace("%", "%%")
        repeat = " Repeat the flag for several." if options.get("action") == "append" else ""
        parser.add_argument(flag(key), help=text + repeat, **options)
    parser.add_argument(
        "--step-minutes",
        type=_whole_number(1, 1440),
        metavar="N",
        help="The length of the printed steps; by default the file's own.",
    )
    parser.add_argument(
        "--year",
        type=_whole_number(1900, 2200),
        default=2001,
        help="The year that a typical year is laid on (default: 2001).",
    )


def run(arguments: argparse.Namespace) -> None:
    spec = _spec(arguments)
    from gridaccord.series.whole_file import read_whole_file

    reading = Reading(
        [Path(name) for name in data_files(arguments.file, Path())],
        spec,
        years=range(arguments.year, arguments.year + 1),
        step_seconds=arguments.step_minutes and arguments.step_minutes * 60,
    )
    edges, columns = read_whole_file(spec, reading)
    account = [f"  {fact}" for fact in dict.fromkeys(reading.facts)]
    for name, values in columns.items():
        energy_kwh = values.sum() * (edges[1] - edges[0]) / 3600
        energy = f", {energy_kwh:,.3f} kWh" if name.endswith("kw") else ""
        spread = f"{values.min():.8g} to {values.max():.8g}, mean {values.mean():.8g}"
        account.append(f"  {name}: {spread}{energy}")
    account += [f"note: {note}" for note in dict.fromkeys(reading.notes)]
    print(f"{reading.files}:", *account, sep="\n", file=sys.stderr)
    rows = zip(edges.tolist(), *(v.tolist() for v in columns.values()), strict=False)
    form = "{}" + ",{:.12g}" * len(columns)
    lines = [form.format(datetime.fromtimestamp(t, reading.zone).isoformat(), *v) for t, *v in rows]
    write_now(sys.stdout, "\n".join([",".join(["time", *columns]), *lines, ""]))


def _spec(arguments: argparse.Namespace) -> PowerSeries | ValueColumn:
    keys = {key: value for key in _FLAGS if (value := getattr(arguments, key)) is not None}
    if "where" in keys:
        if not all("=" in word for word in keys["where"]):
            raise InputError("--where needs COLUMN=TEXT, as in --where Region=North")
        keys["where"] = dict(word.split("=", 1) for word in arguments.where)
        if len(keys["where"]) < len(arguments.where):
            raise InputError("--where names a column twice; give it once, with * for any text")
    model = ValueColumn if arguments.unit in _OTHER_UNITS else PowerSeries
    try:
        return model.model_validate({"file": arguments.file, **keys})
    except ValidationError as error:
        first = error.errors()[-1]
        cause = first.get("ctx", {}).get("error")
        key = getattr(cause, "key", None) or str(first["loc"][0])
        problem = (
            "does not apply to prices or temperatures"
            if first["type"] == "extra_forbidden"
            else first["msg"]
        )
        raise InputError(f"{'FILE' if key == 'file' else flag(key)}: {cause or problem}") from None


def _whole_number(least: int, most: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"must be a whole number from {least} to {most}")
        return int(text)

    return parse
