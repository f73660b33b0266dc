"""A scenario's TOML files with overrides applied, and its series as one value a step."""

import copy
import csv
import re
import tomllib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import holidays
import numpy as np

from tests.audit.timeline import DAY_MINUTES, Timeline, minute_of_day

PUBLIC_DEFAULTS = {
    "tariff": {
        "pricing": "average",
        "buy_factor": 1.2,
        "sell_factor": 0.8,
        "imbalance_factor": 3,
        "settlement": "scheduled",
        "congestion_rent": "kept",
    },
    "coordination": {
        "strategy": "dmpc",
        "method": "admm",
        "balancing": "utility",
        "regret_tolerance": 0.001,
        "regret_floor": 0.01,
    },
    "external": {},
    "clock": {"seed": 0},
}
PUBLIC_KEYS = (*PUBLIC_DEFAULTS, "microgrids", "utility", "community", "outage", "feeder", "links")
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
UNIT_SCALES = {"kW": 1, "W": 1e-3, "MW": 1e3, "per_kWh": 1, "per_MWh": 1e-3}


@dataclass
class Scenario:
    folder: Path
    public: dict
    sites: dict
    """Each microgrid's TOML by name, without the external ones."""
    timeline: Timeline

    def setting(self, key):
        return self.public["coordination"][key]

    @property
    def metered(self):
        return self.public["tariff"]["settlement"] == "metered"

    def series(self, spec):
        """The actual values of a power series, or of any value over time, over the whole run."""
        if isinstance(spec, dict) and "daily" in spec:
            return self._bands(spec).reshape(self.timeline.steps, -1).mean(axis=1)
        if isinstance(spec, dict) and "file" in spec:
            unit = spec.get("unit")
            scale = spec["rated_kw"] if unit == "pu" else UNIT_SCALES.get(unit, 1)
            return scale * spec.get("scale", 1) * self._step_means(spec["file"], spec["column"])
        if isinstance(spec, dict):
            return self.series(spec["kw"])
        values = np.array(spec, dtype=float)
        steps = self.timeline.steps
        return values[:steps] if values.ndim else np.full(steps, values)

    def _bands(self, spec):
        """A value a minute. Before a day's first band, that day's last one holds."""
        wall_clock = self.timeline.wall_clock
        days, minutes = wall_clock.astype("datetime64[D]"), wall_clock.astype(int) % DAY_MINUTES
        values = np.zeros(len(wall_clock))
        for day in np.unique(days):
            fitting = (each for each in spec.get("exceptions", []) if _is_for(each, day.item()))
            bands = next(fitting, spec)["daily"].items()
            starts, levels = np.array(sorted((minute_of_day(at), level) for at, level in bands)).T
            values[days == day] = levels[np.searchsorted(starts, minutes[days == day], "right") - 1]
        return values

    def rows_of(self, file):
        return _csv_rows((self.folder / file).read_text(encoding="utf-8-sig"))

    def _step_means(self, file, column):
        rows = self.rows_of(file)
        edges = [self.timeline.minute_of(row["time"]) for row in rows]
        edges.append(2 * edges[-1] - edges[-2])
        columns = [column] if isinstance(column, str) else column
        areas = np.diff(edges) * [sum(float(row[name]) for name in columns) for row in rows]
        length = self.timeline.step_minutes
        step_edges = length * np.arange(self.timeline.steps + 1)
        return np.diff(np.interp(step_edges, edges, np.append(0, areas.cumsum()))) / length


def read_scenario(folder, overrides):
    public = _read_toml(folder / "scenario.toml")
    private = []
    for key, value in overrides.items():
        path = re.findall(r"[^.\[]+", key)
        if path[0] in PUBLIC_KEYS:
            _override(public, path, value)
        else:
            private.append((path, value))
    # A pure congestion signal has no retail spread, unless one is asked for.
    priced = {*public.get("utility", {}), *public.get("tariff", {})}
    if priced.isdisjoint(("a1", "a2", "buy_factor", "sell_factor")):
        public["tariff"] = public.get("tariff", {}) | {"buy_factor": 1, "sell_factor": 1}
    for table, defaults in PUBLIC_DEFAULTS.items():
        public[table] = defaults | public.get(table, {})
    names = [name for name in public["microgrids"] if name not in public["external"]]
    sites = {name: _read_toml(folder / f"{name}.toml") for name in names}
    for (owner, *path), value in private:
        for name in sites if owner == "*" else [owner]:
            _override(sites[name], path, value, may_add_tables=owner != "*")
    return Scenario(folder, public, sites, Timeline(public["clock"]))


def _is_for(exception, day):
    named = {*exception.get("weekdays", ()), *map(str, exception.get("dates", ()))}
    if "holidays" in exception:
        country, _, part = exception["holidays"].partition("-")
        named |= set(map(str, holidays.country_holidays(country, part or None, day.year)))
    is_named = not named or not named.isdisjoint((WEEKDAYS[day.weekday()], str(day)))
    return is_named and day.month in exception.get("months", [day.month])


@lru_cache(maxsize=2)
def _csv_rows(text):
    return list(csv.DictReader(text.splitlines()))


def _read_toml(path):
    return tomllib.loads(path.read_text(encoding="utf-8-sig"))


def _override(node, path, value, may_add_tables=True):
    key, *rest = path
    if isinstance(node, list):
        named = [device for device in node if key in ("*", device.get("name"))]
        for device in [node[int(key[:-1])]] if key.endswith("]") else named:
            if rest:
                _override(device, rest, value)
            elif value is None:
                node.remove(device)
            else:
                node[node.index(device)] = {"name": device["name"], **value}
    elif rest:
        if key in node or (may_add_tables and rest[0] != "*"):
            _override(node.setdefault(key, {}), rest, value, may_add_tables)
    elif value is None:
        node.pop(key, None)
    else:
        node[key] = copy.deepcopy(value)
