"""pandapower's loads, generators and shunts, and the profiles that SimBench adds to them."""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import cache

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.feeder.network import Bus, Load
from gridaccord.feeder.pandapower.tables import Element, PandapowerFile
from gridaccord.feeder.profiles import repeating_means, wall_hours

SIGNS = {"load": 1, "sgen": -1, "storage": 1, "gen": -1}
SIGNS |= {"asymmetric_load": 1, "asymmetric_sgen": -1}
"""The tables of the background, with the sign of the power that each draws."""
PROFILE_TABLES = {"load": ["load"], "storage": ["storage"]}
PROFILE_TABLES |= {table: ["renewables", "powerplants"] for table in ("sgen", "gen")}
STAMP = "%d.%m.%Y %H:%M"


def named(element: Element, bus: Bus) -> Load:
    """With no power yet."""
    names = (element.name or element.index, element.index) if element.table == "load" else ()
    return Load(bus, (), names=names)


def with_power(element: Element, load: Load, profiles: "Profiles") -> Load:
    if element.table.startswith("asymmetric"):
        mva = sum(
            complex(element.number(f"p_{x}_mw"), element.number(f"q_{x}_mvar")) for x in "abc"
        )
    else:
        mva = complex(element.number("p_mw"), element.number("q_mvar", 0))
    kva = SIGNS[element.table] * 1000 * mva * element.number("scaling", 1)
    if element.table == "gen":
        load = replace(load, held_pu=element.voltage_pu())
    parts = []
    for kind in "iz" if element.file.options.flag("voltage_depend_loads") else "":
        both = element.number(f"const_{kind}_percent", 0)
        p, q = (element.number(f"const_{kind}_{x}_percent", both) / 100 for x in "pq")
        parts.append(complex(p * kva.real, q * kva.imag))
    load = replace(load, kva=(kva - sum(parts), *parts) if any(parts) else (kva,))
    return profiles.applied(element, load)


def shunt_admittance(element: Element, bus: Bus) -> complex:
    if element.flag("step_dependency_table", False):
        raise element.error("steps from a table are not supported; give q_mvar for one step")
    mva = complex(element.number("p_mw", 0), -element.number("q_mvar")) * element.number("step", 1)
    return 1000 * mva * (bus.voltage_kv / element.number("vn_kv", bus.voltage_kv, above=0)) ** 2


class Profiles:
    """Factors on the saved power. They are stamped in local time, at each interval's start."""

    def __init__(self, file: PandapowerFile, clock: Clock, notes: list[str]) -> None:
        self._file, self._clock, self._notes = file, clock, notes
        self._table, self._times = cache(file.profile_table), cache(self._read_times)
        self._factor = cache(self._read_factor)

    def applied(self, element: Element, load: Load) -> Load:
        if (name := element.get("profile")) is None or element.table not in PROFILE_TABLES:
            return load
        if not self._file.has_profiles:
            self._notes.append(
                "it names profiles but holds none, so the background keeps its saved power"
            )
            return load
        self._notes.append("the background follows its profiles, as factors on the saved power")
        if element.table != "load":
            return replace(load, kw_factor=self._find(element, str(name)))
        kw, kvar = (self._find(element, f"{name}_{x}load") for x in "pq")
        return replace(load, kw_factor=kw, kvar_factor=kvar)

    def _find(self, element: Element, column: str) -> Floats:
        for table in PROFILE_TABLES[element.table]:
            if column in self._table(table):
                return self._factor(table, column)
        raise element.error(f"the file's profiles lack {column[:80]}; add it, or empty its profile")

    def _read_factor(self, table: str, column: str) -> Floats:
        edges, rows, starts = self._times(table)
        cells = self._table(table)[column]
        if not all(type(cell) in (int, float) and abs(cell) < 1e12 for cell in cells):
            raise self._file.error(f"profile {column[:80]} has a gap or a text; fill in a number")
        return repeating_means(edges, np.array(cells)[rows], starts, self._clock.step_hours)

    def _read_times(self, table: str) -> tuple[Floats, list[int], Floats]:
        """The rows that count, between their edges and the steps' starts in hours."""
        try:
            stamps = [datetime.strptime(cell, STAMP) for cell in self._table(table)["time"]]
            hours = np.array([(stamp - stamps[0]) / timedelta(hours=1) for stamp in stamps])
            # The hour that autumn repeats counts once.
            rows = [0, *np.flatnonzero(np.diff(np.maximum.accumulate(hours)) > 0) + 1]
            edges = np.append(hours[rows], 2 * hours[rows[-1]] - hours[rows[-2]])
        except (IndexError, KeyError, TypeError, ValueError):
            raise self._file.error(
                f"profiles[{table!r}] needs a column time with two or more stamps such as "
                "19.05.2016 13:00, as SimBench writes it; correct it"
            ) from None
        starts = wall_hours(self._clock, stamps[0])
        if starts[0] < 0 or starts[-1] + self._clock.step_hours > edges[-1]:
            years = (self._clock.time(0).year - stamps[0].year) * (not 0 <= starts[0] < edges[-1])
            starts -= 7 * 24 * round(years * 365.2425 / 7)
            self._notes.append(
                f"its profiles run from {stamps[0]:%Y-%m-%d} to {stamps[-1]:%Y-%m-%d}, and are "
                "repeated; in another year, each day takes the nearest like weekday"
            )
        return edges, rows, starts
