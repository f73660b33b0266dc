"""A network from a MATPOWER case of format version 2, by the models that its manual states."""

import cmath
import math
from collections.abc import Iterator

from gridaccord.feeder.matpower.statements import Case
from gridaccord.feeder.network import Branch, Bus, Load, Network, Source
from gridaccord.feeder.network_file import NetworkFile
from gridaccord.wording import counted

HOLDS_VOLTAGE, REFERENCE, ISOLATED = 2, 3, 4
"""Types of bus."""


def read_matpower(file: NetworkFile) -> Network:
    return _Reader(file).network()


class _Reader:
    def __init__(self, file: NetworkFile) -> None:
        self._file, self._case = file, Case(file)
        for name in ("bus", "gen", "branch"):
            if name not in self._case.tables:
                raise file.error(f"has no mpc.{name}; name a case of MATPOWER's format version 2")
        self._base_kva = 1000 * self._case.values.get("mpc.baseMVA", 0)
        if not 1e-6 < self._base_kva < 1e12:
            raise file.error("needs an mpc.baseMVA above 0; set it")
        self._buses: dict[float, Bus] = {}
        self._types: dict[float, float] = {}

    def _bus(self, number: float) -> Bus | None:
        """None for one that is isolated."""
        if number not in self._types:
            raise self._case.error(f"there is no bus {number:.12g}; correct its number")
        return self._buses.get(number)

    def network(self) -> Network:
        loads, shunts = [], []
        for number, kind, mw, mvar, shunt_mw, shunt_mvar, _, _, _, kv in self._case.rows("bus"):
            if number in self._types or kind not in (1, 2, 3, 4):
                raise self._case.error(
                    "a bus needs a number of its own, and a type from 1 to 4; set it"
                )
            self._types[number] = kind
            if kind != ISOLATED:
                bus = self._buses[number] = Bus(f"{number:.12g}", len(self._buses), kv)
                if mw or mvar:
                    loads.append(Load(bus, (1000 * complex(mw, mvar),), names=(bus.name,)))
                if shunt_mw or shunt_mvar:
                    shunts.append((bus, 1000 * complex(shunt_mw, shunt_mvar)))
        if any(row[2] for row in self._case.rows("dcline")):
            raise self._case.error("DC lines are not supported; remove mpc.dcline")
        (sources, generators), branches = self._generators(), list(self._branches())
        notes = ["its limits on voltages and generators are not used; set them in [feeder]"]
        if self._case.is_per_phase:
            notes.append(
                "it states the voltages of one phase, so its powers may be of one phase too"
            )
        if out := len(self._case.tables["branch"]) - len(branches):
            notes.append(f"out of service, and left out: {counted(out, 'line')}")
        return Network(
            tuple(self._buses.values()),
            tuple(branches),
            tuple(sources),
            (*loads, *generators),
            tuple(shunts),
            notes=tuple(notes),
        )

    def _generators(self) -> tuple[list[Source], list[Load]]:
        sources, loads = dict[Bus, Source](), []
        for number, mw, mvar, _, _, voltage_pu, _, status in self._case.rows("gen"):
            if not (bus := self._bus(number)) or status <= 0:
                continue
            kind = self._types[number]
            if kind in (HOLDS_VOLTAGE, REFERENCE) and not 0.5 <= voltage_pu <= 1.5:
                raise self._case.error("Vg must lie between 0.5 and 1.5; correct it")
            if kind == REFERENCE:
                sources.setdefault(bus, Source(bus, voltage_pu))
            else:
                held_pu = voltage_pu if kind == HOLDS_VOLTAGE else None
                loads.append(Load(bus, (-1000 * complex(mw, mvar),), held_pu=held_pu))
        if not sources:
            raise self._file.error("has no generator in service at a bus of type 3; add one")
        return list(sources.values()), loads

    def _branches(self) -> Iterator[Branch]:
        for first, second, r, x, b, mva, _, _, tap, degrees, status in self._case.rows("branch"):
            start, end = self._bus(first), self._bus(second)
            if not (start and end and status):
                continue
            if start == end or abs(complex(r, x)) < 1e-12 or mva < 0 or not 0.1 < (tap or 1) < 10:
                raise self._case.error(
                    "a branch needs two buses, an impedance, a rateA of 0 or more, and a ratio of "
                    "0 or near 1; correct it"
                )
            yield Branch(
                (start.name, end.name),
                (start.node, end.node),
                complex(r, x) / self._base_kva,
                (1000 * mva or math.inf,) * 2,
                1j * b * self._base_kva,
                cmath.rect(tap or 1, math.radians(degrees)),
                "transformer" if tap or start.voltage_kv != end.voltage_kv else "line",
            )
